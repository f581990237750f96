"""Keeps a result folder to one writer at a time.

The system's file lock does the work, and dies with its holder. Some shared file systems have no locks, or keep them to
one machine, so the writer also names itself in a note that it keeps fresh.
"""

import json
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import psutil

from ensemble.base.errors import InputError

LOCK = ".flarepile-lock"
NOTE = ".flarepile-writer"
WATCH_SECONDS = 8.0
"""How long a recent note from another machine must stay unchanged for its writer to count as dead."""
STALE_SECONDS = 120.0
"""The age beyond which a note is not worth watching. It allows for clocks that differ."""


class Writer(NamedTuple):
    """A process that writes, or wrote, to a folder."""

    host: str
    pid: int
    born: float
    beat: float

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    @property
    def is_local(self) -> bool:
        return self.host == socket.gethostname()


def _noted(folder: Path) -> Writer | None:
    try:
        return Writer(**json.loads((folder / NOTE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def current_writer(folder: Path) -> Writer | None:
    """Return the process that seems to be writing to `folder`. It never touches the lock."""
    writer = _noted(folder)
    if writer is None or not writer.is_local:
        return writer if writer and time.time() - writer.beat < STALE_SECONDS else None
    try:
        process = psutil.Process(writer.pid)
        alive = abs(process.create_time() - writer.born) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        alive = False
    return writer if alive else None


def _try_lock(file: BinaryIO) -> bool:
    """Lock a file until it is closed. Return False if another holds it, and True where there are no locks.

    filelock would fall back on a marker file there, which outlives a killed writer.
    """
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return not isinstance(error, BlockingIOError)
    return True


class Lock:
    """The right to write to a folder, taken on creation."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writer = (socket.gethostname(), os.getpid(), psutil.Process().create_time())
        self._file = (folder / LOCK).open("ab")
        try:
            if not _try_lock(self._file) or self._rival_lives():
                raise self._refusal()
            self._write_note(os.O_TRUNC)
        except BaseException:
            self._file.close()
            raise

    def _refusal(self) -> InputError:
        writer = _noted(self._folder) or "another process"
        return InputError(
            f"{self._folder} is being written by {writer}. Wait for it, stop it or choose another folder."
        )

    def _rival_lives(self) -> bool:
        rival = current_writer(self._folder)
        if rival is None or rival.is_local:
            return rival is not None
        deadline = time.monotonic() + WATCH_SECONDS
        while time.monotonic() < deadline and _noted(self._folder) == rival:
            time.sleep(0.1)
        return _noted(self._folder) not in (rival, None)

    def _write_note(self, flags: int = 0) -> None:
        # Written over itself at a fixed length, it needs no new space on a full disk and is never seen empty.
        note = json.dumps(Writer(*self._writer, beat=time.time())._asdict()).ljust(400)
        with os.fdopen(os.open(self._folder / NOTE, os.O_WRONLY | os.O_CREAT | flags, 0o666), "w") as file:
            file.write(note)

    def _successor(self) -> Writer | None:
        noted = _noted(self._folder)
        return noted if noted and noted[:3] != self._writer else None

    def keep(self) -> None:
        """Show that this writer lives. Raise `OSError` if another has taken it for dead."""
        if successor := self._successor():
            raise OSError(f"{successor} has taken the folder over")
        self._write_note()

    def release(self) -> None:
        if not self._successor():
            with suppress(OSError):
                (self._folder / NOTE).unlink()
        self._file.close()
