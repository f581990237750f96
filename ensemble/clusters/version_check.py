"""Checks that a cluster runs the client's code: before any work is submitted, and whenever a worker joins."""

import platform
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Scheduler, SchedulerPlugin

from ensemble.base.errors import RunError
from ensemble.clusters.cluster import Connection
from ensemble.clusters.fingerprint import Guard, differences, fingerprint


@contextmanager
def guarded(connection: Connection) -> Iterator[None]:
    """Raise `RunError` if the cluster has other code now. A later worker that has is paused, and `check` raises."""
    client, name, ours = connection.client, f"flarepile-guard-{uuid.uuid4().hex}", fingerprint()

    def report(event: tuple[float, Any]) -> None:
        connection.faults.append(_other_code(f"the worker {event[1]['worker']}", event[1]["differences"]))

    try:
        client.subscribe_topic(name, report)
        # Functions that are sent by value need the same Python, so that comes first.
        for who, version in _ask(client, platform.python_version_tuple).items():
            if tuple(version[:2]) != platform.python_version_tuple()[:2]:
                found = f"Python is {'.'.join(version)} there, {platform.python_version()} here"
                raise RunError(_other_code(who, found))
        for who, theirs in _ask(client, fingerprint).items():
            if found := differences(theirs, ours):
                raise RunError(_other_code(who, found))
        client.register_plugin(_Lease(name, client.id))
        # A worker that is just leaving cannot answer. The plugin is registered all the same.
        with suppress(OSError):
            client.register_plugin(Guard(name, ours))
    except OSError as error:
        raise RunError(f"the connection to the Dask scheduler was lost: {error}") from None
    try:
        yield
    finally:
        if not connection.lost:
            with suppress(OSError):
                client.unsubscribe_topic(name)
                client.run_on_scheduler(_remove_guard, name)


def _ask(client: Client, question: Callable[[], Any]) -> dict[str, Any]:
    """Return the answer of the scheduler, which unpacks every task, and of each worker that is still there."""
    answers = {"the scheduler": client.run_on_scheduler(question)}
    for address, answer in client.run(question, on_error="return").items():
        if not isinstance(answer, Exception):
            answers[f"the worker {address}"] = answer
    return answers


def _other_code(who: str, found: str) -> str:
    return f"{who} runs other code than this client: {found}. Install the same in both places, and restart it"


class _Lease(SchedulerPlugin):
    """Removes the guard of a client that was killed, so that it does not pause the workers of later runs."""

    def __init__(self, name: str, client: str) -> None:
        self.name = name
        self.client = client

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self.client:
            _remove_guard(self.name, scheduler)


def _remove_guard(name: str, dask_scheduler: Scheduler) -> None:
    async def unregister() -> None:
        with suppress(ValueError, OSError):
            await dask_scheduler.unregister_worker_plugin(None, name)

    dask_scheduler.plugins.pop(name, None)
    dask_scheduler.loop.add_callback(unregister)
