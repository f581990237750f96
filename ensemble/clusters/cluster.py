"""What every kind of cluster offers."""

import asyncio
import logging
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from importlib.util import find_spec
from time import monotonic
from typing import Any, Self

import yaml
from distributed import Client
from pydantic import model_validator

from ensemble.base.errors import RunError
from ensemble.clusters.remote import Remote
from model.options import Options, added

QUIET_SECONDS = 5.0
logger = logging.getLogger(__name__)


class Connection:
    """A client on a running cluster.

    `watch` raises `RunError` if the cluster has failed. While there are no workers it returns what they wait for.
    """

    def __init__(self, client: Client, watch: Callable[[], str | None] | None = None) -> None:
        self.client = client
        self.faults: list[str] = []
        self._watch = watch or while_no_workers(client, lambda: "none has joined the scheduler")
        self._stream = client.scheduler_comm
        self._quiet_until = monotonic() + QUIET_SECONDS
        self._told: str | None = None

    @property
    def lost(self) -> bool:
        """Whether the link to the scheduler has broken. Dask drops a client's tasks even if it connects again."""
        return self.client.status != "running" or self.client.scheduler_comm is not self._stream

    def check(self) -> None:
        """Raise `RunError` if waiting for results has become pointless, and say what a long wait is for.

        Call it every second or so. It never waits for the network.
        """
        if self.faults:
            raise RunError(self.faults[0])
        if self.lost:
            raise RunError("the connection to the Dask scheduler was lost")
        waiting = self._watch()
        if waiting is None:
            self._quiet_until, self._told = monotonic() + QUIET_SECONDS, None
        elif waiting != self._told and monotonic() >= self._quiet_until:
            logger.warning("waiting for workers: %s", waiting)
            self._told = waiting


class Cluster(Options):
    """The settings in a cluster file. Making one validates them and starts nothing."""

    remote: Remote | None = added(None)
    """The machine to which `submit` sends a run. The other keys then describe the cluster as seen from there."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_values()
        if self.remote is None:
            self._check_machine()
        return self

    def _check_values(self) -> None:
        """Raise `ValueError` if the settings do not fit together."""

    def _check_machine(self) -> None:
        """Raise `ValueError` if this machine lacks a library, a file or an interface that the settings need."""

    def as_written(self) -> dict[str, Any]:
        """Return the keys that were given, without `remote`: the cluster file for the remote machine to load."""
        given = self.model_dump(mode="json", include=(self.model_fields_set | {"kind"}) - {"remote"})
        return {"kind": given.pop("kind")} | given

    def describe(self) -> str:
        """Return what would be started: the job script, the manifest or the settings."""
        if self.remote is None:
            return self._describe()
        settings = yaml.safe_dump(self.as_written(), sort_keys=False, allow_unicode=True)
        return f"# The cluster file that {self.remote.host!r} would be sent:\n{settings}"

    def _describe(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)

    @abstractmethod
    def start(self) -> AbstractContextManager[Connection]:
        """Start the cluster, and release all that it holds on leaving the context."""


def while_no_workers(client: Client, reason: Callable[[], str]) -> Callable[[], str | None]:
    """Return a `watch` that gives `reason()` if the scheduler had no workers when it last answered.

    The scheduler is asked in the background, since one that is busy or cut off would hold the caller up.
    """
    loop: Any = client.loop
    asked: Future[int] | None = None
    empty = False

    async def count() -> int:
        return len(await client.nthreads(asynchronous=True))

    def watch() -> str | None:
        nonlocal asked, empty
        if asked is not None and asked.done():
            empty = not asked.cancelled() and asked.exception() is None and asked.result() == 0
            asked = None
        if asked is None:
            asked = asyncio.run_coroutine_threadsafe(count(), loop.asyncio_loop)
        return reason() if empty else None

    return watch


def tallied(states: Iterable[str]) -> str:
    """Word the states of jobs or pods, as in `3 pending, 1 running`."""
    return ", ".join(f"{count} {state}" for state, count in sorted(Counter(states).items()))


def require_extra(extra: str, *modules: str) -> None:
    """Refuse a kind of cluster whose libraries are not installed."""
    for module in modules:
        if find_spec(module) is None:
            raise ValueError(
                f"this kind of cluster needs {module}, from the extra {extra!r}: "
                f'run `pip install -e ".[{extra}]"` in the folder of flarepile\'s source'
            )
