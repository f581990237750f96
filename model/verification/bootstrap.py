"""Intervals for scores of cases that are not independent.

A set of resamples is a matrix of weights: how often each case (column) was drawn into each resample (row).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from model.arrays import Booleans, Floats, Integers

Score = Callable[[Floats, Booleans, Floats | None], Floats]
RESAMPLES = 1000
# Past this share of resamples with no score (say, with no event), the rest no longer describe the uncertainty.
MOST_UNDEFINED = 0.2


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% percentile interval. The bounds are NaN where the cases are too few to give any."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: Floats | float, resampled: Floats) -> "Estimate":
        """Return `value` with the interval of the same figure in each resample."""
        defined = resampled[np.isfinite(resampled)]
        if defined.size == 0 or defined.size < (1 - MOST_UNDEFINED) * resampled.size:
            return cls(float(value), np.nan, np.nan)
        low, high = np.quantile(defined, [0.025, 0.975])
        return cls(float(value), float(low), float(high))


def block_resamples(cases: int, block: int, *, seed: int = 0) -> Floats:
    """Resample a time series in circular blocks of `block` cases. Fewer than two blocks give no resamples."""
    if cases < 2 * block:
        return np.empty((0, cases))
    starts = np.random.default_rng(seed).integers(cases, size=(RESAMPLES, -(-cases // block), 1))
    return _counts((starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :cases] % cases, cases)


def group_resamples(groups: Integers, *, seed: int = 0) -> Floats:
    """Resample whole groups, given each case's group. Fewer than two groups give no resamples."""
    labels, group = np.unique(groups, return_inverse=True)
    if labels.size < 2:
        return np.empty((0, groups.size))
    drawn = np.random.default_rng(seed).integers(labels.size, size=(RESAMPLES, labels.size))
    return _counts(drawn, labels.size)[:, group]


def estimate(score: Score, probability: Floats, occurred: Booleans, resamples: Floats) -> Estimate:
    """Return a forecast's score with its interval."""
    return Estimate.of(score(probability, occurred, None), score(probability, occurred, resamples))


def difference(score: Score, first: Floats, second: Floats, occurred: Booleans, resamples: Floats) -> Estimate:
    """Return the first forecast's score less the second's. Both meet the same resamples, so shared luck cancels."""
    value, resampled = (score(first, occurred, each) - score(second, occurred, each) for each in (None, resamples))
    return Estimate.of(value, resampled)


def _counts(drawn: Integers, size: int) -> Floats:
    return np.array([np.bincount(row, minlength=size) for row in drawn], dtype=np.float64)
