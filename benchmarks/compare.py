"""Whether `compare` is calibrated, what it can tell apart, and its verdicts on the Sun.

python -m benchmarks.compare speed LIST FOLDER [options of compare]   time and memory of the command
python -m benchmarks.compare calibration LIST FOLDER [--lists 200]    the same folder, on lists that its models make
python -m benchmarks.compare power FOLDER [--lists 10]                lists from a steadily loaded lattice
python -m benchmarks.compare verdicts LIST FOLDER [--least-class C3]  every built-in lattice
python -m benchmarks.compare memory LIST FOLDER                       one lattice, with ever more memory in its flares
"""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import ensemble
from benchmarks.regions import lattice_flares
from ensemble.comparison.blocks import Simulator, shared_state
from ensemble.comparison.observed import RealList
from ensemble.comparison.ranges import with_options
from ensemble.comparison.summary import against_control, misfits
from ensemble.comparison.work import Comparison
from ensemble.execution.performing import perform
from ensemble.execution.work import Task
from ensemble.records import read_record
from ensemble.store import Results
from model import states
from model.comparison.draws import observers
from model.comparison.fitting import LEVEL, Contest, Posterior, goodness_of_fit, weights_of
from model.comparison.observer import Observer
from model.comparison.sequences import free_run, independent
from model.comparison.signature import STATISTICS, Regions, Signature, averaged
from model.driver import Driver
from model.lattices import LATTICES, Deterministic
from model.spinup import spin_up

SIZE = 32
MODELS: dict[str, dict[str, Any]] = {kind: {"kind": kind} for kind in LATTICES} | {
    "farhang": {"kind": "farhang", "size": 12},
    "random-extraction": {"kind": "deterministic", "extraction": "random"},
    "random-redistribution": {"kind": "deterministic", "redistribution": "random"},
    "threshold-spread": {"kind": "deterministic", "threshold_spread": 0.01},
}


_CONTROLS: dict[tuple[str, str], Any] = {}


class InProcess(Comparison):
    """The same tasks with no cluster. The control's are the same for every lattice, and are run once."""

    is_serial = True

    def tasks(self, client: Any, done: Any) -> Iterator[Task]:
        for task in super().tasks(self, done):  # type: ignore[arg-type]
            if task.unit.startswith("no-lattice"):
                key = self.observed.digest(), task.unit
                _CONTROLS[key] = _CONTROLS.get(key) or task.function(*task.args)
                task = replace(task, function=dict, args=(_CONTROLS[key],))
            yield task

    def submit(self, *_: Any, key: str) -> Any:
        """Stand in for the client."""
        return shared_state(self.lattice)


def compared(sources: Any, model: Any, out: Path, **options: Any) -> Results:
    """Do as `ensemble.compare` does."""
    usual = {"vary": {}, "observer": {}, "seed": 0, "least_class": "C1", "least_flares": 20, "reading": {}}
    return perform(InProcess.of(usual | {"sources": sources, "model": model} | options), out)


def speed(catalogue: str, folder: Path, options: list[str]) -> None:
    """Run the command, and give its time and the most memory that any one of its processes held."""
    began = time.perf_counter()
    command = psutil.Popen([sys.executable, "-m", "ensemble", "compare", catalogue, "--out", folder, *options])
    used: dict[int, tuple[float, int]] = {}
    while command.poll() is None:
        with suppress(psutil.Error):
            for each in command, *command.children(recursive=True):
                used[each.pid] = sum(each.cpu_times()[:2]), max(each.memory_info().rss, used.get(each.pid, (0, 0))[1])
        time.sleep(1)
    own, seconds = used.pop(command.pid), time.perf_counter() - began
    cpu, worker = own[0] + sum(cpu for cpu, _ in used.values()), max((rss for _, rss in used.values()), default=0)
    print(f"{seconds:.0f} s, {cpu:.0f} s of CPU; client {own[1] / 1e6:.0f} MB, largest worker {worker / 1e6:.0f} MB")


def made_list(source: Simulator, observed: RealList, number: int) -> tuple[dict[str, float], Regions]:
    """Return parameters drawn at random from their ranges, and a list from a run of its own."""
    places = source.driver("truth", number).uniforms(len(source.ranges))
    truth = {name: float(tried.at(place)) for (name, tried), place in zip(source.ranges.items(), places, strict=True)}
    (observer,) = observers({name: np.array([truth[name]]) for name in source.observer}, source.held, 1)
    count, driver = observed.survey.avalanches_needed(observer.flaring_share), source.driver("own run", number)
    if source.lattice is None:
        sequence = independent(4 * count, driver)
    else:
        lattice = with_options(source.lattice, {name: truth[name] for name in source.varied})
        sequence = free_run(lattice, (spin_up if source.varied else states.spun_up)(lattice), count, driver)
    return truth, observed.survey.observe(sequence, observer, source.driver("own list", number))


def calibration(catalogue: str, folder: Path, lists: int, seed: int) -> None:
    """Judge each list by a finished folder's draws. The lists have the real one's outline, so those draws serve all."""
    results = ensemble.open_results(folder)
    manifest, identity = results.manifest, results.manifest["identity"]
    settings = {name: identity[name] for name in ("model", "least_class", "least_flares")}
    settings |= {name: manifest[name] for name in ("vary", "draws", "reading")}
    work = Comparison.of(settings | {"sources": catalogue, "observer": manifest["held"], "seed": seed})
    tables = [results.table("draws", source=source.name).dropna(subset="distance") for source in work.sources]
    for index, (source, table) in enumerate(zip(work.sources, tables, strict=True)):
        even, rows = ~table["reduced"].to_numpy(), []
        places = np.column_stack([tried.place(table[name].to_numpy()) for name, tried in source.ranges.items()])[even]
        for number in range(lists):
            truth, regions = made_list(source, work.observed, number)
            signature = Signature.of(regions)
            offsets = [signature.standardised(each[list(STATISTICS)].to_numpy()) for each in tables]
            own, factor = offsets[index], Contest.of(offsets[1 - index], offsets[index]).factor
            p, (_, *ends) = goodness_of_fit(own), Posterior.of(places, own[even], weights_of(own[even])).quantiles()
            row = {"rejected": p <= LEVEL, "p <= 0.5": p <= 0.5, "the other is better": factor >= 10}
            for (name, tried), low, high in zip(source.ranges.items(), *ends, strict=True):
                row[f"holds {name}"] = tried.at(low) <= truth[name] <= tried.at(high)
            rows.append(row)
        print(f"{source.name}, {lists} lists:\n{pd.DataFrame(rows).mean().round(3).to_string()}", flush=True)


def power(folder: Path, lists: int, seed: int, draws: int, regions: list[int]) -> None:
    """Run `compare` on lists of all the avalanches of one run, with about 40 in each region."""
    lattice = Deterministic(size=SIZE)
    for count in regions:
        rows = []
        for number in range(seed, seed + lists):
            flares, out = lattice_flares(lattice, 270.0, count, 1000 * number + count), folder / f"{count}-{number}"
            results = compared(flares, lattice, out, draws=draws, seed=number)
            rejected = results.table("verdicts").set_index("source")["p"] <= LEVEL
            rows.append({**rejected, "better": against_control(results) == "better than"})
        print(f"{count} regions, of {lists} lists: {pd.DataFrame(rows).sum().to_dict()}", flush=True)


def verdict(name: str, catalogue: str, model: dict[str, Any], **options: Any) -> None:
    """Print one comparison in a line."""
    results = compared(catalogue, {"size": SIZE} | model, **options)
    table, found = results.table("verdicts").set_index("source"), misfits(results, "lattice")
    print(
        f"{name}: p {table['p'].round(4).to_dict()}, nearest {table['nearest'].tolist()}, {against_control(results)}",
        f"misses {found[found.abs() > 1].round(1).to_dict()}, α_P {results.manifest['findings']['peak_index']}",
        flush=True,
    )


def memory(catalogue: str, folder: Path, **options: Any) -> None:
    """Hold `flaring_share`, and set the verdict beside the statistics of the flares under a bare observer."""
    survey, lattice = RealList.of(read_record(catalogue), "C1", 20).survey, Deterministic(size=SIZE)
    sequence = free_run(lattice, states.spun_up(lattice), 200_000, Driver.named("memory"))
    for share in 1.0, 0.8, 0.6, 0.4, 0.2:
        lists = (survey.observe(sequence, Observer(flaring_share=share), Driver(key)) for key in range(20))
        bare = dict(zip(STATISTICS, np.mean([averaged(each.statistics()) for each in lists], axis=0), strict=True))
        name = f"share {share}, size_size {bare['size_size']:.2f}, large_gap_cv {bare['large_gap_cv']:.2f}"
        held = {"flaring_share": share}
        verdict(name, catalogue, MODELS["deterministic"], observer=held, out=folder / str(share), **options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "calibration", "power", "verdicts", "memory"])
    parser.add_argument("paths", nargs="+")
    if sys.argv[1:2] == ["speed"]:
        return speed(sys.argv[2], Path(sys.argv[3]), sys.argv[4:])
    parser.add_argument("--lists", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--draws", type=int, default=8192)
    parser.add_argument("--least-class", default="C1")
    parser.add_argument("--regions", type=int, nargs="+", default=[12, 25, 50, 100])
    parser.add_argument("--models", nargs="+", default=list(MODELS))
    given = parser.parse_args()
    catalogue, folder = given.paths[0], Path(given.paths[-1])
    if given.what == "calibration":
        return calibration(catalogue, folder, given.lists, given.seed)
    if given.what == "power":
        return power(folder, given.lists, given.seed, given.draws, given.regions)
    if given.what == "memory":
        return memory(catalogue, folder, draws=given.draws)
    for name in given.models:
        verdict(name, catalogue, MODELS[name], out=folder / name, least_class=given.least_class, draws=given.draws)
    return None


if __name__ == "__main__":
    main()
