"""Checks that a cluster runs the client's code: before any work is submitted, and whenever a worker joins."""

import platform
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import Client, Scheduler, SchedulerPlugin

from ensemble.base.errors import RunError
from ensemble.clusters.connection import Connection, in_background
from ensemble.clusters.fingerprint import Guard, differences, fingerprint

ENDING_SECONDS = 10.0


def guard(connection: Connection, client: Client) -> None:
    """Raise `RunError` if the cluster has other code now. A later worker that has is held back, and `check` raises."""
    name, ours = f"{connection.name}-{uuid.uuid4().hex[:8]}", fingerprint()

    def note(who: str, found: str) -> None:
        if found:
            connection.faults.append(f"{who} runs other code than this client: {found}. {connection.remedy}")

    def require(answers: dict[str, Any], compare: Callable[[Any], str]) -> None:
        for who, answer in answers.items():
            note(who if who == "the scheduler" else f"the worker {who}", compare(answer))
        if connection.faults:
            raise RunError(connection.faults[0])

    def of_workers(question: Callable[[], Any], workers: list[str] | None = None) -> dict[str, Any]:
        answers = client.run(question, workers=workers, on_error="return")
        return {address: answer for address, answer in answers.items() if not isinstance(answer, Exception)}

    topic = connection.name
    client.subscribe_topic(topic, lambda event: note(f"the worker {event[1]['worker']}", event[1]["differences"]))
    # The fingerprint travels as bytecode, which crashes another Python. So that is asked for first, by name.
    require({"the scheduler": client.run_on_scheduler(platform.python_version)}, _other_python)
    require({"the scheduler": client.run_on_scheduler(fingerprint)}, lambda theirs: differences(theirs, ours))
    client.register_plugin(Lease(name, topic, client.id, connection.patience))
    require(pythons := of_workers(platform.python_version), _other_python)
    require(of_workers(fingerprint, list(pythons)), lambda theirs: differences(theirs, ours))
    # A worker that is just leaving cannot answer. The plugin is registered all the same.
    with suppress(OSError):
        client.register_plugin(Guard(name, topic, ours))


def release(connection: Connection) -> None:
    """Take from the scheduler all that `guard` has put there."""
    client = connection.client
    if not connection.lost:
        with suppress(Exception):  # A scheduler that was refused may lack flarepile.
            client.unsubscribe_topic(connection.name)
            in_background(client, lambda: client.run_on_scheduler(_end_leases, connection.name)).result(ENDING_SECONDS)


def _other_python(version: str) -> str:
    """Word how a version of Python differs from this process's. The text is empty if their minor versions agree."""
    theirs, ours = version.split(".")[:3], platform.python_version()
    return "" if theirs[:2] == ours.split(".")[:2] else f"Python is {'.'.join(theirs)} there, {ours} here"


class Lease(SchedulerPlugin):
    """Acts for one client on the scheduler. It has the `name` and the `topic` of the workers' guard."""

    def __init__(self, name: str, topic: str, client: str, patience: float) -> None:
        self.name, self.topic, self.client, self.patience = name, topic, client, patience
        self.withdrawn = False
        """Whether the guard is kept from new workers, though the earlier ones have it."""

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        """Keep all code from a worker with another Python, which bytecode would crash.

        The scheduler calls this before it sends the worker its plugins or any task.
        """
        if found := _other_python(scheduler.workers[worker].versions["host"]["python"]):
            scheduler.log_event(self.topic, {"worker": worker, "differences": found})
            self.withdrawn |= scheduler.worker_plugins.pop(self.name, None) is not None
            if client := scheduler.clients.get(self.client):
                scheduler.client_releases_keys([task.key for task in client.wants_what], self.client)

    async def start(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler

    def log_event(self, topic: str, msg: Any) -> None:
        """Keep a lost client's running and finished tasks until it is back. Dask logs a loss before it drops them."""
        if topic != self.client or msg != {"action": "remove-client", "client": self.client}:
            return
        if client := self.scheduler.clients.get(self.client):
            keys = [task.key for task in client.wants_what if task.state == "memory" or _is_running(task)]
            self.scheduler.client_desires_keys(keys, keeper := f"{self.name}-kept")
            self.scheduler.loop.call_later(self.patience, self.scheduler.remove_client, keeper)

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        """Remove the guard of a client that is gone, so that it does not pause the workers of later runs."""
        if client == self.client:
            _remove_guard(self.name, scheduler)


def _is_running(task: Any) -> bool:
    return task.processing_on is not None and task in task.processing_on.executing


def _end_leases(prefix: str, dask_scheduler: Scheduler) -> None:
    """Remove the leases whose names start with `prefix`, their guards, and the tasks that they kept."""
    for name in [name for name in dask_scheduler.plugins if name.startswith(prefix)]:
        _remove_guard(name, dask_scheduler)
    for keeper in [name for name in dask_scheduler.clients if name.startswith(prefix)]:
        dask_scheduler.remove_client(keeper)


def _remove_guard(name: str, scheduler: Scheduler) -> None:
    async def unregister() -> None:
        if isinstance(lease, Lease) and lease.withdrawn:
            # Workers are told to remove only a plugin that the scheduler knows.
            scheduler.worker_plugins[name] = b""
        with suppress(ValueError, OSError):
            await scheduler.unregister_worker_plugin(None, name)

    lease = scheduler.plugins.pop(name, None)
    scheduler.loop.add_callback(unregister)
