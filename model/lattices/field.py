"""Whole-lattice arithmetic on a state."""

import numpy as np
from scipy.fft import dstn

from model.arrays import Floats


def lattice_energy(state: Floats) -> float:
    """Return the sum of A squared."""
    return float(np.square(state).sum())


def laplacian(state: Floats) -> Floats:
    """Return δxx A + δyy A, not divided by the spacing, and 0 on the boundary."""
    centre = 2 * state[1:-1, 1:-1]
    result = np.zeros_like(state)
    result[1:-1, 1:-1] = (state[1:-1, :-2] + state[1:-1, 2:] - centre) + (state[:-2, 1:-1] + state[2:, 1:-1] - centre)
    return result


def solve_poisson(source: Floats) -> Floats:
    """Return the state, 0 on the boundary, whose `laplacian` is `source` inside. Leading axes are a batch."""
    inner = source.shape[-1] - 2
    eigenvalues = -4 * np.sin(np.pi * np.arange(1, inner + 1) / (2 * (inner + 1))) ** 2
    spectrum = dstn(source[..., 1:-1, 1:-1], type=1, norm="ortho", axes=(-2, -1))
    state = np.zeros(source.shape)
    state[..., 1:-1, 1:-1] = dstn(spectrum / (eigenvalues[:, None] + eigenvalues), type=1, norm="ortho", axes=(-2, -1))
    return state
