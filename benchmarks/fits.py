"""The figures of docs/methods.md: the tables of methods, cycling, and the calibration and power of the surrogate test.

Run it as `python -m benchmarks.fits DIR PART… [--catalogue FILE]`. The parts are `hyperdiffusion`, `deterministic`,
`cycling`, `power`, and, with a flare list that covers 2010 to 2017, `regions` and `calibration`. Each takes a few
minutes on one core. Results are kept in DIR, so a second call only prints them. No default was tuned on these seeds.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

import ensemble
from ensemble.assimilation.observations.files import set_from_file
from ensemble.assimilation.observations.surrogates import Surrogate, surrogates_of
from ensemble.assimilation.plan import Plan
from ensemble.cli.ensembles import print_ensemble
from ensemble.execution.critical_states import critical_state
from ensemble.experiment import load_experiment
from model import Driver, Problem
from model.scoring.surrogates import rank_test

STRICT = {"peak_weight": 1000, "tolerance": 0.8, "candidates": 400, "miss_weight": 10, "slack": 1}
SMALL = {"kind": "deterministic", "size": 24}
FILTER = [{"name": "particle", "particles": 60}]
REGIONS = 20


def run(folder: Path, **experiment: Any) -> ensemble.Results:
    """Run an experiment with one driver on one thread, so that its seconds can be compared."""
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(host="127.0.0.1", protocol="tcp://", worker_dashboard_address="127.0.0.1:0", **options) as client:
        return ensemble.run({"drivers": {"count": 1}} | experiment, folder, client=client)


def show(results: ensemble.Results, *more: str) -> None:
    """Print each measure at the middle threshold, with its interval."""
    summary = ensemble.summary(results)
    rows = summary[summary["threshold"] == np.median(summary["threshold"].unique())]
    keys = [*more, "method", "measure"]
    rows = rows.drop_duplicates(keys, keep="last")[[*keys, "value", "low", "high", "control_value", "seconds"]]
    print(rows.to_string(index=False, float_format="{:.3g}".format))
    print_ensemble(results)


def hyperdiffusion(folder: Path, _: Path | None) -> None:
    """Every method on the paper's lattice."""
    methods = ["4dvar", "random", "anneal", "particle", "progressive", {"name": "progressive", **STRICT}]
    show(run(folder, observations={"count": 20}, methods=methods), "method_peak_weight")


def deterministic(folder: Path, _: Path | None) -> None:
    """The methods that need no adjoint."""
    observations = {"count": 8, "same_state": False}
    show(run(folder, model="deterministic", observations=observations, methods=["anneal", "particle"]))


def cycling(folder: Path, _: Path | None) -> None:
    """Ten windows in cycles, against one."""
    seconds = {}
    for steps, cycle, count in (10_000, None, 30), (100_000, 100, 6):
        sections = {"window": {"steps": steps}, "methods": [{"name": "progressive", "cycle": cycle}]}
        results = run(folder / str(steps), observations={"count": count, "seed": 3}, **sections)
        runs = results.table("runs", method="progressive", threshold=140)
        row = ensemble.summary(results).query("threshold == 140 and measure == 'observed_matched'").iloc[-1]
        seconds[steps] = runs["seconds"][1:].mean()  # The first member loads the kernels.
        print(
            f"{steps:,} steps, cycle {cycle}: {row['value']:.3f} ({row['low']:.3f} to {row['high']:.3f}) of "
            f"{runs['observed_events'].sum()} events, free run {row['control_value']:.2f}; {seconds[steps]:.2f} s, "
            f"{seconds[steps] / seconds[10_000]:.1f} times the time of 10,000 steps"
        )


def power(folder: Path, _: Path | None) -> None:
    """How often the test finds the lattice in its own series, for samples of records drawn from those fitted."""
    observations = {"count": 20, "same_state": False, "surrogates": 4}
    results = run(folder, model=SMALL, observations=observations, methods=FILTER)
    print_ensemble(results)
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
    print_ensemble(results)
    for table in "runs", "surrogates":
        rows = results.table(table, method="particle", threshold=140)
        print(f"{table}: {rows['observed_matched'].sum()} of {rows['observed_events'].sum()} events matched")


def calibration(_: Path, catalogue: Path | None) -> None:
    """How often the test rejects records that are themselves shuffles of real regions. A cheap fit allows many."""
    experiment = {"model": SMALL | {"size": 12}, "observations": busiest(catalogue) | {"surrogates": 19}}
    plan = Plan.of(load_experiment(experiment | {"methods": [{"name": "anneal", "evaluations": 3, "modes": 2}]}))
    options, setting, method = plan.experiment.observations, plan.settings[0], plan.experiment.methods[1]
    critical, tests = critical_state(setting.lattice), []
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
    parts = {part.__name__: part for part in (hyperdiffusion, deterministic, cycling, power, regions, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--catalogue", type=Path)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.folder / name, arguments.catalogue)
