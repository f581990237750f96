"""Worker processes on this machine, on loopback, and the scheduler in the client's process that SLURM uses too."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any, Literal

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny, Status
from distributed.system import MEMORY_LIMIT
from pydantic import Field

from ensemble.base import fork_server
from ensemble.base.errors import RunError
from ensemble.clusters.cluster import Cluster
from ensemble.clusters.connection import Connection, first_cause, logger
from ensemble.clusters.quantities import LEAST_WORKER_MEMORY, Listener, Memory, check_memory, to_bytes
from ensemble.clusters.settings import DASKS_TRIMMING, log_level

MOST_WORKERS = max(1, MEMORY_LIMIT // LEAST_WORKER_MEMORY)
DASHBOARD = "127.0.0.1:8787"
FILES_PER_WORKER = 8
"""A worker's connections take five or six of the scheduler's open files, and more for a moment."""
SPARE_FILES = 256


class Local(Cluster):
    """This machine."""

    kind: Literal["local"] = "local"
    workers: int | None = Field(None, ge=1)
    """Worker processes, of one thread each. By default, one for each core that this process may use."""
    memory: Memory | None = None
    """The memory at which a worker is restarted. By default, an equal share of the machine's."""
    dashboard: Listener | None = DASHBOARD
    """Where the dashboard listens. A free port is taken if this one is busy."""

    def _check_values(self) -> None:
        if self.memory:
            check_memory("memory", self.memory)

    def _check_machine(self) -> None:
        if self.workers and self.workers > MOST_WORKERS:
            raise ValueError(f"workers: this machine has memory for {MOST_WORKERS}, not {self.workers}")

    @property
    def _count(self) -> int:
        return self.workers or min(CPU_COUNT, MOST_WORKERS)

    def _describe(self) -> str:
        return Cluster._describe(self.model_copy(update={"workers": self._count}))

    @contextmanager
    def start(self) -> Iterator[Connection]:
        memory = to_bytes(self.memory) if self.memory else MEMORY_LIMIT // self._count
        with (
            script_not_rerun(),
            _environment_restored(),
            dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"} if _may_fork() else {}),
            hosted_scheduler(
                self.dashboard, self._count, host="127.0.0.1", worker_class=_Nanny, memory_limit=memory
            ) as cluster,
        ):
            try:
                cluster.sync(_start_workers, cluster, self._count)
            except Exception as error:
                raise RunError(f"a worker process could not start: {first_cause(error)}") from None
            with Client(cluster) as client:
                yield Connection(client, lambda _: _check_nannies(cluster))


@contextmanager
def hosted_scheduler(dashboard: str | None, most_workers: int, **options: Any) -> Iterator[LocalCluster]:
    """Run a scheduler that has no workers yet. `options` go to `LocalCluster`."""
    allow_open_files(most_workers)
    try:
        with port_may_be_taken():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                # Without an address Dask still serves its plain pages, on the scheduler's interface.
                dashboard_address=dashboard or "127.0.0.1:0",
                scheduler_kwargs={"dashboard": dashboard is not None},
                silence_logs=False,
                **options,
            )
    except RuntimeError as error:
        raise RunError(f"the Dask scheduler could not listen where it was told to: {first_cause(error)}") from None
    with cluster:
        yield cluster


@contextmanager
def port_may_be_taken() -> Iterator[None]:
    """Let Dask move a dashboard to a free port without a warning. The run prints where it is."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        yield


def allow_open_files(workers: int) -> None:
    """Raise this process's limit on open files to what a scheduler of `workers` needs, or say how many will fit."""
    if sys.platform == "win32":
        return
    import resource

    needed = SPARE_FILES + FILES_PER_WORKER * workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed if hard < 0 else min(needed, hard), hard))
    if (soft := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) < needed:
        logger.warning(
            "this process may open %d files (`ulimit -Hn`), which is enough for about %d workers, not %d",
            soft,
            max(soft - SPARE_FILES, 0) // FILES_PER_WORKER,
            workers,
        )


def _may_fork() -> bool:
    """Return whether there is a fork server, with the environment that the user's Dask settings give a worker."""
    wanted = {name: str(value) for name, value in dask.config.get("distributed.nanny.pre-spawn-environ").items()}
    return fork_server.STARTED.is_set() and wanted == fork_server.ENVIRONMENT | DASKS_TRIMMING


async def _start_workers(cluster: LocalCluster, count: int) -> None:
    for _ in range(count):
        cluster.worker_spec.update(cluster.new_worker_spec())
    await cluster


def _check_nannies(cluster: LocalCluster) -> None:
    """A nanny restarts a worker that dies, and closes if the new one dies while starting."""
    if not any(nanny.status == Status.running for nanny in list(cluster.workers.values())):
        raise RunError("every worker process has ended, and none could be started again")


class _Nanny(Nanny):
    """Keeps a worker that leaves Ctrl-C to the client, and that does not hold up the end of a run."""

    async def instantiate(self) -> Any:
        # Given to the constructor, this would silence the log handlers of the client's process too.
        self.silence_logs = log_level()
        if sys.platform != "win32":
            # The worker inherits this thread's mask. Starting the tracker later would clear it.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return await super().instantiate()

    async def close(self, timeout: float | None = None, reason: str = "nanny-close") -> Any:
        return await super().close(timeout=timeout or 1, reason=reason)

    async def kill(self, timeout: float = 5, reason: str = "nanny-kill") -> None:
        # By then the worker has been sent SIGKILL. On a busy machine it may take longer than this to be gone.
        with suppress(TimeoutError):
            await super().kill(timeout=timeout, reason=reason)


@contextmanager
def script_not_rerun() -> Iterator[None]:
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
