"""An ensemble's measures of skill, with intervals from a bootstrap over its observation sets.

Members that share an observation set are not independent, so whole sets are resampled.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np

from model.kernels.arrays import Floats, Integers
from model.verification.bootstrap import TAIL, Estimate, times_drawn
from model.verification.scores import ratio

RESAMPLES = 2000
FEWEST_SETS = 5
"""A bootstrap over fewer sets than this says nothing reliable, so it gives no interval."""
_CELLS = 200_000
"""Resamples come in batches of about so many counts, which bounds the memory. The draws do not depend on it."""
_MOST_SETS_KEPT = 50_000
_MOST_DENSE = 100


class Statistic(Protocol):
    """A figure of the whole ensemble."""

    def __call__(self, counts: Floats) -> Floats:
        """Return the figure for each row of `counts`, which says how often each observation set was drawn."""


@dataclass(frozen=True)
class Ratio:
    """A sum over the members, over another such sum."""

    above: Floats
    below: Floats
    """Both are totals for each observation set."""

    @classmethod
    def of(cls, above: Floats, below: Floats, sets: Integers, count: int) -> "Ratio":
        """Total the members' values by their sets. A member with NaN `above` does not count."""
        known = ~np.isnan(above)
        return cls(*(np.bincount(sets[known], values[known], count).astype(float) for values in (above, below)))

    def __call__(self, counts: Floats) -> Floats:
        return ratio(counts @ self.above, counts @ self.below)


@dataclass(frozen=True)
class Median:
    """The median over the members."""

    values: Floats
    """Rising."""
    sets: Integers

    @classmethod
    def of(cls, values: Floats, sets: Integers) -> "Median":
        """Sort the members' values. A member with NaN does not count."""
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        return cls(values[order], sets[order])

    def __call__(self, counts: Floats) -> Floats:
        """Find the block of values in which the middle falls by one matrix product, and count only within that."""
        if not len(self.values):
            return np.full(len(counts), np.nan)
        blocks, held = self._blocks
        edges, rows = (held @ counts.T[: held.shape[1]]).T.cumsum(axis=1), np.arange(len(counts))
        total, middle = edges[:, -1], np.zeros(len(counts))
        for rank in np.ceil(total / 2), np.floor(total / 2) + 1:
            block = (edges[:, 1:-1] < rank[:, None]).sum(axis=1)
            ranks = np.cumsum(counts[rows[:, None], self.sets[blocks[block]]], axis=1)
            middle += self.values[blocks[block, (ranks >= (rank - edges[rows, block])[:, None]).argmax(axis=1)]]
        return np.where(total > 0, middle / 2, np.nan)

    @cached_property
    def _blocks(self) -> tuple[Integers, Any]:
        """The places of the values in each block, and how many each set has in each, after an empty block."""
        length = len(self.values)
        size = math.isqrt(length)
        places = np.arange(-(-length // size) * size).reshape(-1, size).clip(max=length - 1)
        cells = np.arange(length) // size + 1, self.sets
        if length <= _MOST_DENSE:
            held = np.zeros((len(places) + 1, self.sets.max() + 1))
            np.add.at(held, cells, 1)
            return places, held
        from scipy.sparse import csr_array  # It is slow to import.

        return places, csr_array((np.ones(length), cells))


@dataclass(frozen=True)
class Resampled:
    """A figure, and what it came to in each resample. Figures of one ensemble meet the same resamples."""

    value: float
    draws: Floats
    sets: int

    @classmethod
    def of(cls, statistic: Statistic, sets: int) -> "Resampled":
        """Work out a statistic on the ensemble and on its resamples."""
        draws = [statistic(counts) for counts in _resamples(sets)] if sets >= FEWEST_SETS else [np.empty(0)]
        return cls(float(statistic(np.ones((1, sets)))[0]), np.concatenate(draws), sets)

    def __sub__(self, other: "Resampled") -> "Resampled":
        return Resampled(self.value - other.value, self.draws - other.draws, self.sets)

    def estimate(self) -> Estimate:
        """Return the figure with its 95% interval.

        The plain percentile interval is too narrow for ten or so sets. This is Hesterberg's expanded one, which
        moves the percentiles outward as Student's t widens the normal interval.
        """
        if not len(self.draws):
            return Estimate(self.value, np.nan, np.nan)
        tail = NormalDist().cdf(-math.sqrt(self.sets / (self.sets - 1)) * student_quantile(self.sets - 1))
        return Estimate.of(self.value, self.draws, tail)


@lru_cache
def student_quantile(freedom: int) -> float:
    """Return the value of Student's t that has `TAIL` above it. Importing SciPy's would take a fifth of `status`."""
    odd, low, high = freedom % 2, 0.0, math.pi / 2
    orders = np.arange(2 + odd, freedom - 1, 2)
    for _ in range(55):
        # With t = √freedom · tan(angle), the chance of lying within ±t is a finite series in cos(angle).
        angle = (low + high) / 2
        series = math.sin(angle) * (1 + np.cumprod(math.cos(angle) ** 2 * (orders - 1) / orders).sum())
        within = (angle + math.cos(angle) * series * (freedom > 1)) * 2 / math.pi if odd else series
        low, high = (angle, high) if within < 1 - 2 * TAIL else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def _resamples(sets: int) -> Iterator[Floats]:
    return (counts.astype(float) for counts in (_kept_draws(sets) if sets <= _MOST_SETS_KEPT else _draws(sets)))


@lru_cache(maxsize=1)
def _kept_draws(sets: int) -> list[np.ndarray]:
    """Every figure meets the same resamples, and drawing them takes longer than using them."""
    return [counts.astype(np.min_scalar_type(counts.max())) for counts in _draws(sets)]


def _draws(sets: int) -> Iterator[Integers]:
    generator, rows = np.random.default_rng(0), max(_CELLS // sets, 1)
    for done in range(0, RESAMPLES, rows):
        yield times_drawn(generator.integers(sets, size=(min(rows, RESAMPLES - done), sets)))
