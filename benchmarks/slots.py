"""How busy one client keeps 256 slots, whose members sleep so that two cores can stand for a cluster.

Run it as `python -m benchmarks.slots`. The members are halved in length until the slots are idle half the time. They
save as much as the paper's, and the workers' own work competes with the client's, so a real cluster does no worse.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import ensemble
import model
from model.methods import FreeRun

WORKERS, THREADS = 2, 128
SLOTS = WORKERS * THREADS
LONGEST_SECONDS, ROUNDS = 5.0, 5


class Sleeper(model.Method):
    """The free run after a sleep. Its two costs are the times at which the sleep began and ended."""

    name: str = "sleeper"
    seconds: float

    def assimilate(self, problem: model.Problem) -> model.Analysis:
        began = time.time()
        time.sleep(self.seconds)
        costs = (began, time.time())
        return replace(FreeRun().assimilate(problem), costs=costs)


def busy(client: Client, seconds: float) -> float:
    """Return the share of slots that sleep, from the end of the first round to the start of the last member."""
    experiment = {
        "window": {"steps": 1000, "bin_width": 10},
        "observations": {"count": 1},
        "drivers": {"count": ROUNDS * SLOTS},
        "methods": [Sleeper(seconds=seconds)],
    }
    with tempfile.TemporaryDirectory() as folder:
        results = ensemble.run(experiment, Path(folder, "out"), client=client)
        starts = np.sort(results.table("costs", "cost", method="sleeper", iteration=0)["cost"].to_numpy())
    first, last = starts[SLOTS], starts[-1]
    return float(
        (np.clip(starts + seconds, first, last) - np.clip(starts, first, last)).sum() / (SLOTS * (last - first))
    )


if __name__ == "__main__":
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=WORKERS, threads_per_worker=THREADS, **loopback) as cluster, Client(cluster) as client:
        ensemble.run({"observations": {"count": 2}, "methods": []}, tempfile.mkdtemp(), client=client)  # It compiles.
        seconds, share = 2 * LONGEST_SECONDS, 1.0
        while share >= 0.5:
            share = busy(client, seconds := seconds / 2)
            print(f"members of {seconds:g} s keep {SLOTS} slots {share:.0%} busy", flush=True)
    print(f"at that rate, {share * SLOTS / seconds:.0f} members a second, half are busy at {seconds / share / 2:.2g} s")
