"""How far a lattice is from the true one."""

from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats
from model.lattices.field import laplacian, lattice_energy


class StateError(NamedTuple):
    """Three views of the distance between two states, over their interior nodes."""

    rms_error: float
    """The root mean square of A − A_true, which the largest scales dominate."""
    curvature_correlation: float
    """Pearson's correlation of the curvatures, which decide where the next avalanche goes: 1 for the truth itself."""
    energy_error: float
    """|ΣA² − ΣA²_true| / ΣA²_true."""


def state_error(state: Floats, truth: Floats) -> StateError:
    """Compare two (size, size) states. What is not defined, as for a flat lattice, is NaN."""
    ours, theirs = (laplacian(each)[1:-1, 1:-1] for each in (state, truth))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    spread, energy = float(np.sqrt(np.square(ours).sum() * np.square(theirs).sum())), lattice_energy(truth)
    return StateError(
        float(np.sqrt(np.square(state - truth)[1:-1, 1:-1].mean())),
        float((ours * theirs).sum()) / spread if spread else np.nan,
        abs(lattice_energy(state) - energy) / energy if energy else np.nan,
    )
