"""Worker processes on this machine, with everything on loopback."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any, Literal

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny
from pydantic import Field

from ensemble.clusters.cluster import Cluster, Connection


class Local(Cluster):
    """This machine."""

    kind: Literal["local"] = "local"
    workers: int | None = Field(None, ge=1, le=1024)
    """Worker processes, of one thread each. By default, one for each core that this process may use."""
    memory: str | None = None
    """The memory at which a worker is restarted. By default, an equal share of the machine's."""
    dashboard: str | None = "127.0.0.1:8787"
    """Where the dashboard listens. A free port is taken if this one is busy."""

    @contextmanager
    def start(self) -> Iterator[Connection]:
        with _script_not_rerun(), _environment_restored():
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"Port \d+ is already in use")
                cluster = LocalCluster(
                    n_workers=self.workers or CPU_COUNT,
                    threads_per_worker=1,
                    worker_class=_Nanny,
                    host="127.0.0.1",
                    dashboard_address=self.dashboard or "127.0.0.1:0",
                    scheduler_kwargs={"dashboard": self.dashboard is not None},
                    silence_logs=logging.CRITICAL,
                    **({"memory_limit": self.memory} if self.memory else {}),
                )
            with cluster, Client(cluster) as client:
                yield Connection(client)


class _Nanny(Nanny):
    """Keeps a worker that leaves Ctrl-C to the client, and that does not hold up the end of a run."""

    async def instantiate(self) -> Any:
        if sys.platform != "win32":
            # The worker inherits this thread's mask. Starting the tracker later would clear it.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return await super().instantiate()

    async def close(self, timeout: float = 1, reason: str = "nanny-close") -> Any:
        return await super().close(timeout=timeout, reason=reason)


@contextmanager
def _script_not_rerun() -> Iterator[None]:
    """Keep workers from running the user's script again, which would need a `__main__` guard.

    multiprocessing leaves alone a main module whose spec is named `__main__`. Dask sends what it defines by value.
    """
    main = sys.modules["__main__"]
    usual = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = usual


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Undo the thread limits and the hash seed that a nanny sets in this process for its worker to inherit."""
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"]
    usual = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(usual)
