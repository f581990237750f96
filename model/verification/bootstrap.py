"""Intervals for scores of cases that are not independent.

A set of resamples is a matrix of weights: how often each case (column) was drawn into each resample (row).
Here the days of a record are drawn in blocks, and active regions one by one. `model.scoring.skill` draws an
ensemble's observation sets.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from model.kernels.arrays import Booleans, Floats, Integers

Score = Callable[[Floats, Booleans, Floats | None], Floats]
RESAMPLES = 1000
FEWEST_BLOCKS, FEWEST_GROUPS = 2, 5
TAIL = 0.025
"""What a 95% interval leaves out at each end."""
# Past this share of resamples with no score (say, with no event), the rest no longer describe the uncertainty.
MOST_UNDEFINED = 0.2


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% percentile interval. The bounds are NaN where the cases are too few to give any."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: Floats | float, resampled: Floats, tail: float = TAIL) -> "Estimate":
        """Return `value` with the interval that leaves out a `tail` of its resampled values at each end."""
        defined = resampled[np.isfinite(resampled)]
        if defined.size == 0 or defined.size < (1 - MOST_UNDEFINED) * resampled.size:
            return cls(float(value), np.nan, np.nan)
        low, high = np.quantile(defined, [tail, 1 - tail])
        return cls(float(value), float(low), float(high))


def block_resamples(cases: int, block: int) -> Floats:
    """Resample a time series in circular blocks of `block` cases. Too few blocks give no resamples."""
    if cases < FEWEST_BLOCKS * block:
        return np.empty((0, cases))
    starts = np.random.default_rng(0).integers(cases, size=(RESAMPLES, -(-cases // block), 1))
    return times_drawn((starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :cases] % cases).astype(np.float64)


def group_resamples(groups: int) -> Floats:
    """Resample independent groups of cases, such as active regions. Too few groups give no resamples."""
    return block_resamples(groups, 1) if groups >= FEWEST_GROUPS else np.empty((0, groups))


def estimate(score: Score, probability: Floats, occurred: Booleans, resamples: Floats) -> Estimate:
    """Return a forecast's score with its interval."""
    return Estimate.of(score(probability, occurred, None), score(probability, occurred, resamples))


def difference(score: Score, first: Floats, second: Floats, occurred: Booleans, resamples: Floats) -> Estimate:
    """Return the first forecast's score less the second's. Both meet the same resamples, so shared luck cancels."""
    value, resampled = (score(first, occurred, each) - score(second, occurred, each) for each in (None, resamples))
    return Estimate.of(value, resampled)


def verdict(difference: Estimate, *, higher_is_better: bool) -> str:
    """Return `better`, `worse` or `not distinguishable`, by whether there is an interval that leaves out 0."""
    if difference.low > 0 or difference.high < 0:
        return "better" if (difference.low > 0) == higher_is_better else "worse"
    return "not distinguishable"


def times_drawn(drawn: Integers) -> Integers:
    """Return how often each case is in each resample, from rows that each draw as many cases as there are."""
    rows, cases = drawn.shape
    return np.bincount((drawn + cases * np.arange(rows)[:, None]).ravel(), minlength=drawn.size).reshape(drawn.shape)
