"""What the energy released of late says of the energy that a lattice holds now.

A lattice gains energy steadily and loses what it releases, so after a quiet spell it holds more than usual. A filter
that matches each bin only roughly loses count of that, as its errors add up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.lattices.field import lattice_energy

RECALLED_BINS = 50
TRAINING_BINS = 2000


@dataclass(frozen=True)
class Budget:
    """The joint mean and covariance of the last bins, oldest first, and of ΣA² after them."""

    mean: Floats
    covariance: Floats

    @classmethod
    def learn(cls, lattice: Lattice, state: Floats, driver: Driver, bin_width: int) -> "Budget":
        """Measure them in a free run."""
        released, held = np.empty(TRAINING_BINS), np.empty(TRAINING_BINS)
        for now in range(TRAINING_BINS):
            state, driver, _, _, energies = lattice.advance(state, driver, bin_width)
            released[now], held[now] = energies.sum() / bin_width, lattice_energy(state)
        cases = np.column_stack([sliding_window_view(released, RECALLED_BINS), held[RECALLED_BINS - 1 :]])
        return cls(cases.mean(axis=0), np.cov(cases, rowvar=False))

    def log_weights(self, states: Floats, observed: Observed, seen: int) -> Floats:
        """Weigh states by how near their ΣA² is to its best linear estimate from the first `seen` bins."""
        bins = np.arange(max(0, seen - RECALLED_BINS), seen)
        bins = bins[~np.isnan(observed.energies[bins])]
        known = bins - seen + RECALLED_BINS
        among = self.covariance[np.ix_(known, known)] + np.diag(observed.errors[bins] ** 2)
        slopes = np.linalg.lstsq(among, self.covariance[known, -1])[0]
        expected = self.mean[-1] + slopes @ (observed.energies[bins] - self.mean[known])
        variance = self.covariance[-1, -1] - slopes @ self.covariance[known, -1]
        if variance <= 0:
            return np.zeros(len(states))
        return -((np.einsum("pij,pij->p", states, states) - expected) ** 2) / (2 * variance)
