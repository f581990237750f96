"""flarepile's own files, in a checkout and in an installed wheel."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGES = ("model", "ensemble")


def shipped(name: str) -> Path:
    """Return the path of `dask-config.yaml`, or of something under `deploy/`."""
    package = Path(__file__).parents[1]
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent) / name


def package_digest(folder: Path) -> str:
    """Return a name for a package's source that does not depend on how it was installed."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
        if "/." not in f"/{name}":
            digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def source_digest() -> str:
    """Return a name for all of this flarepile's source."""
    return "".join(package_digest(Path(__file__).parents[2] / package)[:8] for package in PACKAGES)
