"""Starts a cluster for the length of a run, and reaches its scheduler again if the link breaks."""

import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic, sleep

import dask.config
from distributed import Client, Status
from distributed.versions import VersionMismatchWarning

from ensemble.base.errors import InputError, RunError
from ensemble.clusters.connection import LOST, BackOff, Connection, first_cause
from ensemble.clusters.loading import ClusterChoice, load_cluster
from ensemble.clusters.local import Local
from ensemble.clusters.scheduler import new_client
from ensemble.clusters.settings import settings_applied
from ensemble.clusters.version_check import guard, release

OPEN: list[Connection] = []
"""This process's connections, for a thread that reports on a run."""
CONNECT_SECONDS = 10.0
TRY_SECONDS = 120.0
"""A try that takes longer has met a link that stalled after it opened."""
_TICK_SECONDS = 0.25


@contextmanager
def connect(cluster: ClusterChoice = "local", *, client: Client | None = None) -> Iterator[Connection]:
    """Start a cluster, and check that it runs this process's code. Leaving releases what was started.

    Args:
        cluster: "local", a cluster file, a scheduler's address or a scheduler file.
        client: A Dask client of the caller's own, in place of `cluster`. It is left open.
    """
    chosen = load_cluster(cluster)
    if chosen.remote is not None:
        raise InputError(
            f"this cluster has a `remote` section, and only `run` and `submit` send work to a remote. "
            f"Log in to {chosen.remote.host} and use a cluster file without that section there"
        )
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(settings_applied())
            # Dask warns again whenever it connects by itself. `guard` refuses the differences that matter.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=VersionMismatchWarning))
            # A client that is closed within its own `with` leaves itself as Dask's default scheduler.
            stack.enter_context(dask.config.set(scheduler=dask.config.get("scheduler", None)))
            connection = stack.enter_context(chosen.start())
        elif chosen != Local():
            raise InputError("give either a cluster or a client, not both")
        elif not isinstance(client, Client) or client.status != "running" or client.asynchronous:
            raise InputError("client should be a distributed.Client that is connected, and not asynchronous")
        else:
            connection = Connection(client, borrowed=True)
        stack.callback(_hang_up, connection)
        stack.callback(release, connection)
        try:
            guard(connection, connection.client)
        except OSError as error:
            raise RunError(f"{LOST}: {error}") from None
        OPEN.append(connection)
        stack.callback(OPEN.remove, connection)
        yield connection


def reconnect(connection: Connection, since: float, tell: Callable[[float], None]) -> None:
    """Give `connection` a new client, or raise `RunError` once its patience has run out.

    That counts from `since`, by `time.monotonic`. `tell` is given the seconds that are left, several times a second.
    """
    _hang_up(connection)
    pauses, cause = BackOff(), ""

    def left() -> float:
        return max(since + connection.patience - monotonic(), 0)

    # One try is made in any case: a laptop that slept through the whole wait may well get through on waking.
    last = connection.patience == 0
    while not last and not _has_ended(connection):
        last, began, attempt = not left(), monotonic(), _try_aside(connection)
        try:
            while not attempt.done() and monotonic() - began < min(TRY_SECONDS, max(connection.patience, 30)):
                tell(left())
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
        pauses.fail()
        while pauses.waiting and left():
            tell(left())
            sleep(_TICK_SECONDS)
    raise RunError(LOST + cause)


def _hang_up(connection: Connection) -> None:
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
