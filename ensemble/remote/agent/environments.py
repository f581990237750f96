"""Python environments on the far side.

The libraries take minutes to install and seldom change, while flarepile's own code is small and may change daily. So
each has a virtual environment of its own, and the second sees into the first. Neither is changed once it is ready,
since a run may be using it.
"""

import hashlib
import io
import os
import platform
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path

from .run_folder import last_lines, locked
from .wire import RefusalError, TroubleError

PACKAGES = ("model", "ensemble")
READY = "ready"
_PULSE_SECONDS = 20.0


def package_files() -> dict[str, Path]:
    """Return the files of the flarepile that this Python would import, by their names in a wheel."""
    files = {}
    for package in PACKAGES:
        spec = find_spec(package)
        if spec is None or not spec.origin or not spec.submodule_search_locations:
            return {}
        top = Path(spec.origin).parent
        for parent, folders, names in os.walk(top):
            folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
            for path in (Path(parent, name) for name in names if not name.startswith(".")):
                files[f"{package}/{path.relative_to(top).as_posix()}"] = path
    return files


def digest(contents: Iterable[tuple[str, bytes]]) -> str:
    """Return a short name for a set of files."""
    total = hashlib.sha256()
    for name, content in sorted(contents):
        total.update(f"{name!a} {len(content)} ".encode() + content)
    return total.hexdigest()[:16]


def source_digest() -> str | None:
    """Return a name for this Python's flarepile that does not depend on how it was installed."""
    sources = {name: path for name, path in package_files().items() if name.endswith(".py")}
    contents = ((name, path.read_bytes().replace(b"\r\n", b"\n")) for name, path in sources.items())
    return digest(contents) if sources else None


def check_installed(source: str, modules: list[str]) -> str:
    """Return this Python, if it has the submitter's flarepile and these modules."""
    advice = "Install it there, or set `remote.install: true`"
    if (here := source_digest()) is None:
        raise RefusalError(f"{sys.executable} has no flarepile. {advice}")
    if here != source:
        raise RefusalError(f"{sys.executable} has another version of flarepile than the one that you run. {advice}")
    for module in modules:
        if find_spec(module) is None:
            raise RefusalError(f"{sys.executable} lacks {module}, which this run needs. {advice}")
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
        """The environment's Python, once it is ready."""
        ready = (self._own / READY).exists() and (self._libraries / READY).exists()
        return str(_python(self._own)) if ready else None

    def install(self, archive: bytes, note: Callable[[str], None]) -> None:
        """Make what is missing. The zip `archive` has the folders `flarepile` and, if the submitter has it, `pip`."""
        self._own.parent.mkdir(parents=True, exist_ok=True)
        with locked(self._own.with_name("lock")), zipfile.ZipFile(io.BytesIO(archive)) as files:
            for folder, fill in (self._libraries, self._add_libraries), (self._own, self._add_flarepile):
                if not (folder / READY).exists():
                    shutil.rmtree(folder, ignore_errors=True)
                    try:
                        _run("making an environment", note, sys.executable, "-m", "venv", "--without-pip", folder)
                        fill(files, note)
                        (folder / READY).touch()
                    except BaseException:
                        shutil.rmtree(folder, ignore_errors=True)
                        raise

    def _add_libraries(self, files: zipfile.ZipFile, note: Callable[[str], None]) -> None:
        note(f"Installing the libraries in {self._libraries}. This takes some minutes, and is done once.")
        python, pins = _python(self._libraries), self._libraries / "pins.txt"
        try:
            _run("setting up pip", note, python, "-m", "ensurepip")
        except TroubleError:  # Debian and Ubuntu leave it out of their Python.
            if not _unpack(files, "pip/", _site(self._libraries)):
                raise
        pins.write_text("\n".join(self._pins))
        options = ["--no-input", "--disable-pip-version-check", "--prefer-binary", "--constraint", pins.name]
        command = [str(python), "-m", "pip", "install", *options, *self._requirements]
        _run("installing the libraries with pip", note, *command, cwd=self._libraries)

    def _add_flarepile(self, files: zipfile.ZipFile, note: Callable[[str], None]) -> None:
        site = _site(self._own)
        _unpack(files, "flarepile/", site)
        (site / "libraries.pth").write_text(os.path.relpath(_site(self._libraries), site) + "\n")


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


def _run(what: str, note: Callable[[str], None], *command: str | Path, cwd: Path | None = None) -> None:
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
            raise TroubleError(f"the disk is full, or your quota is used up, after {what}. The libraries need 1 GB")
        raise TroubleError("\n  ".join([f"{what} failed:", *last_lines(said)]))
