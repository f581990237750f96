"""Reads a result folder for `fetch` while its run goes on writing."""

import errno
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from ensemble.base.errors import RunError

MANIFEST = "manifest.json"
PART = re.compile(r"\w+/part-[0-9]{6}\.parquet")
BLOCK = 1 << 15
_TRIES = 5

Stamp = list[int]


def stamp_of(status: os.stat_result) -> Stamp:
    """Return what changes when a file is replaced. Some file systems keep only whole seconds."""
    return [status.st_size, status.st_mtime_ns, status.st_ino]


def stamps(folder: Path) -> dict[str, Stamp]:
    """Return the manifest and the tables' files, by their names within the folder."""
    names = [f"{path.parent.name}/{path.name}" for path in folder.glob("*/part-*.parquet")]
    names = [MANIFEST] * (folder / MANIFEST).exists() + sorted(filter(PART.fullmatch, names))
    return {name: stamp_of((folder / name).stat()) for name in names}


def blocks_of(content: bytes) -> list[str]:
    """Return a digest of each block. A save adds to the end of a file, so most of an older copy is still good."""
    return [hashlib.sha256(content[at : at + BLOCK]).hexdigest()[:20] for at in range(0, len(content), BLOCK)]


class Snapshot:
    """The folder at one moment. Only the last file of a table ever changes, so those are held in memory."""

    def __init__(self, folder: Path, known: dict[str, Any]) -> None:
        self._folder = folder
        for _ in range(_TRIES):
            try:
                if self._take(known):
                    return
            except OSError as error:
                if error.errno not in (errno.ESTALE, errno.ENOENT):
                    raise
        raise RunError(f"{folder} changes faster than it can be read; try again")

    def _take(self, known: dict[str, Any]) -> bool:
        # A save ends with the table `units`, so the other tables are read after it, and hold at least its rows.
        self.stamps: dict[str, Stamp] = {}
        self._held: dict[str, bytes] = {}
        for units in True, False:
            found = {name: each for name, each in stamps(self._folder).items() if name.startswith("units/") == units}
            self.stamps |= found
            for name in {name.partition("/")[0]: name for name in found}.values():
                if name == MANIFEST or found[name] != known.get(name):
                    with (self._folder / name).open("rb") as file:
                        self.stamps[name] = stamp_of(os.fstat(file.fileno()))
                        self._held[name] = file.read()
        now = stamps(self._folder)
        return all(self.stamps.get(name) == each for name, each in now.items() if name.startswith("units/"))

    def read(self, name: str, blocks: list[str]) -> tuple[int, bytes]:
        """Return how many bytes of a copy with these `blocks` are right, and the bytes that follow them."""
        if name not in self.stamps:
            raise RunError(f"{name} is not one of the run's files")
        content = self._held[name] if name in self._held else (self._folder / name).read_bytes()
        same = [*map(str.__eq__, blocks, blocks_of(content) if blocks else []), False].index(False)
        kept = min(same * BLOCK, len(content))
        return kept, content[kept:]
