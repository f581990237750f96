"""Lets a command use idle cores by forking, which spares each helper the seconds of importing the libraries again."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

MOST_PROCESSES = 4
Value = TypeVar("Value")


def usable_cores() -> int:
    """Return how many processes may share the work. Forking is safe only on Linux, and without other threads."""
    if sys.platform != "linux" or threading.active_count() > 1 or multiprocessing.current_process().daemon:
        return 1
    return min(len(os.sched_getaffinity(0)), MOST_PROCESSES)


def aside(call: Callable[[], Value]) -> Callable[[], Value]:
    """Start a call in a forked process, and return a function that waits for its value.

    If the helper fails in any way, that function makes the call itself, so that an error is raised as usual.
    """
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def help_out() -> None:
        reader.close()
        with suppress(BaseException):
            writer.send(call())

    def wait() -> Value:
        with suppress(EOFError, OSError), reader:
            return reader.recv()
        return call()

    with writer, suppress(OSError):
        context.Process(target=help_out, daemon=True).start()
    return wait


def side_by_side(calls: Sequence[Callable[[], Value]], processes: int) -> list[Value]:
    """Return the value of each call. Each of so many processes, of which this is one, takes the next when free."""
    values: dict[int, Value] = {}
    if processes > 1:
        tickets, writer = os.pipe()
        os.write(writer, bytes(range(min(len(calls), 256))))
        os.close(writer)

        def share() -> dict[int, Value]:
            return {place: calls[place]() for (place,) in iter(partial(os.read, tickets, 1), b"")}

        try:
            for wait in [share, *(aside(share) for _ in range(1, min(processes, len(calls))))]:
                values |= wait()
        finally:
            os.close(tickets)
    # What is left had no ticket, or was taken by a helper that failed.
    return [values[place] if place in values else call() for place, call in enumerate(calls)]
