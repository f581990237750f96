"""Whether the region-days test finds a lattice where there is one, and none where there is none.

python -m benchmarks.regions lattice FOLDER   flares that one steadily loaded lattice made, fitted at its known pace
python -m benchmarks.regions poisson FOLDER   independent flares, at rates that vary between regions and in time
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import ensemble
from ensemble.cli.working import print_summary
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Deterministic, Lattice
from model.spinup import spin_up
from model.statistics.avalanches import first_steps

START = pd.Timestamp("2001-01-01")
REGION_DAYS = 15
"""One region is in view at a time, for so long."""
SLOPE = 0.76
"""Of the cumulative distribution of flux. It makes the top 3% of flares X flares, and the top 17% M or more."""
LATTICE, PACE = Deterministic(size=24), 800.0


def flare_list(days: Floats, exceeded: Floats) -> pd.DataFrame:
    """Return flares at times in days since `START`, each of a flux that a share `exceeded` of all flares exceed."""
    peaks = (START + pd.to_timedelta(days, "D")).floor("s")
    fluxes = np.minimum(1e-6 * exceeded ** (-1 / SLOPE), 3e-3)
    table = pd.DataFrame({"peak": peaks, "end": peaks, "flux": fluxes, "region": 9200 + days // REGION_DAYS})
    return table.astype({"region": int}).sort_values("peak")


def lattice_flares(lattice: Lattice, pace: float, regions: int, seed: int) -> pd.DataFrame:
    """Return a flare for each avalanche of one run at `pace` steps an hour, in the same order of size."""
    steps = round(regions * REGION_DAYS * 24 * pace)
    run = lattice.advance(spin_up(lattice).state, Driver.named("flare list", seed), steps)
    first = first_steps(run.times)
    ranks = np.argsort(np.argsort(-np.add.reduceat(run.energies, first))) + 0.5
    return flare_list(run.times[first] / pace / 24, ranks / len(ranks))


def poisson_flares(regions: int, seed: int) -> pd.DataFrame:
    """Return flares at random. Each region has a rate of its own, which swells and fades over some days."""
    random, hours = np.random.default_rng(seed), np.arange(regions * REGION_DAYS * 24)
    level, phase = (
        each.repeat(REGION_DAYS * 24) for each in (random.normal(np.log(4), 0.5, regions), random.random(regions))
    )
    rates = np.exp(level + 0.5 * np.sin(2 * np.pi * (hours / 24 / 10 + phase))) / 24
    chosen = hours.repeat(random.poisson(rates))
    return flare_list((chosen + random.random(len(chosen))) / 24, 1 - random.random(len(chosen)))


def period(first: int, last: int) -> str:
    """Return the days on which the regions from number `first` up to `last` (exclusive) are in view."""
    start, end = (START + pd.Timedelta(days=REGION_DAYS * each) for each in (first, last))
    return f"{start:%F}..{end - pd.Timedelta(days=1):%F}"


def main(source: str, folder: Path, seed: int, cluster: str) -> None:
    """Train on 30 regions, and test on 40."""
    flares = lattice_flares(LATTICE, PACE, 70, seed) if source == "lattice" else poisson_flares(70, seed)
    folder.mkdir(parents=True, exist_ok=True)
    flares.to_csv(folder / "flares.csv", index=False)
    observations = {"kind": "region-days", "paths": folder / "flares.csv", "train": period(0, 30)}
    observations |= {"test": period(30, 70), "pace": PACE if source == "lattice" else "recent"}
    experiment = {"model": LATTICE, "observations": observations, "methods": [{"name": "particle", "particles": 100}]}
    print_summary(ensemble.run(experiment, folder / "results", cluster=cluster, progress=True), verbose=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", choices=["lattice", "poisson"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cluster", default="local")
    main(**vars(parser.parse_args()))
