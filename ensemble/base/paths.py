"""Paths as users give them. pathlib raises on a name such as `~draft`, and on one that is too long."""

import os
import re
from pathlib import Path

from ensemble.base.errors import InputError

_ADDRESS = re.compile(r"[a-z][\w+.-]+:(/|:|$)|[\w.-]+@[\w.-]+:", re.IGNORECASE)
"""Such as `s3://bucket`, of whose slashes pathlib keeps one, or `you@login:runs`. One letter is a Windows drive."""


def expanded(name: str | os.PathLike[str]) -> Path:
    """Return a path with `~` filled in, where that stands for a home folder."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def writable(name: str | os.PathLike[str]) -> Path:
    """Return the path of a file or folder to write. An address is refused, since it would make a folder named `s3:`."""
    if found := _ADDRESS.match(os.fspath(name)):
        raise InputError(
            f"{found[0].rstrip('/')}... is an address, but flarepile writes only to this machine's disks: "
            "give a local path, and copy the files afterwards"
        )
    return expanded(name)


def exists(path: Path) -> bool:
    """Return whether there is a file or a folder at `path`."""
    return os.path.exists(path)  # noqa: PTH110


def is_folder(path: Path) -> bool:
    """Return whether there is a folder at `path`."""
    return os.path.isdir(path)  # noqa: PTH112
