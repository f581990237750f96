"""Finite-size scaling: where a power law ends, and how that cutoff grows with the size of the lattice.

If the density is x^−α G(x/N^D), each moment ⟨x^k⟩ with k > α − 1 grows as N^(D(k + 1 − α)). The ratio of two successive
moments then grows as N^D, whatever α and G are.
"""

from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats
from model.statistics.fits import block_mean


class Growth(NamedTuple):
    """The law cutoff = scale · size^exponent."""

    exponent: float
    error: float
    """The standard error that follows from those of the cutoffs."""
    range_error: float
    """The root mean square difference from the slopes between neighbouring sizes; NaN with only two sizes."""
    scale: float


def cutoff(moments: Floats) -> tuple[float, float]:
    """Return ⟨x³⟩/⟨x²⟩ and its standard error, from Σx² and Σx³ in each block."""
    return block_mean(moments[:, 1], moments[:, 0])


def fit_growth(sizes: Floats, cutoffs: Floats, errors: Floats) -> Growth | None:
    """Fit a straight line to the logarithms, for rising sizes. Return None unless two or more all have a cutoff.

    The line is unweighted: errors from a few replicas are too rough to be weights, and they would favour the small
    lattices, which are the furthest from the limit of large size.
    """
    if len(sizes) < 2 or not (cutoffs > 0).all():
        return None
    x, y = np.log(sizes), np.log(cutoffs)
    weights = (x - x.mean()) / np.square(x - x.mean()).sum()
    exponent = float(weights @ y)
    local = np.diff(y) / np.diff(x)
    return Growth(
        exponent,
        error=float(np.linalg.norm(weights * errors / cutoffs)),
        range_error=float(np.sqrt(np.mean(np.square(local - exponent)))) if len(local) > 1 else np.nan,
        scale=float(np.exp(y.mean() - exponent * x.mean())),
    )
