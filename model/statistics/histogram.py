"""A distribution in bins 0.2 wide in log10, with the sums that make a likelihood exact."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from model.kernels.arrays import Floats, Integers

BINS_PER_DECADE = 5
EDGES = 10.0 ** (np.arange(-30 * BINS_PER_DECADE, 30 * BINS_PER_DECADE + 1) / BINS_PER_DECADE)
BLOCKS = 20
"""A run is cut into this many equal spans of time. Successive avalanches are correlated, but long spans hardly are."""


def _empty() -> Floats:
    return np.zeros((BLOCKS, len(EDGES) - 1))


def block_of(times: ArrayLike, steps: int) -> Integers:
    """Return the block in which each of `times` lies, in a run of `steps` steps."""
    return np.minimum(np.asarray(times) / steps * BLOCKS, BLOCKS - 1).astype(np.int64)


def bin_of(values: ArrayLike) -> Integers:
    """Return the bin in which each value lies."""
    return np.asarray(np.searchsorted(EDGES, values, side="right") - 1)


@dataclass
class Histogram:
    """Counts and sums by block and bin. A bin holds its low edge and not its high one."""

    discrete: bool
    """Whether the values are whole numbers."""
    counts: Floats = field(default_factory=_empty)
    sums: Floats = field(default_factory=_empty)
    log_sums: Floats = field(default_factory=_empty)

    def add(self, values: ArrayLike, blocks: Integers) -> None:
        """Count more values. Those that are NaN, or not between 1e-30 and 1e30, have no bin and are left out."""
        numbers = np.asarray(values, float)
        inside = (numbers >= EDGES[0]) & (numbers < EDGES[-1])
        numbers = numbers[inside]
        cells = blocks[inside] * (len(EDGES) - 1) + bin_of(numbers)
        for table, weights in ((self.counts, None), (self.sums, numbers), (self.log_sums, np.log(numbers))):
            table += np.bincount(cells, weights, table.size).reshape(table.shape)

    @property
    def edges(self) -> Floats:
        """The bins' edges. Those of whole numbers are rounded up, so that a bin's width is how many it can hold."""
        return np.ceil(EDGES) if self.discrete else EDGES

    def density(self) -> Floats:
        """Return the share of the values in each bin, divided by its width."""
        counts = self.counts.sum(axis=0)
        return np.divide(counts, counts.sum() * np.diff(self.edges), out=np.zeros(len(counts)), where=counts > 0)
