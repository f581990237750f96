"""Reaches a scheduler again after the link to it has broken."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from time import monotonic, sleep

from distributed import Client, Status

from ensemble.base.errors import RunError
from ensemble.clusters.connection import LOST, Connection
from ensemble.clusters.embedded_scheduler import first_cause
from ensemble.clusters.scheduler import new_client
from ensemble.clusters.version_check import guard

FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 15.0
CONNECT_SECONDS = 10.0
TRY_SECONDS = 120.0
"""A try that takes longer has met a link that stalled after it opened."""
_TICK_SECONDS = 0.25


def reconnect(connection: Connection, since: float, tell: Callable[[float], None]) -> None:
    """Give `connection` a new client, or raise `RunError` once its patience has run out.

    Args:
        connection: A connection that is lost.
        since: When the link broke, by `time.monotonic`.
        tell: Called several times a second, with the seconds that are left.
    """
    hang_up(connection)
    pause, cause = FIRST_PAUSE_SECONDS, ""

    def left() -> float:
        return since + connection.patience - monotonic()

    # One try is made in any case: a laptop that slept through the whole wait may well get through on waking.
    last = connection.patience == 0
    while not last and not _has_ended(connection):
        last, began, attempt = left() <= 0, monotonic(), _try_aside(connection)
        try:
            while not attempt.done() and monotonic() - began < min(TRY_SECONDS, max(connection.patience, 30)):
                tell(max(left(), 0))
                wait([attempt], _TICK_SECONDS)
        finally:
            abandoned = attempt.cancel()
        error = TimeoutError("no answer") if abandoned else attempt.exception()
        if error is None:
            connection.use(attempt.result())
            return
        if not isinstance(error, Exception) or connection.faults:
            raise error
        cause = f", and it could not be reached again in {connection.patience:g} s ({first_cause(error)})"
        until = monotonic() + min(pause, left())
        while monotonic() < until:
            tell(max(left(), 0))
            sleep(_TICK_SECONDS)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
    raise RunError(LOST + cause)


def hang_up(connection: Connection) -> None:
    """Close the connection's client, unless it is the caller's own."""
    if not (connection.borrowed and connection.client is connection.first_client):
        _close(connection.client)


def _close(client: Client) -> None:
    # Over a link that has stalled, the scheduler's farewell never comes.
    with suppress(OSError):
        client.close(timeout=2)


def _has_ended(connection: Connection) -> bool:
    """Return whether the cluster is known to be gone, as one is that this process holds and has closed."""
    cluster = connection.first_client.cluster
    parts = cluster, getattr(cluster, "scheduler", None)
    return any(getattr(part, "status", None) in (Status.closing, Status.closed) for part in parts)


def _try_aside(connection: Connection) -> Future[Client]:
    """Connect and check the code on a thread of its own, so that the caller can give up on it by cancelling."""
    outcome: Future[Client] = Future()

    def attempt() -> None:
        client = None
        try:
            client = new_client(connection.locate(), CONNECT_SECONDS, connection.first_client.security, default=False)
            guard(connection, client)
            outcome.set_result(client)
        except Exception as error:
            if client is not None:
                _close(client)
            with suppress(Exception):  # It may have been cancelled.
                outcome.set_exception(error)

    threading.Thread(target=attempt, name="flarepile-reconnect", daemon=True).start()
    return outcome
