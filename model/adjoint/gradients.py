"""The gradient of the cost by the initial state, from a taped run."""

import numpy as np

from model.adjoint.linearisation import Tape, adjoint, adjoint_with_paper_source
from model.cost import Observed
from model.kernels.arrays import Floats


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
