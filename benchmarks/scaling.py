"""How an ensemble's time grows with its members and falls with its workers, and what a member costs the client.

Run it as `python -m benchmarks.scaling [workers|members]`. The second writes about 1 GB to the temporary folder.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from pandas.util import hash_pandas_object

import ensemble
from ensemble.clusters import connect
from ensemble.clusters.local import Local

PAPER = {"methods": ["4dvar"]}
SHORT = {"methods": [], "window": {"steps": 1000, "bin_width": 10}}
"""A free run of a millisecond or so, with as many bins and as large lattices to save as one of the paper's."""


class Measured(NamedTuple):
    """One run, on a cluster that had started and compiled before."""

    members: int
    seconds: float
    client_seconds: float
    """CPU time of the process that holds the client, the scheduler and the store."""
    member_seconds: float
    """CPU time in the methods, for all members."""
    peak_megabytes: float
    files: int
    digest: int
    """Of the scores, timings aside, and of the lattices of one observation set."""


def _run(experiment: dict[str, Any], sets: int, drivers: int, workers: int) -> Measured:
    def sized(sets: int, drivers: int) -> dict[str, Any]:
        return experiment | {"observations": {"kind": "synthetic", "count": sets}, "drivers": {"count": drivers}}

    with tempfile.TemporaryDirectory() as name, connect(Local(workers=workers)) as connection:
        ensemble.run(sized(workers, 2), Path(name, "warm"), client=connection.client)
        began, used = time.perf_counter(), time.process_time()
        results = ensemble.run(sized(sets, drivers), Path(name, "timed"), client=connection.client)
        seconds, client_seconds = time.perf_counter() - began, time.process_time() - used
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        if (done := ensemble.status(results.folder).done) != sets * drivers:
            raise SystemExit(f"only {done} of {sets * drivers} members finished")
        in_methods = results.table("runs").groupby(["observation", "driver", "method"])["seconds"].first().sum()
        files = sum(path.is_file() for path in results.folder.rglob("*"))
        tables = results.table("runs").drop(columns="seconds"), results.table("analyses", observation=0)
        digest = sum(int(hash_pandas_object(table).sum()) for table in tables)
    return Measured(done, seconds, client_seconds, in_methods, peak, files, digest)


def measure(experiment: dict[str, Any], *, sets: int, drivers: int, workers: int) -> Measured:
    """Run an ensemble from a new process, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        run = pool.submit(_run, experiment, sets, drivers, workers).result()
    print(
        f"{run.members:,} members, {workers} worker{'s' * (workers > 1)}: {run.seconds:.1f} s, {run.files} files; "
        f"a member takes {1e3 * run.member_seconds / run.members:.1f} ms in its methods and "
        f"{1e3 * run.client_seconds / run.members:.1f} ms of the client, whose peak is {run.peak_megabytes:.0f} MB",
        flush=True,
    )
    return run


def workers() -> None:
    """Run the paper's experiment on one worker and on two."""
    one, two = (measure(PAPER, sets=10, drivers=10, workers=count) for count in (1, 2))
    print(f"two workers are {one.seconds / two.seconds:.2f} times as fast as one")
    print(f"their results are {'identical' if one.digest == two.digest else 'DIFFERENT'}")


def members() -> None:
    """Run members so short that the client is the limit."""
    few, many = (measure(SHORT, sets=10, drivers=drivers, workers=2) for drivers in (200, 2000))
    print(
        f"{many.members / few.members:g} times the members take {many.seconds / few.seconds:.1f} times the time, "
        f"{many.client_seconds / few.client_seconds:.1f} times the client's CPU time "
        f"and {many.peak_megabytes / few.peak_megabytes:.2f} times the client's memory"
    )
    print(f"one client feeds at most {many.members / many.client_seconds:.0f} workers for each second of a member")


if __name__ == "__main__":
    for topic in (workers, members):
        if topic.__name__ in sys.argv[1:] or not sys.argv[1:]:
            topic()
