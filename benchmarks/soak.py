"""Does a run to a real cluster what a bad week would, and checks that its tables are those of an undisturbed run.

    .ci/slurm python -m benchmarks.soak faults [--count 100] [--seed 0]
    python -m benchmarks.soak cuts

`faults` kills the client, a worker or the scheduler, cuts the link, and cancels or requeues jobs. It shares them among
four runs, two on SLURM and two on a scheduler behind a relay. The seed fixes the faults, though not the moment in the
run at which each falls. `cuts` cuts one run for 1 s and another for 2 minutes.

Only processes and jobs that this script started are harmed. Members are real but tiny, and sleep, so that faults find
them running.
"""

import argparse
import json
import os
import random
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing import get_context
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import ensemble
from ensemble import cli
from ensemble.clusters.local import Local
from tests.ensemble.clusters.processes import until
from tests.ensemble.clusters.relay import Relay
from tests.ensemble.execution import rigged

FAULTS = {
    "slurm": ("kill the client", "kill a worker", "cancel a job", "requeue a job"),
    "scheduler": ("kill the client", "kill a worker", "kill the scheduler", "cut the link"),
}
RUNS = ("slurm", "scheduler", "slurm", "scheduler")
MEMBER_SECONDS = 5.0
PATIENCE_SECONDS = 600
# Forking spares each new client, scheduler and worker its imports.
FORKS = get_context("forkserver")
FORKS.set_forkserver_preload(
    ["ensemble.assimilation.running", "ensemble.assimilation.terminal", "dask_jobqueue", "scipy.linalg"]
)


def _experiment(members: int) -> dict[str, Any]:
    return {
        "model": {"size": 16},
        "window": {"steps": 1000, "bin_width": 50},
        "observations": {"kind": "synthetic", "count": members // 10},
        "drivers": {"count": 10},
        "methods": [],
        "scoring": {"thresholds": [5, 20]},
    }


def _serve(folder: Path, log: Path, role: str, *arguments: object) -> None:
    """Be the `flarepile` command, `dask scheduler` or `dask worker`."""
    os.chdir(folder)
    with log.open("a") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = [role, *map(str, arguments)]
    if role == "flarepile":
        rigged.pace(folder / "pace")
        cli.main()
    else:
        sys.argv += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        runpy.run_module(f"distributed.cli.dask_{role}", run_name="__main__")


class Run:
    """One result folder, with the processes that fill it on a cluster of one `kind`."""

    def __init__(self, folder: Path, kind: str, members: int, stack: ExitStack) -> None:
        folder.mkdir()
        self.folder, self.kind, self.members, self.stack = folder, kind, members, stack
        self.out, self.log = folder / "out", folder / "flarepile.log"
        (folder / "experiment.yaml").write_text(json.dumps(_experiment(members)))
        (folder / "pace").write_text(str(MEMBER_SECONDS))
        if kind == "slurm":
            keys: dict[str, Any] = {"cores": 1, "maximum_jobs": 2, "folder": "jobs", "dashboard": None}
            stack.callback(lambda: (left := self.jobs()) and subprocess.run(["scancel", *left], check=False))
        else:
            self.relay = stack.enter_context(Relay(0))
            keys = {"address": f"tcp://127.0.0.1:{self.relay.port}"}
            self.start_scheduler()
        (folder / "cluster.yaml").write_text(json.dumps({"kind": kind} | keys))
        self.start_client()

    def start(self, role: str, *arguments: object) -> BaseProcess:
        process = FORKS.Process(target=_serve, args=(self.folder, self.folder / f"{role}.log", role, *arguments))
        process.start()
        self.stack.callback(process.kill)
        return process

    def start_scheduler(self) -> None:
        (file := self.folder / "scheduler.json").unlink(missing_ok=True)
        self.scheduler = self.start("scheduler", "--port", 0, "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().endswith("}"), PATIENCE_SECONDS)
        self.address = json.loads(file.read_text())["address"]
        self.relay.target = int(self.address.rpartition(":")[2])
        self.workers = [self.start_worker() for _ in range(2)]

    def start_worker(self) -> BaseProcess:
        return self.start("worker", self.address, "--no-nanny", "--nthreads", 1)

    def start_client(self) -> None:
        self.client = self.start("flarepile", "run", "experiment.yaml", "--out", "out", "--cluster", "cluster.yaml")

    def saved(self) -> int:
        """Return the size of the list of saved members, which is quicker than to count them."""
        return sum(path.stat().st_size for path in self.out.glob("units/*.parquet"))

    def wait_for(self, condition: Callable[[], Any]) -> Any:
        """Wait, and fail if the client ends of its own accord: none of the faults should make it."""

        def checked() -> Any:
            if not self.client.is_alive():
                raise SystemExit(f"the client ended with status {self.client.exitcode}:\n{self.log.read_text()}")
            return condition() or time.sleep(1)

        return until(checked, PATIENCE_SECONDS)

    def wait_for_progress(self) -> None:
        before = self.wait_for(self.saved)
        self.wait_for(lambda: self.saved() > before)

    def jobs(self, *options: str) -> list[str]:
        """Return the ids of this run's jobs in the queue."""
        rows = subprocess.check_output(["squeue", "--noheader", "--format=%i %Z", *options], text=True).splitlines()
        return sorted((row.split()[0] for row in rows if row.endswith(f" {self.folder}")), key=int)

    def job_workers(self) -> list[psutil.Process]:
        """Return the worker processes of this run's jobs, which have its folder as their working directory."""
        workers = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.cwd() == str(self.folder) and "spawn_main" in " ".join(process.cmdline()):
                    workers.append(process)
        return workers

    def suffer(self, fault: str, pick: float) -> None:
        """Bring a fault about. `pick`, from 0 to 1, chooses its victim or its length."""

        def one_of(found: Callable[[], list[Any]]) -> Any:
            return (victims := self.wait_for(found))[int(pick * len(victims))]

        if fault == "kill the client":
            self.client.kill()
            self.client.join()
            self.start_client()
        elif fault == "kill the scheduler":
            for process in (self.scheduler, *self.workers):
                process.kill()
            self.start_scheduler()
        elif fault == "cut the link":
            with self.relay.cut():
                time.sleep(0.2 + 10 * pick**2)
        elif fault == "kill a worker" and self.kind == "slurm":
            one_of(self.job_workers).kill()
        elif fault == "kill a worker":
            self.workers.pop(int(2 * pick)).kill()
            self.workers.append(self.start_worker())
        else:
            command = ["scancel"] if fault == "cancel a job" else ["scontrol", "requeue"]
            subprocess.run([*command, one_of(lambda: self.jobs("--states=RUNNING"))], check=True)

    def finish_and_compare(self, theirs: ensemble.Results) -> int:
        """Let the other members run at full speed, compare every table with `theirs`, and count the rows."""
        (self.folder / "pace").write_text("0")
        self.client.join(PATIENCE_SECONDS)
        if self.client.exitcode != 0:
            raise SystemExit(f"the run ended with status {self.client.exitcode}:\n{self.log.read_text()}")
        ours = ensemble.open_results(self.out)
        rows = 0
        for name in theirs.tables:
            one, other = (each.table(name).drop(columns="seconds", errors="ignore") for each in (ours, theirs))
            pd.testing.assert_frame_equal(one, other, check_exact=True)
            # The files as any reader finds them, which would show a doubled row that `table` passes over.
            if (found := len(pd.read_parquet(self.out / name))) != len(other):
                raise SystemExit(f"the files of {name} hold {found} rows, not {len(other)}")
            rows += found
        return rows


def _run_undisturbed(folder: Path, members: int) -> None:
    ensemble.run(_experiment(members), folder, cluster=Local(workers=1, dashboard=None))


def _undisturbed(folder: Path, members: int) -> Callable[[], ensemble.Results]:
    """Start an undisturbed run, and return a function that waits for its results."""
    process = FORKS.Process(target=_run_undisturbed, args=(folder / "undisturbed", members))
    process.start()

    def results() -> ensemble.Results:
        process.join()
        return ensemble.open_results(folder / "undisturbed")

    return results


def _torment(
    folder: Path, kind: str, members: int, count: int, chance: random.Random, theirs: Callable[[], ensemble.Results]
) -> Counter[str]:
    """Bring about `count` faults, each once the run has saved a member since the last, or one time in five at once."""
    tally = Counter[str]()
    with ExitStack() as stack:
        run = Run(folder, kind, members, stack)
        run.wait_for_progress()
        for number in range(count):
            fault, at_once, pick = chance.choice(FAULTS[kind]), chance.random() < 0.2, chance.random()
            time.sleep(3 * chance.random())
            print(f"{time.strftime('%X')} {folder.name}: {number + 1}. {fault}", flush=True)
            run.suffer(fault, pick)
            tally[fault] += 1
            # A client that has yet to connect rightly gives up on a scheduler that is not there.
            if not at_once or (fault == "kill the client" and kind == "scheduler"):
                time.sleep(2)  # What had arrived before the fault is saved by now.
                run.wait_for_progress()
        rows = run.finish_and_compare(theirs())
        until(lambda: not run.jobs() and not run.job_workers())
        if keys := list(folder.glob("jobs/*/tls.pem")):
            raise SystemExit(f"keys were left behind: {keys}")
    print(f"{folder.name}: status 0, all {rows:,} rows as undisturbed, and no job, worker or key left", flush=True)
    return tally


def faults(folder: Path, count: int, seed: int) -> None:
    """Share `count` faults among the runs."""
    theirs = _undisturbed(folder, members := 10 * (count // 3 + 10))

    def torment(number: int, kind: str) -> Counter[str]:
        share, chance = len(range(number, count, len(RUNS))), random.Random(f"{seed} {number}")
        try:
            return _torment(folder / f"{kind}-{number}", kind, members, share, chance, theirs)
        except BaseException as error:
            print(f"{kind}-{number} FAILED: {error!r}", flush=True)
            raise

    with ThreadPoolExecutor(len(RUNS)) as pool:
        tally = sum(pool.map(torment, range(len(RUNS)), RUNS), Counter[str]())
    print(f"{tally.total()} faults:", ", ".join(f"{fault} {times}" for fault, times in sorted(tally.items())))


def cuts(folder: Path) -> None:
    """Cut a run's link to its scheduler, once for each length."""
    theirs = _undisturbed(folder, 60)
    for seconds in (1, 120):
        with ExitStack() as stack:
            run = Run(folder / f"cut-{seconds}", "scheduler", 60, stack)
            run.wait_for_progress()
            with run.relay.cut():
                time.sleep(seconds)
            rows = run.finish_and_compare(theirs())
            print(f"{run.log.read_text()}a cut of {seconds} s: status 0, all {rows:,} rows as undisturbed", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("topic", choices=["faults", "cuts"])
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    place = Path(tempfile.mkdtemp(prefix="flarepile-soak-")).resolve()
    print(f"The folders and logs are in {place}, and stay there if a check fails.", flush=True)
    if given.topic == "faults":
        faults(place, given.count, given.seed)
    else:
        cuts(place)
    shutil.rmtree(place)
