"""Binned observations, and the cost of a series against them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.kernels.arrays import Floats


@dataclass(frozen=True)
class Observed:
    """The mean released energy in each bin of a window."""

    energies: Floats
    """NaN where a bin is missing."""
    errors: Floats
    """The standard deviation of each bin's noise; 0 for exact observations."""
    bin_width: int

    @property
    def steps(self) -> int:
        """The length of the window."""
        return len(self.energies) * self.bin_width

    @cached_property
    def weights(self) -> Floats:
        """0 for a missing bin, 1 for an exact one as in the paper, and otherwise the inverse variance."""
        return ~np.isnan(self.energies) / np.where(self.errors > 0, self.errors, 1.0) ** 2

    def misfit(self, binned: Floats) -> Floats:
        """Return the modelled less the observed energy, and 0 in a missing bin."""
        return np.where(np.isnan(self.energies), 0.0, binned - self.energies)

    def cost(self, binned: Floats) -> float:
        """Return J = ½ Σ w (Ē − Ē_obs)², summed over the bins."""
        return float((self.weights * self.misfit(binned) ** 2).sum() / 2)

    def unweighted_cost(self, binned: Floats) -> float:
        """Return the paper's cost, in which every observed bin has weight 1."""
        return float((self.misfit(binned) ** 2).sum() / 2)
