"""A result folder on the machine where its controller runs, and the files through which the two sides talk.

Login nodes that share a name share only their disk, so all that is known of a run is kept there.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_TAIL_LINES = 15


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step. A full disk leaves it as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".flarepile-{os.urandom(6).hex()}.new")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_json(path: Path) -> dict[str, Any]:
    """Return what a file holds, or nothing if it is absent."""
    with suppress(OSError):
        list(path.parent.iterdir())  # This makes NFS notice what another machine has renamed.
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    except OSError:  # NFS loses a file that is replaced while it is read.
        time.sleep(0.2)
        return json.loads(path.read_bytes())


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for the lock on a file. Where the file system has no locks, go on without."""
    with path.open("ab") as file:
        with suppress(OSError, ImportError):
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def end_of(log: Path, most_bytes: int) -> str:
    with log.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - most_bytes, 0))
        return file.read().decode(errors="replace")


def last_lines(text: str) -> list[str]:
    return [line[:300] for line in text.splitlines() if line.strip()][-_TAIL_LINES:]


class RunFolder:
    """The places of one run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.control = folder / ".flarepile-run"
        self.request = self.control / "request.json"
        """What the last `submit` asked for."""
        self.record = self.control / "controller.json"
        """Who the controller is, how far it has come, and how it ended."""
        self.stop = self.control / "stop"
        """It exists once `cancel` has asked the controller to end."""
        self.lock = self.control / "lock"
        """Held while a controller is started, and while one decides that it has no more to do."""
        self.log = self.control / "controller.log"
        self.key = self.control / "dashboard.pem"
        self.job_name = f"flarepile-controller-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:10]}"

    def make(self) -> None:
        """Make the folders. The inner one will hold a key, so it is private."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self.control.mkdir(mode=0o700, exist_ok=True)

    def write_record(self, record: dict[str, Any]) -> None:
        write_whole(self.record, json.dumps(record | {"beat": time.time(), "folder": str(self.folder)}).encode())
