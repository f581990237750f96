"""Random corrections to the initial state that leave a run's past as it was, and reshuffle what follows."""

from functools import lru_cache

import numpy as np
import scipy

from model.adjoint.batched_tangent import Carrier
from model.adjoint.margins import Margins
from model.kernels.arrays import Floats
from model.kernels.compiler import kernel
from model.kernels.vectors import LANES
from model.lattices.field import lattice_energy, solve_poisson
from model.spinup import Critical

WIDEST = 0.3
"""The most that a margin counts for, as a share of the change that a toppling makes to its node's curvature."""
LEAK = 8
"""Topplings pass a little of a node's correction to its neighbours, so its room is at most this many times theirs."""
CLEARANCE = 0.6
"""Every node is first moved to this share of its room from its nearer margin, so that no margin wears thin."""
SAFETY = 0.8
"""A correction is shortened until it uses at most this share of any margin."""
BAND = 0.95
"""Corrections aim at lattice energies within this many σ of the critical mean."""
MODES = 3
"""Sine modes along each side that are taken out of a correction: they are large in A, and so leak most."""


class Corrections:
    """Draws corrections that fit the margins of one run, in terms of how far they push each node toward toppling."""

    def __init__(self, margins: Margins, state: Floats, critical: Critical, amplitude: float) -> None:
        size, rule = margins.lattice.size, margins.lattice.rule
        self._carry, self._critical, self._size = Carrier(margins), critical, size
        short, over = np.minimum(margins.gaps, WIDEST * rule.relief * rule.limit).reshape(2, size, size)
        half_width = ((short + over) / 2)[1:-1, 1:-1]
        room = np.pad(np.minimum(half_width, LEAK * scipy.ndimage.minimum_filter(half_width, 3)), 1)
        self._centre = np.clip(0, CLEARANCE * room - over, short - CLEARANCE * room).ravel()
        self._spread = amplitude * room.ravel()

        # The first aim is the change of lattice energy, in σ. The others, all 0, are the smooth modes.
        by_energy = -2 * solve_poisson(state).ravel() / critical.energy_spread
        self._aims = np.vstack([by_energy, _smooth_modes(size) * np.abs(by_energy).max()])
        weighted = self._aims * room.ravel()
        self._meet_aims = np.linalg.lstsq(weighted @ self._aims.T, weighted)[0]
        self._energy = (lattice_energy(state) - critical.mean_energy) / critical.energy_spread

    def draw(self, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Return `LANES` changes of the initial state, and what each has become by the end of the run."""
        pushes = generator.random((LANES, self._size**2))
        _spread_out(pushes, self._centre, self._spread)
        misses = -(pushes @ self._aims.T)
        misses[:, 0] += generator.uniform(-BAND, BAND, LANES) - self._energy
        pushes += misses @ self._meet_aims
        changes = solve_poisson(np.negative(pushes, out=pushes).reshape(LANES, self._size, self._size))
        carried, used = self._carry(changes)
        for lane in np.flatnonzero(used > SAFETY):
            changes[lane] *= SAFETY / used[lane]
            carried[lane] *= SAFETY / used[lane]
        return changes, carried


@kernel
def _spread_out(numbers: Floats, centre: Floats, spread: Floats) -> None:
    """Turn uniform numbers into ones within `spread` of `centre`."""
    for row in numbers:
        for node in range(len(row)):
            row[node] = centre[node] + spread[node] * (2 * row[node] - 1)


@lru_cache(maxsize=4)
def _smooth_modes(size: int) -> Floats:
    """Return the lowest sine modes but the first, whose place the energy takes."""
    sines = np.sin(np.pi * np.outer(np.arange(1, MODES + 1), np.arange(size)) / (size - 1))
    return np.einsum("ai,bj->abij", sines, sines).reshape(MODES**2, -1)[1:]
