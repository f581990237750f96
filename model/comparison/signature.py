"""Seven statistics of the order and the timing of a region's flares, and their means over the regions of a list."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats, Integers
from model.kernels.compiler import inlined, kernel
from model.verification.bootstrap import Estimate, group_resamples

STATISTICS = {
    "wait_cv": "the spread of the waits",
    "local_variation": "the change from one wait to the next",
    "size_next_wait": "the correlation of a size with the wait after",
    "wait_size": "the correlation of a size with the wait before",
    "size_size": "the correlation of a size with the next size",
    "wait_wait": "the correlation of a wait with the next wait",
    "large_gap_cv": "the spread of the gaps between large flares",
}
LARGE = 0.85
"""A flare is large if it reaches this quantile of its region's fluxes."""
_LEAST_ERROR = 1e-3


class Regions(NamedTuple):
    """The flares of many regions, one region after another, and each in order of time."""

    hours: Floats
    """The time of each peak, since its region's first."""
    fluxes: Floats
    bounds: Integers
    """Region i has the flares from `bounds[i]` up to `bounds[i + 1]`."""

    @classmethod
    def of(cls, each: list[tuple[Floats, Floats]]) -> "Regions":
        """Join the times, in hours, and the fluxes of each region."""
        hours = np.concatenate([times - times[0] for times, _ in each], dtype=np.float64)
        fluxes = np.concatenate([fluxes for _, fluxes in each], dtype=np.float64)
        return cls(hours, fluxes, np.cumsum([0, *(len(times) for times, _ in each)]))

    @property
    def counts(self) -> Integers:
        """The number of flares in each region."""
        return np.diff(self.bounds)

    def one(self, index: int) -> tuple[Floats, Floats]:
        """Return the times and the fluxes of one region."""
        own = slice(*self.bounds[index : index + 2])
        return self.hours[own], self.fluxes[own]

    def statistics(self) -> Floats:
        """Return the statistics as (region, statistic). One that a region's flares do not define is NaN."""
        found = np.full((len(self.counts), len(STATISTICS)), np.nan)
        _measure(*self, np.empty((3, self.counts.max())), found)
        return found


def averaged(each: Floats, weights: Floats | None = None) -> Floats:
    """Return the mean of each statistic over the regions that define it, for each row of `weights`."""
    weights = np.ones(len(each)) if weights is None else weights
    with np.errstate(invalid="ignore"):
        return (weights @ np.nan_to_num(each)) / (weights @ np.isfinite(each))


@dataclass(frozen=True)
class Signature:
    """The mean statistics of a list, and their uncertainty from resampling its regions."""

    values: Floats
    resampled: Floats

    @classmethod
    def of(cls, regions: Regions) -> "Signature":
        """Measure a list."""
        each = regions.statistics()
        return cls(averaged(each), averaged(each, group_resamples(len(each))))

    def estimates(self) -> list[Estimate]:
        """Return each statistic with its 95% interval."""
        return [Estimate.of(value, resampled) for value, resampled in zip(self.values, self.resampled.T, strict=True)]

    def standardised(self, statistics: Floats) -> Floats:
        """Return rows of statistics as offsets from this list's, in which its errors are independent and of size 1."""
        covariance = np.cov(self.resampled[np.isfinite(self.resampled).all(axis=1)].T)
        # A few regions give a covariance that is nearly singular by chance.
        covariance += np.diag(0.1 * np.diag(covariance) + _LEAST_ERROR**2)
        return (statistics - self.values) @ np.linalg.inv(np.linalg.cholesky(covariance)).T


@inlined
def _rank(values: Floats, ranks: Floats) -> float:
    """Rank from 0, with ties at their mean rank, and return the least value that is large.

    Counting vectorises, and so beats a sort on the tens of flares that a region has.
    """
    least_large = np.inf
    for index in range(len(values)):
        value, below, reached = values[index], 0, 0
        for other in range(len(values)):
            below += values[other] < value
            reached += values[other] <= value
        ranks[index] = (below + reached - 1) / 2
        if reached - 1 >= LARGE * (len(values) - 1):
            least_large = min(least_large, value)
    return least_large


@inlined
def _without(rank: float, dropped: float) -> float:
    """Return a rank once the value of rank `dropped` has left the sample."""
    return rank - (rank > dropped) - 0.5 * (rank == dropped)


@inlined
def _spearman(first: Floats, first_dropped: float, second: Floats, second_dropped: float) -> float:
    """Correlate two series of ranks, each from a sample with one more value. An infinite rank stands for none."""
    middle, both, firsts, seconds = (len(first) - 1) / 2, 0.0, 0.0, 0.0
    for index in range(len(first)):
        x, y = _without(first[index], first_dropped) - middle, _without(second[index], second_dropped) - middle
        both, firsts, seconds = both + x * y, firsts + x * x, seconds + y * y
    return both / np.sqrt(firsts * seconds)


@inlined
def _variation(count: int, total: float, squares: float) -> float:
    """Return the standard deviation over the mean."""
    return np.sqrt(max(count * squares / total**2 - 1, 0.0)) if count > 1 and total > 0 else np.nan


@inlined
def _local_variation(waits: Floats) -> float:
    total = 0.0
    for index in range(len(waits) - 1):
        if waits[index] != waits[index + 1]:
            total += 3 * ((waits[index] - waits[index + 1]) / (waits[index] + waits[index + 1])) ** 2
    return total / (len(waits) - 1)


@inlined
def _gap_variation(fluxes: Floats, least_large: float) -> float:
    last, count, total, squares = -1, 0, 0.0, 0.0
    for index in range(len(fluxes)):
        if fluxes[index] >= least_large:
            if last >= 0:
                count, total, squares = count + 1, total + index - last, squares + (index - last) ** 2
            last = index
    return _variation(count, total, squares)


@kernel
def _measure(hours: Floats, fluxes: Floats, bounds: Integers, work: Floats, found: Floats) -> None:
    for region in range(len(found)):
        first, count = bounds[region], bounds[region + 1] - bounds[region]
        if count < 4:
            continue
        own, waits = fluxes[first : first + count], work[0, : count - 1]
        size, wait = work[1, :count], work[2, : count - 1]
        total = squares = 0.0
        for index in range(count - 1):
            # In whole milliseconds, so that waits that are equal in the list tie.
            waits[index] = np.rint(3.6e6 * (hours[first + index + 1] - hours[first + index]))
            total, squares = total + waits[index], squares + waits[index] ** 2
        least_large = _rank(own, size)
        _rank(waits, wait)
        found[region, 0] = _variation(count - 1, total, squares)
        found[region, 1] = _local_variation(waits)
        found[region, 2] = _spearman(size[:-1], size[-1], wait, np.inf)
        found[region, 3] = _spearman(wait, np.inf, size[1:], size[0])
        found[region, 4] = _spearman(size[:-1], size[-1], size[1:], size[0])
        found[region, 5] = _spearman(wait[:-1], wait[-1], wait[1:], wait[0])
        found[region, 6] = _gap_variation(own, least_large)
