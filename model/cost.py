"""Binned observations, and the cost of a series against them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.kernels.arrays import Floats


@dataclass(frozen=True)
class Observed:
    """The series to fit: the mean released energy in each bin of a window.

    Args:
        energies: One value for each bin, in the lattice's energy units. NaN marks a missing bin.
        errors: The standard deviation of each bin's noise, in the same units, or one number for all. 0 means exact.
        bin_width: The steps in a bin.

    Examples:
        >>> observed = model.Observed([3.0, float("nan"), 8.0], errors=0.5, bin_width=100)
        >>> observed.steps, observed.cost(np.array([4.0, 0.0, 8.0]))
        (300, 2.0)
    """

    energies: Floats
    """NaN where a bin is missing."""
    errors: Floats
    """The standard deviation of each bin's noise; 0 for exact observations."""
    bin_width: int
    """The steps in a bin."""

    def __post_init__(self) -> None:
        energies, errors = np.asarray(self.energies, dtype=np.float64), np.asarray(self.errors, dtype=np.float64)
        if energies.ndim != 1 or np.isinf(energies).any():
            raise ValueError("energies should be a flat list of finite numbers, with NaN for a missing bin")
        if (errors.ndim and errors.shape != energies.shape) or (errors < 0).any():
            raise ValueError(f"errors should be one number or {len(energies):,} of them, and none negative")
        if not isinstance(self.bin_width, int | np.integer) or self.bin_width < 1:
            raise ValueError(f"bin_width should be a whole number of steps, not {self.bin_width!r:.60}")
        object.__setattr__(self, "energies", energies)
        object.__setattr__(self, "errors", errors if errors.ndim else np.full(energies.shape, errors))

    def __repr__(self) -> str:
        missing = int(np.isnan(self.energies).sum())
        return f"<Observed: {len(self.energies):,} bins of {self.bin_width:,} steps, {missing:,} missing>"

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
