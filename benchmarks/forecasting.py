"""How fast flare forecasts are, and what other lattices would add to them.

python -m benchmarks.forecasting speed CATALOGUE      the hindcast, and one forecast from 60 days
python -m benchmarks.forecasting lattices CATALOGUE   other couplings, cross-validated within the training period
python -m benchmarks.forecasting control              the same filter on flares that a lattice really made
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from ensemble.forecasts import cases
from ensemble.forecasts.times import Period
from ensemble.records import read_record
from model.driver import Driver
from model.forecasting.avalanches import climate
from model.forecasting.calibration import FOLDS, PRIORS, cross_validated
from model.forecasting.evidence import COLUMNS, column
from model.forecasting.history import DAY, TARGETS, History
from model.forecasting.loading import HARDENING, Wander
from model.forecasting.logistic import fit_targets, predict_targets
from model.forecasting.particles import Filter, filter_forecasts
from model.forecasting.references import CROSSING, predictors
from model.forecasting.views import disk_view
from model.kernels.arrays import Floats, Integers
from model.verification import block_resamples, brier_skill, difference

TRAIN, TEST = "2010-05-01..2013-12-31", "2014-01-01..2019-11-30"
Forecaster = Callable[[Filter], Floats]


def speed(catalogue: str) -> None:
    """Time the two commands from start to end, once their kernels are compiled."""

    def timed(*arguments: object) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "ensemble", *map(str, arguments)], check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        recent = Path(folder, "recent.csv")
        # The last day of a block of the filter's calendar, when it has the most days to go through.
        read_record(catalogue).select(start="2014-09-04", end="2014-11-04").flares.to_csv(recent, index=False)
        forecast = [timed("forecast", recent, "--at", "2014-11-04") for _ in range(2)][-1]
        print(f"one forecast from 60 days: {forecast:.1f} s", flush=True)
        hindcast = timed("hindcast", catalogue, "--train", TRAIN, "--test", TEST, "--out", Path(folder, "hindcast"))
        print(f"the hindcast: {hindcast:.0f} s, or {hindcast / forecast:.0f} single forecasts")


def lattices(catalogue: str) -> None:
    """Compare filters with and without a lattice on the training period, for the whole disk and region by region."""
    history, training = cases.history_of(read_record(catalogue)), Period.read(TRAIN, "train")
    issued = cases.issue_times(disk_view, history, training)
    outcomes = cases.Batch(disk_view, history, issued).outcomes(training)
    build_up("the whole disk", history, issued, outcomes)
    disk = partial(filter_forecasts, history=history, start=training.start - 30 * DAY, issued=issued)
    variants = [Filter(), Filter(coupling=0.6), Filter(size=16), Filter(size=8, first_band=2)]
    compare("the whole disk", disk, variants, outcomes)
    regions = partial(by_region, history=history, issued=issued, disk=disk(Filter(coupling=0)))
    compare("region by region", regions, [Filter(coupling=0.7)], outcomes)


def by_region(settings: Filter, history: History, issued: Integers, disk: Floats) -> Floats:
    """Run a filter on each region, and add a quarter of the disk's rate for regions that have not yet flared."""
    quiet = (1 - disk) ** 0.25
    for region in np.unique(history.region[(history.region > 0) & history.at_least(1e-6)]):
        own = history.only(history.region == region)
        start = int(own.end[own.at_least(1e-6)][0]) // DAY * DAY
        if (crossing := (start < issued) & (issued < own.end[0] + CROSSING - 3 * DAY)).any():
            quiet[crossing] *= 1 - filter_forecasts(settings, own, start, issued[crossing])
    return 1 - quiet


def control() -> None:
    """Show what the comparisons find when the M and X flares do come from one steadily loaded lattice."""
    history, issued = lattice_flares(1500), np.arange(30, 1497) * DAY
    build_up("flares from a lattice", history, issued, history.outcomes(issued))
    disk = partial(filter_forecasts, history=history, start=0, issued=issued)
    compare("flares from a lattice", disk, [Filter(coupling=0.8)], history.outcomes(issued))
    steady = {"LOG_RATE": Wander(np.log(10), 0.02, 20), "SLOPE": Wander(1.1 + HARDENING * np.log(10), 0.001, 4)}
    with patch.multiple("model.forecasting.loading", **steady):
        compare("the same, with the filter told the loading", disk, [Filter(coupling=0.8)], history.outcomes(issued))


def build_up(title: str, history: History, issued: Integers, outcomes: Floats) -> None:
    """Give the regression a lattice's signature: the C+ flares since the last M1, and since the last M5."""
    rows = []
    for day in issued.tolist():
        view = disk_view(history, day)
        latest = [np.flatnonzero(view.at_least(flux)).max(initial=-1) for flux in (1e-5, 5e-5)]
        rows.append([*predictors(view, day), *(np.log1p(view.at_least(1e-6)[last + 1 :].sum()) for last in latest)])
    table, fold = np.array(rows), np.arange(len(issued)) * FOLDS // len(issued)
    table[:, -2:] = 2 * (table[:, -2:] - table[:, -2:].mean(axis=0))
    design = np.broadcast_to(table[:, None, None], (*outcomes.shape, table.shape[1]))
    found = np.empty((2, *outcomes.shape))
    for each, columns in zip(found, (design, design[..., :-2]), strict=True):
        for held in (fold == number for number in range(FOLDS)):
            coefficients = fit_targets(columns[~held], outcomes[~held], PRIORS["regression"])
            each[held] = predict_targets(coefficients, columns[held])
    print(f"{title}: build-up adds to the regression {gains(*found, outcomes)}", flush=True)


def lattice_flares(days: int, rate: float = 10.0, slope: float = 1.1) -> History:
    """Return C flares at random, and larger ones from a lattice's avalanches, with one power law of flux."""
    usual, random, large = climate(Filter().size), np.random.default_rng(0), 10**-slope
    steps = int(days * rate * large * usual.wait)
    run = usual.lattice.advance(usual.states[0], Driver.named("control"), steps)
    first = np.flatnonzero(np.diff(run.times, prepend=-2) > 1)
    ranks = np.argsort(np.argsort(-np.add.reduceat(run.energies, first))) + 0.5
    small = random.poisson(days * rate * (1 - large))
    ends = (np.append(run.times[first] / steps, random.random(small)) * days * DAY).astype(np.int64)
    flux = 1e-6 * np.append(large * ranks / len(ranks), random.uniform(large, 1, small)) ** (-1 / slope)
    order = np.argsort(ends)
    return History(ends[order], ends[order], flux[order], np.zeros_like(ends), np.array([[0, days * DAY]]))


def compare(title: str, forecaster: Forecaster, variants: list[Filter], outcomes: Floats) -> None:
    """Print each variant's cross-validated skill in 24 hours, and its gain on the filter with no lattice."""

    def calibrated(settings: Filter) -> Floats:
        evidence = np.zeros((len(outcomes), *TARGETS, len(COLUMNS)))
        column(evidence, "avalanche")[:] = forecaster(settings)
        return cross_validated("avalanche", evidence, outcomes)

    without = calibrated(Filter(coupling=0))
    print(f"{title}: with no lattice, M {brier_skill(without[:, 1, 0], outcomes[:, 1, 0] > 0):.3f}; a lattice adds")
    for settings in variants:
        print(f"  {settings}: {gains(calibrated(settings), without, outcomes)}", flush=True)


def gains(first: Floats, second: Floats, outcomes: Floats) -> str:
    """Return the paired differences in Brier skill score for M and X flares in 24 hours."""
    resamples, shown = block_resamples(len(outcomes), 27), []
    for row, letter in ((1, "M"), (2, "X")):
        gain = difference(brier_skill, first[:, row, 0], second[:, row, 0], outcomes[:, row, 0] > 0, resamples)
        shown.append(f"{letter} {gain.value:+.3f} ({gain.low:+.3f} to {gain.high:+.3f})")
    return ", ".join(shown)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("topic", choices=["speed", "lattices", "control"])
    parser.add_argument("catalogue", nargs="?", help="SWPC's flares from 2010 to 2019")
    given = parser.parse_args()
    if given.topic == "control":
        control()
    elif given.catalogue is None:
        parser.error(f"{given.topic} needs a catalogue")
    else:
        {"speed": speed, "lattices": lattices}[given.topic](given.catalogue)
