"""A private folder for each run, on a disk that the compute nodes see: it holds the TLS key and the jobs' logs."""

import json
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from distributed import Security

from ensemble.base.errors import RunError

KEY = "tls.pem"
OWNER = ".owner"
"""Names the run's process, which touches the file for as long as it lives."""
BEAT_SECONDS = 60.0
SILENT_SECONDS = 3600.0


@contextmanager
def run_folder(
    parent: Path,
    security: Security | None,
    *,
    has_jobs: Callable[[str], object] = lambda _: False,
    cancel_jobs: Callable[[str], None] = lambda _: None,
) -> Iterator[Path]:
    """Make a folder that only the user can read, with the key in it while the run lasts. Logs stay.

    What killed runs left in `parent` is cleared first. `has_jobs` and `cancel_jobs` are given such a folder's name.
    """
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for other in parent.glob("flarepile-*"):
            with suppress(OSError, RunError):
                _clear_if_dead(other, has_jobs, cancel_jobs)
        folder = Path(tempfile.mkdtemp(prefix="flarepile-", dir=parent))
        (folder / OWNER).write_text(json.dumps([_machine(), os.getpid(), _born(os.getpid())]))
        if security is not None:
            files = security.get_tls_config_for_role("worker")
            (folder / KEY).touch(mode=0o600)
            (folder / KEY).write_text(files["cert"] + files["key"])
    except OSError as error:
        raise RunError(f"cannot write the jobs' key and logs in {parent}: {error.strerror}") from None
    ended = threading.Event()
    threading.Thread(target=_beat, args=(folder / OWNER, ended), daemon=True).start()
    try:
        yield folder
    finally:
        ended.set()
        _clear(folder)


def _machine() -> str:
    """Name the place in which process ids have a meaning. Containers may share a host's name, but not this."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _born(pid: int) -> float | None:
    """Return when a living process started, counted from the machine's boot, so that setting the clock is harmless."""
    with suppress(psutil.NoSuchProcess):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return process.create_time() - psutil.boot_time()
    return None


def _beat(owner: Path, ended: threading.Event) -> None:
    while not ended.wait(BEAT_SECONDS):
        with suppress(OSError):
            os.utime(owner)


def _clear_if_dead(folder: Path, has_jobs: Callable[[str], object], cancel_jobs: Callable[[str], None]) -> None:
    marks = [path for path in (folder / OWNER, folder / KEY) if path.exists()]
    if not marks or (sys.platform != "win32" and folder.stat().st_uid != os.getuid()):
        return
    with suppress(OSError, ValueError, TypeError, psutil.AccessDenied):
        machine, pid, born = json.loads((folder / OWNER).read_text())
        if machine == _machine():
            if (found := _born(pid)) is None or abs(found - born) > 5:
                cancel_jobs(folder.name)
                _clear(folder)
            return
    # Of a run on another machine, there is only its silence to go by.
    if time.time() - marks[0].stat().st_mtime > SILENT_SECONDS and not has_jobs(folder.name):
        _clear(folder)


def _clear(folder: Path) -> None:
    with suppress(OSError):
        (folder / KEY).unlink(missing_ok=True)
        (folder / OWNER).unlink(missing_ok=True)
        folder.rmdir()
