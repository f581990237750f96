"""The distributions of a run's avalanches."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from model.kernels.arrays import Floats
from model.statistics.avalanches import Avalanches
from model.statistics.footprints import Footprints
from model.statistics.histogram import BLOCKS, Histogram, bin_of, block_of
from model.statistics.laws import Law

AREAS = ("area", "peak_area")
LAWS: dict[str, Law] = {"energy": "power", "peak": "power", "duration": "power", "wait": "exponential"}
"""The law that is fitted to each quantity."""
LAWS |= dict.fromkeys(AREAS, "power")
WHOLE_NUMBERS = ("duration", "wait", *AREAS)


class Census:
    """A histogram of each quantity, for a run of `steps` steps. Its size does not depend on the run's length."""

    def __init__(self, steps: int, *, footprints: bool = False) -> None:
        self.steps, self.footprints = steps, footprints
        quantities = [quantity for quantity in LAWS if footprints or quantity not in AREAS]
        self.histograms = {quantity: Histogram(discrete=quantity in WHOLE_NUMBERS) for quantity in quantities}
        self.moments = {quantity: np.zeros((BLOCKS, 2)) for quantity in quantities if LAWS[quantity] == "power"}
        """Σx² and Σx³ in each block."""
        self.area_energies = np.zeros(self.histograms["area"].counts.shape if footprints else (BLOCKS, 0))
        """The energy of the avalanches in each block and bin of area."""

    def add(self, avalanches: Avalanches, footprints: Footprints | None = None) -> None:
        """Count more avalanches."""
        blocks = block_of(avalanches.start, self.steps)
        columns = avalanches._asdict() | (footprints._asdict() if footprints else {})
        for quantity, histogram in self.histograms.items():
            histogram.add(columns[quantity], blocks)
        if footprints:
            np.add.at(self.area_energies, (blocks, bin_of(footprints.area)), avalanches.energy)
        for quantity, moments in self.moments.items():
            values = columns[quantity].astype(float)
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
        merged = cls(sum(each.steps for each in censuses), footprints=censuses[0].footprints)
        merged.area_energies = merge([each.area_energies for each in censuses])
        for quantity, histogram in merged.histograms.items():
            for name in ("counts", "sums", "log_sums"):
                setattr(histogram, name, merge([getattr(each.histograms[quantity], name) for each in censuses]))
        merged.moments = {name: merge([each.moments[name] for each in censuses]) for name in merged.moments}
        return merged
