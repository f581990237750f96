"""Weights of particles, and resampling by them."""

import numpy as np

from model.kernels.arrays import Floats, Integers


def normalised(log_weights: Floats) -> Floats:
    """Return weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_sample_size(weights: Floats) -> float:
    """Return 1/Σw²: from 1, when one particle has all the weight, to their number, when all weigh the same."""
    return float(1 / np.square(weights).sum())


def systematic(weights: Floats, count: int, offset: float) -> Integers:
    """Return the parents of `count` equally likely particles. `offset` is one uniform number in [0, 1)."""
    edges = np.cumsum(weights)
    parents = np.searchsorted(edges, (np.arange(count) + offset) / count * edges[-1], side="right")
    return np.minimum(parents, len(weights) - 1)
