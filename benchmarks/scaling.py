"""How an ensemble's time grows with its members and falls with its workers, and what a member costs the client.

Run it as `python -m benchmarks.scaling [start|client|workers|members]`. The last writes about 1 GB to the temporary
folder. Each ratio is against bare Dask or bare processes, in the same run.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

from distributed import Client, LocalCluster, as_completed
from pandas.util import hash_pandas_object

import ensemble
from ensemble.assimilation.running import plan_of
from ensemble.clusters import connect
from ensemble.clusters.local import Local
from ensemble.execution.dispatch import FEWEST_IN_FLIGHT
from ensemble.execution.work import Task

PAPER = {"methods": ["4dvar"]}
SHORT = {"methods": [], "window": {"steps": 1000, "bin_width": 10}}
"""A free run of a millisecond or so, with as many bins and as large lattices to save as one of the paper's."""
BARE_START = """
from distributed import Client, LocalCluster
if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with Client(cluster) as client:
            client.submit(abs, -1).result()
"""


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


def _sized(experiment: dict[str, Any], sets: int, drivers: int) -> dict[str, Any]:
    return experiment | {"observations": {"kind": "synthetic", "count": sets}, "drivers": {"count": drivers}}


def _run(experiment: dict[str, Any], sets: int, drivers: int, workers: int) -> Measured:
    with tempfile.TemporaryDirectory() as name, connect(Local(workers=workers)) as connection:
        ensemble.run(_sized(experiment, workers, 2), Path(name, "warm"), client=connection.client)
        began, used = time.perf_counter(), time.process_time()
        results = ensemble.run(_sized(experiment, sets, drivers), Path(name, "timed"), client=connection.client)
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


def start() -> None:
    """Run one free member from the command line, in turn with a script that starts two Dask workers for one task."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "bare.py").write_text(BARE_START)
        Path(name, "one.yaml").write_text(json.dumps(_sized({"methods": []}, 1, 1)))

        def timed(*arguments: str) -> float:
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=name, check=True, capture_output=True)
            return time.perf_counter() - began

        pairs = [(timed("bare.py"), timed("-m", "ensemble", "run", "one.yaml", "--out", str(n))) for n in range(6)]
    bare, ours = map(statistics.median, zip(*pairs[1:], strict=True))  # The first fills the caches.
    print(f"one free member takes {ours:.2f} s and bare Dask {bare:.2f} s: {ours / bare:.2f} times as long")


def _bare_task_seconds(count: int) -> float:
    """Return the CPU time of a client and its scheduler for an empty task, with as many in flight as ours."""
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as bare:
        used, numbers = time.process_time(), iter(range(FEWEST_IN_FLIGHT, count))
        flying = as_completed([bare.submit(abs, n) for n in range(FEWEST_IN_FLIGHT)], with_results=True)
        for _ in flying:
            if (n := next(numbers, None)) is not None:
                flying.add(bare.submit(abs, n))
        return (time.process_time() - used) / count


def client() -> None:
    """Set the client's CPU time for a member beside that for a bare Dask task."""
    ours = measure(SHORT, sets=10, drivers=300, workers=2)
    bare, each = _bare_task_seconds(ours.members), ours.client_seconds / ours.members
    print(f"a bare task takes {1e3 * bare:.2f} ms of the client, and a member {each / bare:.2f} times as much")


def _compute(task: Task) -> None:
    task.function(*task.args)


def _bare_seconds(count: int) -> float:
    """Return how long `count` plain processes take over the paper's members, with no Dask and nothing saved."""
    here: Any = SimpleNamespace(submit=lambda function, *arguments, key: function(*arguments))
    with patch("ensemble.assimilation.plan.fire_and_forget"):
        tasks = list(plan_of(_sized(PAPER, 10, 10)).tasks(here, ()))
    with ProcessPoolExecutor(count, get_context("spawn")) as pool:
        list(pool.map(_compute, tasks[: 4 * count]))
        began = time.perf_counter()
        list(pool.map(_compute, tasks))
        return time.perf_counter() - began


def workers() -> None:
    """Run the paper's experiment on one worker and on two, and then in one plain process and in two."""
    one, two = (measure(PAPER, sets=10, drivers=10, workers=count) for count in (1, 2))
    ours, bare = one.seconds / two.seconds, _bare_seconds(1) / _bare_seconds(2)
    print(f"two workers are {ours:.2f} times as fast as one, and bare processes {bare:.2f}: {ours / bare:.2f} of that")
    print(f"the results of one and two workers are {'identical' if one.digest == two.digest else 'DIFFERENT'}")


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
    for topic in (start, client, workers, members):
        if topic.__name__ in sys.argv[1:] or not sys.argv[1:]:
            topic()
