"""Checks that a cluster runs the client's code: before any work is submitted, and whenever a worker joins."""

import platform
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import Client

from ensemble.base.errors import RunError
from ensemble.clusters.connection import Connection, in_background
from ensemble.clusters.fingerprint import Guard, differences, fingerprint
from ensemble.clusters.lease import Lease, end_leases, other_python

RELEASE_SECONDS = 10.0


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
    require({"the scheduler": client.run_on_scheduler(platform.python_version)}, other_python)
    require({"the scheduler": client.run_on_scheduler(fingerprint)}, lambda theirs: differences(theirs, ours))
    client.register_plugin(Lease(name, topic, client.id, connection.patience))
    require(pythons := of_workers(platform.python_version), other_python)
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
            in_background(client, lambda: client.run_on_scheduler(end_leases, connection.name)).result(RELEASE_SECONDS)
