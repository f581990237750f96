"""The test of whether a lattice has become critical."""

import numpy as np

from model.kernels.arrays import Floats

BLOCKS = 16
SAMPLES_PER_BLOCK = 32


def is_stationary(energies: Floats) -> bool:
    """Test a series, given as (blocks, samples), for stationarity.

    The blocks' means must show no trend at two standard errors. That test assumes independent blocks, so they must
    also be long against the series' memory: their means may hold at most a quarter of its variance.
    """
    means = energies.mean(axis=1) - energies.mean()
    place = np.arange(len(means)) - (len(means) - 1) / 2
    slope = place @ means / (place @ place)
    error = np.sqrt(np.square(means - slope * place).sum() / (len(means) - 2) / (place @ place))
    return bool(abs(slope) <= 2 * error and means.var() < energies.var() / 4)
