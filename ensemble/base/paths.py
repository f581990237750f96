"""Paths as users give them. pathlib raises on a name such as `~draft`, and on one that is too long."""

import os
from pathlib import Path


def expanded(name: str | os.PathLike[str]) -> Path:
    """Return a path with `~` filled in, where that stands for a home folder."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def exists(path: Path) -> bool:
    """Return whether there is a file or a folder at `path`."""
    return os.path.exists(path)  # noqa: PTH110


def is_folder(path: Path) -> bool:
    """Return whether there is a folder at `path`."""
    return os.path.isdir(path)  # noqa: PTH112
