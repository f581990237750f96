"""A scheduler in the client's own process, as the local and SLURM clusters have."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import LocalCluster

from ensemble.base.errors import RunError
from ensemble.clusters.connection import logger

DASHBOARD = "127.0.0.1:8787"
FILES_PER_WORKER = 8
"""A worker's connections take five or six of the scheduler's open files, and more for a moment."""
SPARE_FILES = 256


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


def first_cause(error: BaseException) -> str:
    """Word the error at the bottom of a chain, which Dask wraps in several that say less."""
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error) or type(error).__name__
