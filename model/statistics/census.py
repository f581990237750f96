"""The four distributions of a run's avalanches."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from model.kernels.arrays import Floats
from model.statistics.avalanches import Avalanches
from model.statistics.histogram import BLOCKS, Histogram, block_of
from model.statistics.laws import Law

LAWS: dict[str, Law] = {"energy": "power", "peak": "power", "duration": "power", "wait": "exponential"}
"""The law that is fitted to each quantity."""


class Census:
    """A histogram of each quantity, for a run of `steps` steps. Its size does not depend on the run's length."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.histograms = {quantity: Histogram(discrete=quantity in ("duration", "wait")) for quantity in LAWS}
        self.moments = {quantity: np.zeros((BLOCKS, 2)) for quantity, law in LAWS.items() if law == "power"}
        """Σx² and Σx³ in each block."""

    def add(self, avalanches: Avalanches) -> None:
        """Count more avalanches."""
        blocks = block_of(avalanches.start, self.steps)
        for quantity, histogram in self.histograms.items():
            histogram.add(getattr(avalanches, quantity), blocks)
        for quantity, moments in self.moments.items():
            values = getattr(avalanches, quantity).astype(float)
            moments[:, 0] += np.bincount(blocks, values * values, BLOCKS)
            moments[:, 1] += np.bincount(blocks, values * values * values, BLOCKS)

    def total(self) -> Self:
        """Return this census as a single block."""
        return self._merged([self], lambda arrays: arrays[0].sum(axis=0, keepdims=True))

    @classmethod
    def joined(cls, censuses: Sequence[Self]) -> Self:
        """Return a census with the blocks of all. If each is one independent run, errors come from the runs' spread."""
        return cls._merged(censuses, np.concatenate)

    @classmethod
    def _merged(cls, censuses: Sequence[Self], merge: Callable[[list[Floats]], Floats]) -> Self:
        merged = cls(sum(each.steps for each in censuses))
        for quantity, histogram in merged.histograms.items():
            for name in ("counts", "sums", "log_sums"):
                setattr(histogram, name, merge([getattr(each.histograms[quantity], name) for each in censuses]))
        merged.moments = {name: merge([each.moments[name] for each in censuses]) for name in merged.moments}
        return merged
