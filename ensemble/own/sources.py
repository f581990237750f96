"""The Python files that a user's class needs, as they were at one moment."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.util import find_spec
from pathlib import Path
from uuid import uuid4

from ensemble.base.errors import InputError

OURS = ("model", "ensemble")
MOST_BYTES = 5_000_000
"""The source goes along with every task."""

Find = Callable[[str], Path | None]
"""Takes a file's name, such as `tools/kicks.py`, and returns where it would be."""


@dataclass(frozen=True)
class Sources:
    """Modules that import each other, by the names that their files have within a folder on Python's path."""

    files: dict[str, bytes]
    places: dict[str, str]
    """Where each file was read. Other machines may have nothing there, or something else."""

    @classmethod
    def read(cls, start: Iterable[str], find: Find, given: dict[str, bytes] | None = None) -> "Sources":
        """Read some files, and all that they import and that `find` finds. Those `given` lie in no folder."""
        places, given = {}, given or {}

        def content(name: str) -> bytes | None:
            if name in given or not (path := find(name)) or not path.is_file():
                return given.get(name)
            places[name] = str(path)
            try:
                with path.open("rb") as file:
                    return file.read(MOST_BYTES + 1)
            except OSError as error:
                raise InputError(f"{path}: cannot be read ({error.strerror})") from None

        return cls(_reached([*start, *given], content), places)

    @cached_property
    def digest(self) -> str:
        """A short name for the files' names and contents."""
        return hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()[:12]

    def needed_by(self, name: str) -> "Sources":
        """Return one file, and those that it leads to."""
        files = _reached([name], self.files.get)
        return Sources(files, {name: place for name, place in self.places.items() if name in files})

    def has(self, module: str) -> bool:
        """Return whether this is one of the modules, or a package that holds some."""
        path = module.replace(".", "/")
        return f"{path}.py" in self.files or any(name.startswith(f"{path}/") for name in self.files)

    def lies_at(self, name: str, path: Path | str | None) -> bool:
        """Return whether a file on this machine is the same as one of these."""
        with suppress(OSError):
            return path is not None and Path(path).read_bytes() == self.files[name]
        return False

    def write(self, folder: Path) -> None:
        """Put the files into a folder. Several processes may do so at once."""
        for name, content in self.files.items():
            if not self.lies_at(name, path := folder / name):
                path.parent.mkdir(parents=True, exist_ok=True)
                (temporary := path.with_name(f".{uuid4().hex}")).write_bytes(content)
                temporary.replace(path)


def files_of(module: str) -> list[str]:
    """Return the files that importing a module may run: its own, and those of the packages that it is in."""
    parts = module.split(".")
    paths = ["/".join(parts[:count]) for count in range(1, len(parts) + 1)]
    return [path + ending for path in paths for ending in ("/__init__.py", ".py")]


def on_path(name: str) -> Path | None:
    """Return where this Python would look for a file, unless that is in flarepile or in an installed library."""
    top = name.partition("/")[0].removesuffix(".py")
    if top in (*OURS, "__main__"):
        return None
    with suppress(ImportError, ValueError):
        if spec := find_spec(top):
            place = next(iter(spec.submodule_search_locations or ()), spec.has_location and spec.origin)
            if place and not _is_installed(Path(place)):
                return Path(place).absolute().parent / name
    return None


def _is_installed(path: Path) -> bool:
    standard = path.is_relative_to(sysconfig.get_path("stdlib")) and path.stem in sys.stdlib_module_names
    return standard or bool({"site-packages", "dist-packages"} & set(path.parts))


def _reached(start: list[str], read: Callable[[str], bytes | None]) -> dict[str, bytes]:
    files, waiting = dict[str, bytes](), list(dict.fromkeys(start))
    for name in waiting:
        if (content := read(name)) is not None:
            files[name] = content
            if sum(map(len, files.values())) > MOST_BYTES:
                raise InputError(
                    f"with {name}, your own source is above the limit of {MOST_BYTES / 1e6:.0f} MB. "
                    "Install it on each machine as a package, and name it as package.module:Class"
                )
            waiting += [each for each in _imported_by(name, content) if each not in waiting]
    return files


@lru_cache(1000)
def _imported_by(name: str, content: bytes) -> list[str]:
    """Return the files that a file's `import` statements may run, those inside functions too."""
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return []  # Importing it gives the error, if it is ever imported.
    modules = [each for each in _modules_in(tree, name.split("/")[:-1]) if each.partition(".")[0] not in OURS]
    return list(dict.fromkeys(file for module in modules for file in files_of(module)))


def _modules_in(tree: ast.AST, package: list[str]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*above, node.module, alias.name])) for alias in node.names)
