"""Python environments on the far side.

The libraries take minutes to install and seldom change, while flarepile's own code is small and may change daily. So
each has a virtual environment of its own, and the second sees into the first. A run may be using either, so one
that has lost files, as to the purge of a scratch disk, is made again beside it and then takes its place.
"""

import hashlib
import io
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Iterable
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from ensemble.base.errors import InputError, RunError
from ensemble.base.package_files import package_digest
from ensemble.remote.agent.run_folder import last_lines, locked, read_json, write_whole
from ensemble.remote.agent.wire import Note

READY = "ready"
"""It is written last, and lists the files."""
_PULSE_SECONDS = 20.0
_BLAMED = (
    r"The user requested \(constraint\) ([\w.-]+)",
    r"(?:Failed building wheel for|Failed to build) '?([\w.-]+)",
    r"(?s).*[ /]([\w.-]+?)-\d[^\s/-]*\.(?:tar\.gz|zip).*(?:metadata-generation-failed|subprocess-exited-with-error)",
    r"satisfies the requirement .*\(from (?!versions)([\w.-]+)",
    r"([\w.-]+)(?:\[\S+)? \S+ depends on",
)
"""How pip names a library whose pinned version it cannot have, from the surest sign to the least sure."""


def digest(contents: Iterable[tuple[str, bytes]]) -> str:
    """Return a short name for a set of files."""
    total = hashlib.sha256()
    for name, content in sorted(contents):
        total.update(f"{name!a} {len(content)} ".encode() + content)
    return total.hexdigest()[:16]


def check_installed(digests: dict[str, str], modules: list[str]) -> str:
    """Return this Python, if it has the submitter's flarepile, whose packages have these `digests`, and the modules."""
    advice = "Install it there, or set `remote.install: true`"
    for package, theirs in digests.items():
        if not ((spec := find_spec(package)) and spec.origin and spec.submodule_search_locations):
            raise InputError(f"{sys.executable} has no flarepile. {advice}")
        if package_digest(Path(spec.origin).parent) != theirs:
            raise InputError(f"{sys.executable} has another version of flarepile than the one that you run. {advice}")
    for module in modules:
        if find_spec(module) is None:
            raise InputError(f"{sys.executable} lacks {module}, which this run needs. {advice}")
    return sys.executable


class Environment:
    """The two folders that serve one version of flarepile, with one set of libraries, on this Python."""

    def __init__(self, runs: Path, requirements: list[str], pins: list[str], code: str) -> None:
        base = [os.path.realpath(sys.executable), platform.python_version(), platform.machine()]
        name = digest([("", "\n".join([*base, *requirements, "", *pins]).encode())])
        self._requirements, self._pins = requirements, pins
        self._libraries = runs / ".environments" / name / "libraries"
        self._own = self._libraries.with_name(f"flarepile-{code}")

    @property
    def python(self) -> str | None:
        """The environment's Python, if it is ready and has all its files."""
        return str(_python(self._own)) if _is_whole(self._own) and _is_whole(self._libraries) else None

    def install(self, archive: bytes, note: Note) -> None:
        """Make what is missing. The zip `archive` has the folders `flarepile` and, if the submitter has it, `pip`."""
        self._own.parent.mkdir(parents=True, exist_ok=True)
        with locked(self._own.with_name("lock")), zipfile.ZipFile(io.BytesIO(archive)) as files:
            for folder, fill in (self._libraries, self._add_libraries), (self._own, self._add_flarepile):
                if _is_whole(folder):
                    continue
                if damaged := folder.exists():
                    note(f"{folder} may have lost files, as to the purge of a scratch disk. It is made again.")
                made = folder.with_name(f".new-{folder.name}") if damaged else folder
                try:
                    _run("making an environment", note, sys.executable, "-m", "venv", "--clear", "--without-pip", made)
                    fill(made, files, note)
                    write_whole(made / READY, json.dumps(_listing(made)).encode())
                except BaseException:
                    shutil.rmtree(made, ignore_errors=True)
                    raise
                if damaged:
                    # NFS keeps the files that a run has open, so an earlier one may not have gone.
                    folder.rename(old := folder.with_name(f".old-{os.urandom(4).hex()}"))
                    made.rename(folder)
                    shutil.rmtree(old, ignore_errors=True)

    def _add_libraries(self, folder: Path, files: zipfile.ZipFile, note: Note) -> None:
        note(f"Installing the libraries in {self._libraries}. This takes some minutes, and is done once.")
        python, wanted = _python(folder), dict(pin.split("==") for pin in self._pins)
        try:
            _run("setting up pip", note, python, "-m", "ensurepip")
        except RunError:  # Debian and Ubuntu leave it out of their Python.
            if not _unpack(files, "pip/", _site(folder)):
                raise
        options = ["--no-input", "--disable-pip-version-check", "--prefer-binary", "--constraint", "pins.txt"]
        command, pins = [str(python), "-m", "pip", "install", *options, *self._requirements], dict(wanted)
        while True:
            (folder / "pins.txt").write_text("".join(f"{name}=={version}\n" for name, version in pins.items()))
            try:
                _run("installing the libraries with pip", note, *command, cwd=folder)
                break
            except _FailedError as error:
                found = ({*map(_canonical, re.findall(sign, error.said))} & pins.keys() for sign in _BLAMED)
                if not (blamed := next(filter(None, found), None)):
                    raise
                pins = {name: version for name, version in pins.items() if name not in blamed}
        got = {_canonical(each.name): each.version for each in metadata.distributions(path=[str(_site(folder))])}
        for name, version in wanted.items():
            if name not in pins and got.get(name, version) != version:
                note(f"warning: pip cannot install your {name} {version} there, and chose {got[name]}.")

    def _add_flarepile(self, folder: Path, files: zipfile.ZipFile, note: Note) -> None:
        site = _site(folder)
        _unpack(files, "flarepile/", site)
        # A bare path would leave the libraries' own .pth files unread.
        libraries = f"os.path.join(sys.prefix, {os.path.relpath(_site(self._libraries), folder)!r})"
        (site / "libraries.pth").write_text(f"import os, site, sys; site.addsitedir({libraries})\n")


class _FailedError(RunError):
    def __init__(self, what: str, said: str) -> None:
        super().__init__("\n  ".join([f"{what} failed:", *last_lines(said)]))
        self.said = said


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _listing(environment: Path) -> dict[str, list[str]]:
    """Return the names in each folder, but for bytecode, which Python makes again."""
    return {
        os.path.relpath(parent, environment): [name for name in [*folders, *names] if name != "__pycache__"]
        for parent, folders, names in os.walk(environment)
        if Path(parent).name != "__pycache__"
    }


def _is_whole(environment: Path) -> bool:
    """It reads folders, and not each file's status, which is slow on a parallel file system."""
    listing = read_json(environment / READY)
    try:
        lacks = any(set(names).difference(os.listdir(environment / place)) for place, names in listing.items())  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return False
    return bool(listing) and not lacks and _python(environment).exists()


def _python(environment: Path) -> Path:
    return environment / "bin" / "python"


def _site(environment: Path) -> Path:
    return next(environment.glob("lib/*/site-packages"))


def _unpack(files: zipfile.ZipFile, prefix: str, site: Path) -> bool:
    names = [name for name in files.namelist() if name.startswith(prefix)]
    for name in names:
        path = site / name.removeprefix(prefix)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(files.read(name))
    return bool(names)


def _run(what: str, note: Note, *command: str | Path, cwd: Path | None = None) -> None:
    # With the site's modules on PYTHONPATH, pip would take their libraries for installed.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {"PIP_USER": "0"}
    with subprocess.Popen(
        command, cwd=cwd, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        while True:
            try:
                said = process.communicate(timeout=_PULSE_SECONDS)[0].decode(errors="replace")
                break
            except subprocess.TimeoutExpired:
                note(f"Still {what}.")
    if process.returncode:
        if "No space left on device" in said or "Disk quota exceeded" in said:
            raise RunError(f"the disk is full, or your quota is used up, after {what}. The libraries need 1 GB")
        raise _FailedError(what, said)
