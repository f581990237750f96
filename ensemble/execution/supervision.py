"""Runs a task's function on a worker, so that an error, a hang or a crash comes back as a traceback."""

import ctypes
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import psutil
from distributed import get_worker

from ensemble.clusters.settings import DASKS_TRIMMING

_MALLOC_LIMITS = {-1: 64 << 20, -3: 32 << 20}
"""M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes."""
_GRACE_SECONDS = 5.0
_LONGEST_SECONDS = 1e9
"""Thirty years. Timers overflow not far beyond."""


class AttemptError(Exception):
    """A task's function failed. It holds only text, since the original error may not survive pickling."""


class HangError(AttemptError):
    """A task's function ran for too long."""


def attempt(function: Callable[..., Any], timeout: float | None, isolated: bool, *args: Any) -> bytes:
    """Return `function(*args)`, pickled, since Dask would look through every list in it at each hop.

    An `isolated` call gets a process of its own, so that it can harm no other task.
    """
    timeout = timeout and min(timeout, _LONGEST_SECONDS)
    if isolated:
        return _in_process(function, args, timeout)
    return _called(function, args) if timeout is None else _in_thread(function, args, timeout)


@cache
def _keep_freed_memory() -> None:
    """Give glibc back the limits that it would reach by itself, unless the user has chosen others.

    Dask's default makes it return every block of over 128 kB to the system. The methods then spend a fifth or
    more of their time on asking for the same pages again.
    """
    if sys.platform == "linux" and DASKS_TRIMMING.items() <= os.environ.items():
        with suppress(AttributeError, OSError):  # It may be another C library.
            for option, size in _MALLOC_LIMITS.items():
                ctypes.CDLL(None).mallopt(option, size)


def _called(function: Callable[..., Any], args: tuple[Any, ...]) -> bytes:
    _keep_freed_memory()
    try:
        return cloudpickle.dumps(function(*args))
    except BaseException as error:  # SystemExit too, which would otherwise end the worker
        frames = error.__traceback__.tb_next if error.__traceback__ else None
        text = "".join(traceback.format_exception(type(error), error, frames))
    raise AttemptError(text)  # Out here it has no context, which Dask would pickle along with it.


def _overdue(stack: str, timeout: float | None) -> HangError:
    return HangError(f"{stack.rstrip()}\nTimeoutError: still running after {timeout:g} s\n")


def _in_thread(function: Callable[..., Any], args: tuple[Any, ...], timeout: float) -> bytes:
    outcome: Future[bytes] = Future()

    def call() -> None:
        try:
            outcome.set_result(_called(function, args))
        except AttemptError as error:
            outcome.set_exception(error)

    worker = get_worker()
    # Code that hangs while it holds the GIL stops this thread too. Only faulthandler's one timer can end that.
    if guarded := worker.nanny and worker.state.nthreads == 1:
        faulthandler.dump_traceback_later(timeout + _GRACE_SECONDS, exit=True)
    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    wait([outcome], timeout)
    if guarded:
        faulthandler.cancel_dump_traceback_later()
    frame = sys._current_frames().get(thread.ident or 0)
    if outcome.done():
        return outcome.result()
    if worker.nanny:
        # Nothing stops a thread in a compiled kernel but the end of its process. The delay lets the error out first.
        worker.loop.add_callback(worker.loop.call_later, 0.2, worker.close_gracefully, restart=True, reason="hung-task")
    raise _overdue("Traceback (most recent call last):\n" + "".join(traceback.format_stack(frame)), timeout)


def _in_process(function: Callable[..., Any], args: tuple[Any, ...], timeout: float | None) -> bytes:
    limit = get_worker().memory_manager.memory_limit
    # A job or a pod is killed whole, so the worker and its child must fit in the limit together.
    own = psutil.Process().memory_info()
    taken = own.rss - getattr(own, "shared", 0)
    with tempfile.TemporaryDirectory(prefix="flarepile-") as name:
        call, result, log = (Path(name) / part for part in ("call", "result", "log"))
        call.write_bytes(cloudpickle.dumps((function, args, timeout)))
        command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()", str(call), str(result)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
        with (
            log.open("wb") as errors,
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=errors, env=environment) as child,
        ):
            while child.poll() is None:
                with suppress(subprocess.TimeoutExpired, psutil.Error):
                    if limit and psutil.Process(child.pid).memory_info().rss + taken > limit:
                        child.kill()
                        raise AttemptError(f"MemoryError: needed more than the worker's {limit / 1e6:,.0f} MB\n")
                    child.wait(0.1)
        if child.returncode == 0 and result.exists():
            value = pickle.loads(result.read_bytes())
            if isinstance(value, AttemptError):
                raise value
            return value
        text = log.read_text(errors="replace")
    if "Timeout (" in text:
        raise _overdue(text, timeout)
    code = child.returncode
    cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
    raise AttemptError(f"{text}WorkerDied: the task ended the process that ran it ({cause})\n")


def _end_with_worker() -> None:
    os.read(0, 1)  # The worker never writes to this pipe, which closes when it dies.
    os._exit(1)


def _serve() -> None:
    """Make the call of `_in_process`, in the child."""
    call, result = map(Path, sys.argv[1:])
    faulthandler.enable()
    threading.Thread(target=_end_with_worker, daemon=True).start()
    function, args, timeout = pickle.loads(call.read_bytes())
    if timeout is not None:
        faulthandler.dump_traceback_later(timeout, exit=True)
    try:
        value: bytes | AttemptError = _called(function, args)
    except AttemptError as error:
        value = error
    faulthandler.cancel_dump_traceback_later()
    result.write_bytes(pickle.dumps(value))
