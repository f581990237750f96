"""A filter's particles, and how they move from one bin to the next."""

from typing import NamedTuple

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.lattices import Lattice
from model.lattices.benches import bench_of
from model.lattices.threshold import KickedLattice
from model.resampling import systematic


class Cloud(NamedTuple):
    """The distinct particles at the end of a bin."""

    states: Floats
    copies: Integers
    """How many particles each stands for."""
    parents: Integers
    """Each one's place among the states that the bin began with."""
    keys: Integers
    """The key of each one's driver in this bin."""
    energies: Floats
    """The mean energy that each released in this bin."""


def next_cloud(
    lattice: Lattice,
    states: Floats,
    weights: Floats,
    count: int,
    chance: Driver,
    steps: int,
    room: Floats | None = None,
) -> Cloud:
    """Draw `count` particles from `states` by their weights, and run each under a driver of its own.

    An avalanche that lasts the whole bin and draws no random number is the same in all copies of a state, so only the
    first of them is run. `chance` gives `count` + 1 numbers. The new states are written to `room`, if it is given.
    """
    draws = chance.uniforms(count + 1)
    parents, keys = systematic(weights, count, draws[0]), (draws[1:] * 2**53).astype(np.int64)
    after, released = np.empty((count, *states.shape[1:])) if room is None else room, np.empty(count)
    places: list[int] = []
    families = np.transpose(np.unique(parents, return_index=True, return_counts=True)).tolist()
    if bench := bench_of(lattice, steps):
        bench.check(states.shape[1:])
        numbers, kicked = keys.tolist(), isinstance(lattice, KickedLattice)
        for parent, first, copies in families:
            family = bench.offspring(states[parent], numbers[first : first + copies], steps, kicked=kicked)
            for place, energy in enumerate(family, first):
                after[len(places)], released[len(places)] = bench.state, energy
                places.append(place)
    else:
        for parent, first, copies in families:
            run, row = lattice.advance(states[parent], Driver(int(keys[first])), steps), len(places)
            after[row], released[row] = run.final, run.energies.sum()
            places.append(first)
            if copies > 1 and (len(run.times) < steps or run.driver.position):
                rows = slice(row + 1, row + copies)
                after[rows] = states[parent]
                released[rows] = lattice.advance_each(after[rows], keys[first + 1 : first + copies], steps)
                places += range(first + 1, first + copies)
    rows = slice(len(places))
    return Cloud(after[rows], np.diff(places, append=count), parents[places], keys[places], released[rows] / steps)
