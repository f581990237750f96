"""The figures of docs/fit-skill.md: the methods, cycling, and the calibration and power of the surrogate test.

Run it as `python -m benchmarks.fits DIR PART… [--catalogue FILE]`. The parts are `hyperdiffusion`, `strict`,
`deterministic`, `cycling`, `cycling_time`, `power`, and, with a flare list, `regions` and `calibration`. Each takes a
few minutes on one core. Ensembles are kept in DIR, so a second call only prints them. Nothing was tuned on these seeds.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

import ensemble
from ensemble.assimilation.observations.files import set_from_file
from ensemble.assimilation.observations.surrogates import Surrogate, surrogates_of
from ensemble.assimilation.observations.synthetic import synthetic_set
from ensemble.assimilation.plan import EnsemblePlan
from ensemble.cli.working import print_summary
from ensemble.experiment import load_experiment
from model import Analysis, Driver, Observed, Problem, Progressive
from model.scoring.surrogates import rank_test
from model.states import spun_up

STRICT = {"peak_weight": 1000, "tolerance": 1.0, "candidates": 1200, "miss_weight": 10, "slack": 1}
SMALL = {"kind": "deterministic", "size": 24}
FILTER = [{"name": "particle", "particles": 60}]
REGIONS = 20


def run(folder: Path, **experiment: Any) -> ensemble.Results:
    """Run an experiment with one driver on one thread, so that its seconds can be compared."""
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(host="127.0.0.1", protocol="tcp://", worker_dashboard_address="127.0.0.1:0", **options) as client:
        return ensemble.run({"drivers": {"count": 1}} | experiment, folder, client=client)


def show(results: ensemble.Results) -> None:
    """Print each measure at the middle threshold, with its interval."""
    summary = ensemble.summary(results)
    rows = summary[summary["threshold"] == np.median(summary["threshold"].unique())]
    keys = ["method", "measure"]
    rows = rows.drop_duplicates(keys, keep="last")[[*keys, "value", "low", "high", "control_value", "seconds"]]
    print(rows.to_string(index=False, float_format="{:.3g}".format))
    print_summary(results)


def hyperdiffusion(folder: Path, _: Path | None) -> None:
    """Every method on the paper's lattice."""
    methods = ["4dvar", "random", "anneal", "particle", "progressive"]
    show(run(folder, observations={"count": 20}, methods=methods))


def strict(folder: Path, _: Path | None) -> None:
    """The setting for the strict score, on seeds of its own."""
    show(run(folder, observations={"count": 48, "seed": 5}, methods=[{"name": "progressive", **STRICT}]))


def deterministic(folder: Path, _: Path | None) -> None:
    """The methods that need no adjoint."""
    observations = {"count": 8, "same_state": False}
    show(run(folder, model="deterministic", observations=observations, methods=["anneal", "particle"]))


def cycling(folder: Path, _: Path | None) -> None:
    """The skill over ten windows in cycles, beside that over one."""
    for steps, cycle, count in (10_000, None, 30), (100_000, 100, 6):
        sections = {"window": {"steps": steps}, "methods": [{"name": "progressive", "cycle": cycle}]}
        show(run(folder / str(steps), observations={"count": count, "seed": 3}, **sections))


def cycling_time(_folder: Path, _: Path | None) -> None:
    """The time of a cycled member. Each stretch takes turns with a fit of the same bins as a window of their own."""
    plan = EnsemblePlan.of(load_experiment({"window": {"steps": 100_000}, "observations": {"seed": 3}, "methods": []}))
    setting, critical, apart = plan.settings[0], spun_up(plan.settings[0].lattice), []

    class Paired(Progressive):
        def fit(self, stretch: Problem) -> Analysis:
            started = time.process_time()
            Progressive().assimilate(replace(problem, observed=stretch.observed))
            apart.append(time.process_time() - started)
            return super().fit(stretch)

    for index in range(2):
        given = synthetic_set(plan.experiment.observations, setting, index, critical, critical)
        drivers = Driver.named("driver", index), Driver.named("method", index)
        problem = Problem(setting.lattice, critical, given.initial, drivers[0], given.observed, drivers[1])
        Progressive(tolerance=0).assimilate(replace(problem, observed=Observed([90.0, 0.0], 0, 100)))  # Load kernels.
        apart.clear()
        started = time.process_time()
        Paired(cycle=100).assimilate(problem)
        cycled, one = time.process_time() - started - sum(apart), np.mean(apart)
        print(f"100,000 steps: {cycled:.1f} s of CPU; 10,000 steps: {one:.2f} s; ratio {cycled / one:.1f}")


def power(folder: Path, _: Path | None) -> None:
    """How often the test finds the lattice in its own series, for samples of records drawn from those fitted."""
    observations = {"count": 20, "same_state": False, "surrogates": 4}
    results = run(folder, model=SMALL, observations=observations, methods=FILTER)
    print_summary(results)
    real = results.table("runs", method="particle").groupby("observation")["cost"].first()
    for kind, rows in results.table("surrogates", method="particle").groupby("surrogate"):
        costs = np.column_stack([real, rows.pivot_table("cost", "observation", "copy")])
        samples = {size: np.random.default_rng(0).choice(costs, (1000, size)) for size in (5, 20, 100)}
        found = {size: np.mean([rank_test(list(each)) <= 0.05 for each in drawn]) for size, drawn in samples.items()}
        print(kind, ", ".join(f"power {share:.2f} with {size} records" for size, share in found.items()))


def busiest(catalogue: Path | None) -> dict[str, Any]:
    """Return the observations of the regions with the most flares."""
    if catalogue is None:
        raise SystemExit("this part needs --catalogue")
    counts = ensemble.read_flares(catalogue)["region"].value_counts()
    return {"paths": [catalogue], "regions": sorted(counts.index[:REGIONS].tolist())}


def regions(folder: Path, catalogue: Path | None) -> None:
    """The test's verdict on the Sun."""
    results = run(folder, observations=busiest(catalogue) | {"surrogates": 4}, methods=FILTER)
    print_summary(results)
    for table in "runs", "surrogates":
        rows = results.table(table, method="particle", threshold=140)
        print(f"{table}: {rows['observed_matched'].sum()} of {rows['observed_events'].sum()} events matched")


def calibration(_: Path, catalogue: Path | None) -> None:
    """How often the test rejects records that are themselves shuffles of real regions. A cheap fit allows many."""
    experiment = {"model": SMALL | {"size": 12}, "observations": busiest(catalogue) | {"surrogates": 19}}
    plan = EnsemblePlan.of(
        load_experiment(experiment | {"methods": [{"name": "anneal", "evaluations": 3, "modes": 2}]})
    )
    options, setting, method = plan.experiment.observations, plan.settings[0], plan.experiment.methods[1]
    critical, tests = spun_up(setting.lattice), []
    for index in range(10 * REGIONS):
        real = set_from_file(options, setting, index, critical, plan.reading.sources[index % REGIONS].binned(setting))
        record = Surrogate("record", 0, 1, options.seed).of(real)
        drivers = Driver.named("driver", index), Driver.named("method", index)
        problem = Problem(setting.lattice, critical, record.initial, drivers[0], record.observed, drivers[1])
        own, costs = method.assimilate(problem).costs[-1], dict[str, list[float]]()
        for surrogate in surrogates_of(options, setting.bins):
            fit = method.assimilate(replace(problem, observed=surrogate.of(record).observed))
            costs.setdefault(surrogate.kind, [own]).append(fit.costs[-1])
        tests.append({kind: rank_test([np.array(each)]) for kind, each in costs.items()})
    for level in 0.05, 0.25, 0.5:
        print(f"Of {len(tests)} records, p ≤ {level}:", (pd.DataFrame(tests) <= level + 1e-12).sum().to_dict())


if __name__ == "__main__":
    every = hyperdiffusion, strict, deterministic, cycling, cycling_time, power, regions, calibration
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--catalogue", type=Path)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.folder / name, arguments.catalogue)
