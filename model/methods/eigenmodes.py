"""The patterns in which a critical lattice varies most: the leading eigenvectors of its covariance."""

from functools import lru_cache

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.spinup import Critical

SNAPSHOTS = 100
SNAPSHOTS_PER_MIXING = 20
"""So many snapshots are taken in the time that the lattice needs to forget its state."""


def eigenmodes(lattice: Lattice, critical: Critical) -> Floats:
    """Return the `SNAPSHOTS` − 1 eigenmodes as states, the strongest first, each scaled to its standard deviation.

    They depend on the lattice alone, so each process works them out once.
    """
    try:
        hash(lattice)
    except TypeError:  # A lattice of the user's may have a list among its options.
        return _eigenmodes.__wrapped__(lattice, critical.state.tobytes(), critical.mixing_steps)
    return _eigenmodes(lattice, critical.state.tobytes(), critical.mixing_steps)


@lru_cache(maxsize=2)
def _eigenmodes(lattice: Lattice, start: bytes, mixing_steps: int) -> Floats:
    state, driver = np.frombuffer(start).reshape(lattice.size, -1).copy(), Driver.named("eigenmodes")
    snapshots = np.empty((SNAPSHOTS, *state.shape))
    for snapshot in snapshots:
        state, driver, *_ = lattice.advance(state, driver, max(1, mixing_steps // SNAPSHOTS_PER_MIXING))
        snapshot[:] = state
    anomalies = (snapshots - snapshots.mean(axis=0)).reshape(SNAPSHOTS, -1)
    # There are fewer snapshots than nodes, so the eigenvectors are found as mixtures of snapshots.
    mixtures = np.linalg.eigh(anomalies @ anomalies.T).eigenvectors.T[:0:-1]
    # LAPACK may give either sign, and the search must not depend on which.
    mixtures = mixtures * np.sign(mixtures[np.arange(len(mixtures)), np.abs(mixtures).argmax(axis=1)])[:, None]
    modes = (mixtures @ anomalies / np.sqrt(SNAPSHOTS - 1)).reshape(-1, *state.shape)
    modes.flags.writeable = False
    return modes
