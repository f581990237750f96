"""Describes this machine's flarepile and libraries, so that the far side can make the same."""

import io
import re
import zipfile
from collections.abc import Iterable
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from ensemble.base.errors import InputError
from ensemble.base.package_files import PACKAGES, package_digest, shipped
from ensemble.remote.agent.environments import digest
from ensemble.remote.link import Link

MODULES = {"slurm": "dask_jobqueue", "kubernetes": "dask_kubernetes", "goes": "sunpy"}
"""A module that shows whether each extra is installed."""
_TOP = Path(__file__).parents[2]


def python_for(link: Link, extras: list[str], *, install: bool) -> str:
    """Return a Python on the far side that has this flarepile and these extras, installing one if need be."""
    if not install:
        digests = {package: package_digest(_TOP / package) for package in PACKAGES}
        return link.call("check_installed", digests=digests, modules=[MODULES[extra] for extra in extras])
    code, version = own_files(), ".".join(map(str, link.python))
    requirements = _needs(_flarepile(), extras)
    pins, unfit = pinned(requirements, version)
    wanted = {"requirements": sorted(map(_bare, requirements)), "pins": pins, "code": digest(code.items())}
    if python := link.call("environment", b"", **wanted):
        return python
    if unfit:
        link.note(f"warning: Python {version} cannot have your {', '.join(unfit)}, and gets other versions of those.")
    link.note(f"Installing flarepile on {link.host}.")
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
        for top, contents in ("flarepile", code), ("pip", _pip()):
            for name, content in contents.items():
                files.writestr(f"{top}/{name}", content)
    return link.call("environment", archive.getvalue(), **wanted)


def own_files() -> dict[str, bytes]:
    """Return what a wheel of this flarepile would hold, whether it runs from one or from a checkout."""
    files = {name: path for package in PACKAGES for name, path in _files_in(_TOP / package).items()}
    for path in shipped("dask-config.yaml"), *filter(Path.is_file, shipped("deploy").iterdir()):
        files[f"ensemble/_shipped/{path.relative_to(shipped('')).as_posix()}"] = path
    version = _flarepile().version
    about = f"Metadata-Version: 2.1\nName: flarepile\nVersion: {version}\n".encode()
    contents = {name: path.read_bytes() for name, path in files.items()}
    return contents | {f"flarepile-{version}.dist-info/METADATA": about}


def _files_in(package: Path) -> dict[str, Path]:
    """Return a package's files by their names in a wheel."""
    files = {path.relative_to(package.parent).as_posix(): path for path in package.rglob("*")}
    unwanted = re.compile(r"/(\.|__pycache__/|_shipped/)|\.exe$")
    return {name: path for name, path in files.items() if not unwanted.search(name) and path.is_file()}


def pinned(requirements: Iterable[Requirement], python: str) -> tuple[list[str], list[str]]:
    """Return this machine's version of all that `requirements` lead to, and apart those that `python` cannot have."""
    waiting, seen = list(requirements), set()
    pins, unfit = set[str](), set[str]()
    while waiting:
        requirement = waiting.pop()
        name = canonicalize_name(requirement.name)
        if (key := (name, frozenset(requirement.extras))) in seen:
            continue
        seen.add(key)
        try:
            installed = metadata.distribution(name)
        except metadata.PackageNotFoundError:
            continue  # It belongs to an extra that only the far side needs.
        about = installed.metadata
        fits = SpecifierSet(about.get_all("Requires-Python", [""])[0]).contains(python)
        (pins if fits else unfit).add(f"{name}=={about['Version'].partition('+')[0]}")
        waiting += _needs(installed, requirement.extras)
    return sorted(pins), sorted(unfit)


def _flarepile() -> metadata.Distribution:
    try:
        return metadata.distribution("flarepile")
    except metadata.PackageNotFoundError:
        raise InputError("flarepile is not installed here, so its libraries are not known: `pip install` it") from None


def _needs(distribution: metadata.Distribution, extras: Iterable[str]) -> list[Requirement]:
    chosen = [{"extra": extra} for extra in extras] or [{"extra": ""}]
    # Most lines belong to extras, and parsing them all would take longer than the rest of a `submit`.
    lines = [line for line in distribution.requires or () if extras or "extra ==" not in line]
    return [each for each in map(Requirement, lines) if not each.marker or any(map(each.marker.evaluate, chosen))]


def _bare(requirement: Requirement) -> str:
    return str(requirement).partition(";")[0]


def _pip() -> dict[str, bytes]:
    """Return this machine's pip, for a Python that cannot set up its own."""
    if (spec := find_spec("pip")) and spec.origin:
        return {name: path.read_bytes() for name, path in _files_in(Path(spec.origin).parent).items()}
    if (spec := find_spec("ensurepip")) and spec.origin:
        for wheel in Path(spec.origin).parent.glob("_bundled/pip-*.whl"):
            with zipfile.ZipFile(wheel) as files:
                return {name: files.read(name) for name in files.namelist() if not name.endswith("/")}
    return {}
