"""A scheduler in the client's own process, as the local and SLURM clusters have."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distributed import LocalCluster

from ensemble.base.errors import RunError

DASHBOARD = "127.0.0.1:8787"


@contextmanager
def hosted_scheduler(dashboard: str | None, **options: Any) -> Iterator[LocalCluster]:
    """Run a scheduler that has no workers yet. `options` go to `LocalCluster`."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Port \d+ is already in use")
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


def first_cause(error: BaseException) -> str:
    """Word the error at the bottom of a chain, which Dask wraps in several that say less."""
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error) or type(error).__name__
