"""Binned observations, and the cost of a series against them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.adjoint import Tape, adjoint, adjoint_with_paper_source
from model.arrays import Floats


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


def _by_energy(tape: Tape, observed: Observed) -> Floats:
    """Return, for each bin, the cost's derivative by the energy of any one step in it."""
    return observed.weights * observed.misfit(tape.run.binned(observed.bin_width)) / observed.bin_width


def exact_gradient(tape: Tape, observed: Observed) -> Floats:
    """Return the gradient of the cost by the initial state."""
    by_energy = _by_energy(tape, observed)[tape.run.times // observed.bin_width]
    return adjoint(tape, np.zeros_like(tape.run.final), by_energy)


def paper_gradient(tape: Tape, observed: Observed) -> Floats:
    """Return the adjoint variable under the paper's source term, −(Ē − Ē_obs)/Δb · (Σ_bin ∂E/∂t) / (∂A/∂t).

    That term comes from the implicit function theorem, and is not the cost's derivative.
    """
    last_of_bin = tape.run.binned(1)[observed.bin_width - 1 :: observed.bin_width]
    numerators = -_by_energy(tape, observed) * np.diff(last_of_bin, prepend=0.0)
    return adjoint_with_paper_source(tape, numerators[tape.run.times // observed.bin_width])
