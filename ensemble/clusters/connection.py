"""A client on a running cluster, and what is known of that cluster's health."""

import asyncio
import logging
import uuid
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from time import monotonic
from typing import Any

from distributed import Client
from distributed.utils import format_dashboard_link

from ensemble.base.errors import RunError
from ensemble.clusters.quantities import RECONNECT_TIMEOUT, to_seconds

QUIET_SECONDS = 5.0
LOST = "the connection to the Dask scheduler was lost"
logger = logging.getLogger("ensemble.clusters.cluster")


def in_background(client: Client, call: Callable[[], Awaitable[Any]]) -> Future[Any]:
    """Make a call in the client's event loop, where its methods return something to await instead of blocking."""

    async def awaited() -> Any:
        return await call()

    return asyncio.run_coroutine_threadsafe(awaited(), client.loop.asyncio_loop)  # type: ignore[union-attr]


def first_cause(error: BaseException) -> str:
    """Word the error at the bottom of a chain, which Dask wraps in several that say less."""
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error) or type(error).__name__


class BackOff:
    """A pause that doubles with each failure."""

    def __init__(self, first: float = 0.5, longest: float = 15.0) -> None:
        self.first, self.longest = first, longest
        self.reset()

    def reset(self) -> None:
        self.pause = self._until = 0.0

    def fail(self) -> None:
        self.pause = min(2 * self.pause or self.first, self.longest)
        self._until = monotonic() + self.pause

    @property
    def waiting(self) -> bool:
        return monotonic() < self._until


def _none_has_joined(connection: "Connection") -> str | None:
    return "none has joined the scheduler" if connection.has_no_workers() else None


class Connection:
    """A client on a running cluster.

    Args:
        client: The first client. A reconnection puts another in its place.
        watch: Raises `RunError` if the cluster has failed. While there are no workers it returns what they wait for.
        patience: How many seconds to try to reach the scheduler again, once the link to it has broken.
        locate: Returns the scheduler's address for such a try. By default it is the first client's.
        dashboard: The dashboard's address, if the client cannot tell it.
        borrowed: Whether the first client is the caller's own, and so must be left open.
        remedy: What to do if the cluster runs other code.
    """

    def __init__(
        self,
        client: Client,
        watch: Callable[["Connection"], str | None] = _none_has_joined,
        *,
        patience: float = to_seconds(RECONNECT_TIMEOUT),
        locate: Callable[[], str] | None = None,
        dashboard: str | None = None,
        borrowed: bool = False,
        remedy: str = "Install the same in both places, and restart it",
    ) -> None:
        self.name = f"flarepile-guard-{uuid.uuid4().hex}"
        """Begins the name of all that this connection puts on the scheduler."""
        self.faults: list[str] = []
        self.remaining: int | None = None
        """How many unfinished units of work could run side by side, submitted or not, if the caller has said so."""
        self.finished: int | None = None
        """How many units have finished, likewise."""
        self.has_had_workers = False
        """Whether `has_no_workers` has ever found one."""
        self.remedy = remedy
        self.first_client, self.borrowed, self.patience = client, borrowed, patience
        address = client.scheduler.address
        self.locate = locate or (lambda: address)
        self._watch, self._dashboard = watch, dashboard
        self.use(client)

    def use(self, client: Client) -> None:
        """Work through `client` from now on."""
        self.client, self._stream = client, client.scheduler_comm
        self._quiet_until = monotonic() + QUIET_SECONDS
        self._told: str | None = None
        self._asked: Future[dict[str, int]] | None = None
        self._empty = self._abandoned = False

    def abandon(self) -> None:
        """Count the link as broken, though the client has not noticed."""
        self._abandoned = True

    @property
    def lost(self) -> bool:
        """Whether the link to the scheduler has broken. Dask drops a client's tasks even if it connects again."""
        replaced = self.client.scheduler_comm is not self._stream
        return self._abandoned or self.client.status != "running" or replaced or bool(self._stream.closed())

    @property
    def dashboard_link(self) -> str:
        """The address of Dask's status page. Dask's own names the scheduler's host, even if it listens on loopback."""
        server = getattr(getattr(self.client.cluster, "scheduler", None), "http_server", None)
        if server and server.address == "127.0.0.1":
            return str(format_dashboard_link(server.address, server.port))
        return self._dashboard or self.client.dashboard_link

    def has_no_workers(self) -> bool:
        """Return whether the scheduler had no workers when it last answered.

        It is asked in the background, since one that is busy or cut off would hold the caller up.
        """
        if (asked := self._asked) is not None and asked.done():
            answered = not asked.cancelled() and asked.exception() is None
            self._empty = answered and not asked.result()
            self.has_had_workers |= answered and not self._empty
            self._asked = None
        if self._asked is None:
            self._asked = in_background(self.client, self.client.nthreads)
        return self._empty

    def check(self) -> None:
        """Raise `RunError` if waiting for results has become pointless, and say what a long wait is for.

        Call it every second or so. It never waits for the network.
        """
        if self.faults:
            raise RunError(self.faults[0])
        if self.lost:
            raise RunError(LOST)
        waiting = self._watch(self)
        if waiting is None:
            self._quiet_until, self._told = monotonic() + QUIET_SECONDS, None
        elif waiting != self._told and monotonic() >= self._quiet_until:
            logger.warning("waiting for workers: %s", waiting)
            self._told = waiting
