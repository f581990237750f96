"""Whole-lattice arithmetic on a state."""

from functools import lru_cache

import numpy as np

from model.kernels.arrays import Floats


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
    sines, eigenvalues = _sine_transform(source.shape[-1] - 2)
    state = np.zeros(source.shape)
    state[..., 1:-1, 1:-1] = sines @ (sines @ source[..., 1:-1, 1:-1] @ sines / eigenvalues) @ sines
    return state


@lru_cache(maxsize=4)
def _sine_transform(inner: int) -> tuple[Floats, Floats]:
    # As a matrix, which is its own inverse. At size 48 an FFT has the prime length 47, and is four times slower.
    modes, angle = np.arange(1, inner + 1), np.pi / (inner + 1)
    along = -4 * np.sin(modes * angle / 2) ** 2
    return np.sqrt(2 / (inner + 1)) * np.sin(np.outer(modes, modes) % (2 * inner + 2) * angle), along[:, None] + along
