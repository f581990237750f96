"""Flares from `deterministic` lattices, each loaded at a rate of its own."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.kernels.compiler import kernel
from model.lattices import Deterministic
from model.lattices.loop import Workspace, workspace
from model.statistics.avalanches import first_steps

# So slow a loading that an avalanche takes no time beside the waits, and the end of a bin hardly ever cuts one in two.
_LOADING = 1e-11
_STATES, _AVALANCHES_APART = 512, 20
_SHARES = np.linspace(0, 1, 257)
_ROOM = 1024
_LOOP = Deterministic().loop


@dataclass(frozen=True)
class FlareClimate:
    """What a lattice does when left to run."""

    lattice: Deterministic
    states: Floats
    """Critical states, some twenty avalanches apart."""
    wait: float
    """The mean number of steps from one avalanche to the next."""
    energies: Floats
    """The energy that each of `_SHARES` of the avalanches exceed."""


class Lattices(NamedTuple):
    """The lattice of each particle. One is touched only when it has been loaded as far as its next avalanche."""

    climate: FlareClimate
    states: Floats
    owed: Floats
    """The steps of loading that each state has yet to be given."""
    slack: Floats
    """The steps of loading that each state can take before it topples."""

    @classmethod
    def unknown(cls, size: int, count: int, random: np.random.Generator) -> "Lattices":
        """Return critical states drawn at random."""
        usual = climate(size)
        return cls(usual, random.choice(usual.states, count), np.zeros(count), np.zeros(count))

    def take(self, chosen: Integers) -> "Lattices":
        """Return copies of some of the lattices."""
        return Lattices(self.climate, self.states[chosen], self.owed[chosen], self.slack[chosen])

    def advance(self, expected: Floats, random: np.random.Generator) -> Floats:
        """Load each lattice in place, and return its avalanches in each band or above, as (bands, particles).

        `expected` is what those counts are on average. Its first row sets how far each lattice is loaded, and the
        others set the energies that divide the bands. So a lattice decides when flares come and in what order of
        size, but not how many there are in the long run.
        """
        lattice = self.climate.lattice
        self.owed[:] += expected[0] * self.climate.wait
        due = np.flatnonzero(self.owed > self.slack)
        states, steps, keys = self.states[due], self.owed[due].astype(np.int64), random.integers(2**63, size=len(due))
        bounds = np.interp(expected[:, due] / expected[0, due], _SHARES, self.climate.energies)
        found = np.zeros(bounds.shape)
        listing = np.empty(_ROOM, np.int64), np.empty(_ROOM)
        _advance(tuple(lattice.rule), states, keys, steps, bounds, found, workspace(lattice.size), listing)

        self.states[due], self.owed[due] = states, 0.0
        self.slack[due] = -np.log(np.abs(lattice.load(np.ascontiguousarray(states.T))).max(axis=(0, 1))) / _LOADING
        counts = np.zeros(expected.shape)
        counts[:, due] = found
        return counts


@cache
def climate(size: int) -> FlareClimate:
    """Run a lattice freely. The result depends on its size alone."""
    lattice = Deterministic(size=size, loading=_LOADING)
    run = lattice.advance(lattice.first_guess(Driver.named("first guess")), Driver.named("climate"), int(5 / _LOADING))
    # The lattice grows by about 2/size² from one avalanche to the next.
    stride = int(_AVALANCHES_APART * 2 / size**2 / _LOADING)
    states, found = [], []
    for _ in range(_STATES):
        run = lattice.advance(run.final, run.driver, stride)
        states.append(run.final)
        found.append(np.add.reduceat(run.energies, first_steps(run.times)))
    energies = np.concatenate(found)
    quantiles = np.append(np.quantile(energies, 1 - _SHARES[:-1]), 0.0)
    return FlareClimate(lattice, np.array(states), _STATES * stride / len(energies), quantiles)


@kernel
def _advance(
    rule: Any,
    states: Floats,
    keys: Integers,
    steps: Integers,
    bounds: Floats,
    counts: Floats,
    work: Workspace,
    listing: tuple[Integers, Floats],
) -> None:
    size, padded = states.shape[1], work[0]
    times, energies = listing
    for particle in range(len(states)):
        for node in range(size * size):
            padded[2 * size + node] = states[particle].flat[node]
        key, left, position, energy, last = keys[particle], steps[particle], 0, 0.0, -2
        while left > 0:
            taken, listed, position = _LOOP(rule, None, size, work, key, position, left, True, times, energies)
            for index in range(listed):
                before = energy if times[index] == last + 1 else 0.0
                energy, last = before + energies[index], times[index]
                # An avalanche is counted in a band as its energy passes the band's bound.
                for band in range(len(bounds)):
                    counts[band, particle] += before <= bounds[band, particle] < energy
            left, last = left - taken, last - taken
        for node in range(size * size):
            states[particle].flat[node] = padded[2 * size + node]
