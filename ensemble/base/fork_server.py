"""Gives local workers a head start: one process does their imports while the command is still doing its own.

Each worker is then forked from it, in a few milliseconds. Nothing heavy may be imported here.
"""

import atexit
import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing import forkserver, resource_tracker

ENVIRONMENT = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
"""The limits that Dask sets before it starts a worker, since libraries read them as they load."""
STARTED = threading.Event()


def start(module: str) -> None:
    """Start a process that imports `module`, and return at once. Call it before importing Dask."""
    if sys.platform != "linux" or "distributed" in sys.modules:
        return
    path = os.pathsep.join(each or "." for each in sys.path)
    # PYTHONSAFEPATH keeps a model.py in the working directory from hiding flarepile's.
    ours = ENVIRONMENT | {"PYTHONHASHSEED": "6640", "PYTHONSAFEPATH": "1", "PYTHONPATH": path}
    usual = os.environ.copy()
    forkserver.set_forkserver_preload([module])
    with suppress(OSError):  # Workers can start the slow way.
        resource_tracker.ensure_running()
        # The server and the workers inherit this mask, and so leave Ctrl-C to the client.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        os.environ.update(ours)
        try:
            forkserver.ensure_running()
            atexit.register(_stop)
        finally:
            os.environ.clear()
            os.environ.update(usual)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        STARTED.set()


def server_pid() -> int | None:
    """Return the server's process id, which Python keeps to itself. Without it, the server ends a little later."""
    return getattr(getattr(forkserver, "_forkserver", None), "_forkserver_pid", None)


def _stop() -> None:
    """Left alone, the server would finish its imports first, and keep the command's output open meanwhile."""
    if pid := server_pid():
        with suppress(OSError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
