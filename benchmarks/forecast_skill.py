"""The cross-validation behind the shipped calibration, and what hindsight in the flare list is worth to it.

python -m benchmarks.forecast_skill choices FILE...                  sees no flare after 2013
python -m benchmarks.forecast_skill edge FILE... --outside SWPC...   the rolling origin, with less known
"""

import argparse
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from ensemble.forecasts import cases
from ensemble.forecasts.cases import Batch
from ensemble.forecasts.external import read_outside
from ensemble.forecasts.recalibrate import region_batches
from ensemble.forecasts.rolling import MODERN_FROM, Gathered, older, usual_scales
from ensemble.forecasts.times import Period, year_of, year_start
from ensemble.records import read_record
from model.forecasting.calibration import calibrate
from model.forecasting.evidence import COLUMNS, PREDICTORS, gather
from model.forecasting.history import HOUR, History, coherent
from model.forecasting.references import predictors
from model.forecasting.views import MEMORY, disk_view
from model.kernels.arrays import Booleans, Floats, Integers
from model.verification import block_resamples, brier_skill, difference

TRAIN, TEST = Period.read("1991-01-01..2013-12-31", "train"), Period.read("2014-01-01..2023-12-31", "test")


def evidence(batch: Batch, hours: int = 0) -> Floats:
    """Return a batch's evidence as it stood so many hours before each issue time."""
    times = batch.issued - hours * HOUR
    past = batch.history.between(times[0] - MEMORY, times[-1])
    return gather([batch.view(past, time) for time in times.tolist()], times, cases.FILTER)


def gathered(batches: Iterable[Batch], hours: int = 0) -> Gathered:
    """Return batches with their evidence."""
    batches = list(batches)
    return Gathered(batches, np.concatenate([evidence(batch, hours) for batch in batches]))


def choices(files: list[str]) -> None:
    """Forecast each of the years 2010 to 2013 from the other three, with and without the years before them."""
    history = cases.history_of(read_record(files), operational=True).between(0, TRAIN.end)
    disk = gathered(cases.daily_batches(disk_view, history, cases.issue_times(disk_view, history, TRAIN)).values())
    regions = gathered(region_batches(history.between(year_start(MODERN_FROM), TRAIN.end), TRAIN).values())
    for scale in cases.SCALES:
        print(f"On the {scale} scale, the whole disk:")
        found = held_out(disk, scale)
        show(found, disk.issued, disk.outcomes(scale))
        print("Regions:")
        whole, own = found["and blends by class"], held_out(regions, scale)["and blends by class"]
        day, summed, most = np.searchsorted(disk.issued, regions.issued), np.zeros_like(whole), np.zeros_like(whole)
        np.add.at(summed, day, rate(own))
        np.fmax.at(most, day, own)
        shrunk = coherent(-np.expm1(-rate(own) * np.minimum(1, rate(whole[day]) / summed[day])))
        ways = {"by themselves": own, "held to the disk": np.minimum(own, whole[day]), "sum held to the disk": shrunk}
        show(ways, regions.issued, regions.outcomes(scale))
        print("The whole disk:")
        ways = {"by itself": whole, "raised to its regions": np.maximum(whole, most)}
        show(ways, disk.issued, disk.outcomes(scale))


def held_out(each: Gathered, scale: str) -> dict[str, Floats]:
    """Return each candidate's probabilities, from fits that leave out the case's own year."""
    year, found = year_of(each.issued), dict[str, Floats]()
    known, outcomes = each.known(scale, TRAIN.end)
    for held in range(MODERN_FROM, 2014):
        rest = year[known] != held
        seen, followed, early = each.evidence[known[rest]], outcomes[rest], older(each.issued[known[rest]])
        fits = {
            "2010 to 2013 alone": calibrate(seen[~early], followed[~early]),
            "with the older years": calibrate(seen, followed),
            "with their own intercepts": calibrate(seen, followed, older=early),
            "and blends by class": calibrate(seen, followed, older=early, by_class=True),
        }
        own = {name: fit.forecast(each.evidence)["flarepile"] for name, fit in fits.items()}
        for name, power in (("X a fixed share of M", False), ("X a power of M", True)):
            own[name] = tied(own["and blends by class"], known[rest][~early], followed[~early], power=power)
        for name, probability in own.items():
            found.setdefault(name, np.full_like(probability, np.nan))[year == held] = probability[year == held]
    return found


def rate(probability: Floats) -> Floats:
    """Return the Poisson mean that gives a probability of at least one flare."""
    return -np.log1p(-np.minimum(probability, 1 - 1e-9))


def tied(probability: Floats, trained: Integers, outcomes: Floats, *, power: bool) -> Floats:
    """Take the rate of X flares from that of M flares, by a size distribution that is fixed or hardens with it."""

    def chance(fit: Floats) -> Floats:
        return -np.expm1(-np.exp(fit[0]) * rate(probability[:, 1]) ** (fit[1] if power else 1))

    def loss(fit: Floats) -> float:
        return float(np.nansum(log_loss(chance(fit)[trained], outcomes[:, 2])))

    best = minimize(loss, [np.log(0.1), 1.0], method="Nelder-Mead").x
    return coherent(np.stack([probability[:, 0], probability[:, 1], chance(best)], axis=1))


def log_loss(probability: Floats, outcomes: Floats) -> Floats:
    """Return minus the logarithm of the probability that was given to what happened."""
    return -np.log(np.maximum(1 - abs(probability - outcomes), 1e-12))


def show(found: dict[str, Floats], issued: Integers, outcomes: Floats) -> None:
    """Print each candidate's gain in 24 hours on the first, and its log loss for X over all the horizons."""
    first = next(iter(found.values()))
    known = np.isfinite((first + outcomes).sum(axis=(1, 2)))
    for name, each in found.items():
        gains = ", ".join(f"{'CMX'[row]} {gain(each, first, outcomes, issued, known, row)}" for row in range(3))
        print(f"  {name:26} {gains}, X log loss {log_loss(each, outcomes)[known, 2].mean():.4f}", flush=True)


def gain(first: Floats, second: Floats, outcomes: Floats, issued: Integers, chosen: Booleans, row: int) -> str:
    """Return a Brier skill score in 24 hours, and how far it is above another forecast's."""
    days, day = np.unique(issued[chosen], return_inverse=True)
    ours, theirs, occurred = first[chosen, row, 0], second[chosen, row, 0], outcomes[chosen, row, 0] > 0
    found = difference(brier_skill, ours, theirs, occurred, block_resamples(len(days), 27)[:, day])
    return f"{brier_skill(ours, occurred):.3f} {found.value:+.3f} ({found.low:+.3f} to {found.high:+.3f})"


def edge(files: list[str], outside: list[str]) -> None:
    """Score the rolling origin with the last hours' flares withheld, and with the regions withheld.

    The calibrations stay those of the whole list. Fitting them to what is left could only be expected to help.
    """
    record = read_record(files)
    history = cases.history_of(record, operational=True)
    days = cases.issue_times(disk_view, history, TRAIN, TEST)
    whole = gathered(cases.daily_batches(disk_view, history, days).values()).evidence
    rolled = Gathered([Batch(disk_view, history, days)], whole).roll(
        TEST.holds(days), cases.scales_at(record, days), {}
    )
    issued, outcomes, usual = rolled.issued, rolled.outcomes, usual_scales(rolled.issued, rolled.scales)
    theirs = read_outside(outside, None).on(issued, np.isfinite(outcomes))
    known = np.isfinite(theirs + outcomes)[:, 1, 0]
    periods = {"all years": known} | {scale: known & (usual == scale) for scale in cases.SCALES}
    # SWPC's report, issued at 22 UT, covers the activity up to 21 UT.
    for hours in (0, 3, 6):
        batches = cases.daily_batches(disk_view, history, issued).values()
        named = gathered(batches, hours).evidence if hours else whole[TEST.holds(days)]
        for name, each in (("with", named), ("without", without_regions(named, history, issued - hours * HOUR))):
            ours = np.empty_like(outcomes)
            for (year, scale), calibration in rolled.calibrations.items():
                own = (year_of(issued) == year) & (rolled.scales == scale)
                ours[own] = calibration.forecast(each[own])["flarepile"]
            print(f"{hours} hours withheld, {name} regions: against the whole list; against SWPC")
            for (years, chosen), row in product(periods.items(), (1, 2)):
                others = rolled.forecasts["flarepile"], theirs
                gains = "; ".join(gain(ours, other, outcomes, issued, chosen, row) for other in others)
                print(f"  {years:11} {'CMX'[row]} {gains}", flush=True)


def without_regions(found: Floats, history: History, times: Integers) -> Floats:
    """Return evidence as a list that names no region would give it. Only the regression's predictors use them."""
    unnamed, found = replace(history, region=np.zeros_like(history.region)), found.copy()
    rows = np.array([predictors(disk_view(unnamed, time), time) for time in times.tolist()])
    found[..., [COLUMNS.index(name) for name in PREDICTORS]] = rows[:, None, None]
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("topic", choices=["choices", "edge"])
    parser.add_argument("files", nargs="+", help="NGDC's reports, and SWPC's flares from 2010 to 2023")
    parser.add_argument("--outside", nargs="+", default=[], help="SWPC's forecasts")
    given = parser.parse_args()
    if given.topic == "choices":
        choices(given.files)
    else:
        edge(given.files, given.outside)
