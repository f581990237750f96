"""flarepile's own files, in a checkout and in an installed wheel."""

import hashlib
from functools import cache
from pathlib import Path


def shipped(name: str) -> Path:
    """Return the path of `dask-config.yaml`, or of something under `deploy/`."""
    package = Path(__file__).parents[1]
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent) / name


@cache
def source_digest() -> str:
    """Return a name for this flarepile's source that does not depend on how it was installed."""
    top, digest = Path(__file__).parents[2], hashlib.sha256()
    files = (path for package in ("ensemble", "model") for path in (top / package).rglob("*.py"))
    for name in sorted(path.relative_to(top).as_posix() for path in files):
        if "/." not in name:
            digest.update(name.encode() + (top / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
