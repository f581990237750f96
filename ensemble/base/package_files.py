"""Where the files that sit at the top of the repository are, in a checkout and in an installed wheel."""

from pathlib import Path


def shipped(name: str) -> Path:
    """Return the path of `dask-config.yaml`, or of something under `deploy/`."""
    package = Path(__file__).parents[1]
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent) / name
