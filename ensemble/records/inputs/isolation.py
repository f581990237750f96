"""Runs the decoders of binary files in a process of their own.

On a damaged file, the compiled code of fastparquet and HDF5 can crash or loop for ever. Here that ends only the helper
process, and the user gets an error that names the file. One helper serves many files, and leaves when it is idle.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

from ensemble.base.errors import InputError
from ensemble.records.inputs.sources import Content

Decoded = TypeVar("Decoded")
PATIENCE_SECONDS, SECONDS_PER_MB = 15, 3
IDLE_SECONDS = 60
MOST_MEMORY = 4_000_000_000


class _Helper:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._last_used = 0.0
        atexit.register(self._stop)

    def ask(self, request: tuple[Any, ...]) -> Any:
        """Return the answer to a request, or None if the helper died of it."""
        with self._lock:
            if self._process is None or time.monotonic() - self._last_used > IDLE_SECONDS / 2:
                self._stop()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                )
            assert self._process.stdin and self._process.stdout
            answer = None
            try:
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    pickle.dump(request, self._process.stdin)
                    self._process.stdin.flush()
                    answer = pickle.load(self._process.stdout)
            finally:
                if answer is None:
                    self._stop()
            self._last_used = time.monotonic()
            return answer

    def _stop(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process as process:
                process.kill()
            self._process = None


_HELPER = _Helper()


def decoded(decoder: Callable[[bytes, str], Decoded], content: Content, *, kind: str, library: str) -> Decoded:
    """Return `decoder(content.data, content.name)`, or raise ImportError if its `library` is not installed."""
    seconds = PATIENCE_SECONDS + SECONDS_PER_MB * len(content.data) / 1e6
    answer = _HELPER.ask((decoder, content.data, content.name, library, seconds))
    if answer is None:
        answer = "the decoder crashed or did not finish"
    if isinstance(answer, str):
        raise InputError(f"{content.name}: damaged, or not {kind} ({' '.join(answer.split()):.200})")
    if isinstance(answer, Exception):
        raise answer
    return answer


def _limit_memory() -> None:
    """Keep a small file from filling the machine, as a workbook would that has one stray cell in its far corner."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        import psutil

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MOST_MEMORY, hard))


def serve() -> None:
    """Answer requests from standard input: with the result, an error to raise, or the words for any other fault."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    while True:
        # This watchdog is a thread in C, so it ends the process even while a decoder holds the interpreter.
        faulthandler.dump_traceback_later(IDLE_SECONDS, exit=True)
        decoder, data, name, library, seconds = pickle.load(sys.stdin.buffer)
        faulthandler.cancel_dump_traceback_later()
        try:
            import_module(library)
            _limit_memory()
            faulthandler.dump_traceback_later(seconds, exit=True)
            answer = decoder(data, name)
        except (InputError, ImportError, MemoryError) as error:
            answer = error
        except Exception as error:  # The libraries raise errors of every type for a damaged file.
            answer = f"{type(error).__name__}: {error}"
        pickle.dump(answer, answers)
        answers.flush()
