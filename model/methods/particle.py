"""A bootstrap particle filter, which needs nothing of a lattice but that it runs."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from model.arrays import Floats, Integers
from model.driver import Driver
from model.lattices import Lattice
from model.methods.base import Analysis, Method, Problem, Stop
from model.methods.resampling import effective_sample_size, normalised, systematic

MOST_NODES = 100_000_000
"""The most nodes in all the particles of a bin together: 800 MB, and as much again while resampling."""
MOST_HISTORY = 20_000_000
"""The most particles times bins."""
LOOK_AHEAD = 4
"""A bin counts as busy by the most energy observed in it and in so many after it."""


class Cloud(NamedTuple):
    """The distinct particles at the end of a bin."""

    states: Floats
    weights: Floats
    sample_size: float
    """The effective one, in which each copy of a particle counts."""
    log_likelihoods: Floats
    """Of each one's whole history."""
    parents: Integers
    """Each one's place in the cloud before."""
    keys: Integers
    """The key of each one's driver in this bin."""
    energies: Floats
    """The mean energy that each released in this bin."""

    def sample(self, count: int) -> Floats:
        """Return equally likely states."""
        return self.states[systematic(self.weights, count, 0.5)]


class Particle(Method):
    """Every particle gets a fresh driver in every bin. The analysis is the likeliest history that survives."""

    name: Literal["particle"] = "particle"
    """The method's name."""
    particles: int = Field(300, ge=2, le=1_000_000)
    """How many particles, on average over the bins."""
    tolerance: float = Field(0.28, ge=1e-6, le=1e6)
    """σ of the Gaussian likelihood, as a share of the lattice's lowest default threshold. Noise adds to it."""
    focus: float = Field(16.0, ge=1, le=100)
    """The bins in and just before a large observed event get up to this many times the particles of a quiet bin."""
    memory: float = Field(0.0, ge=0, le=1)
    """The share of a particle's misfit that is carried into the next bin. With 0 it is weighed bin by bin, and with 1
    by all the energy that it has released."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        most = int(min(MOST_NODES / lattice.size**2 / min(self.focus, bins), MOST_HISTORY / bins))
        if self.particles > most:
            raise ValueError(
                f"at size {lattice.size}, with {bins:,} bins and focus {self.focus:g}, the limit is {most:,} particles"
            )

    def assimilate(self, problem: Problem) -> Analysis:
        history, sample_sizes = [], []
        for cloud in self._clouds(problem, self._counts(problem)):
            history.append((cloud.parents, cloud.keys, cloud.energies))
            sample_sizes.append(cloud.sample_size)

        best = place = int(cloud.log_likelihoods.argmax())
        drivers, energies_back = [], []
        for parents, keys, energies in reversed(history):
            drivers.append(Driver(int(keys[place])))
            energies_back.append(energies[place])
            place = parents[place]
        binned = np.array(energies_back[::-1])
        return Analysis(
            initial=problem.initial,
            drivers=tuple(drivers[::-1]),
            final=cloud.states[best].copy(),
            binned=binned,
            costs=(problem.observed.cost(binned),),
            evaluations=round(np.mean([len(keys) for _, keys, _ in history])),
            stop=Stop.END_OF_WINDOW,
            effective_sample_sizes=np.array(sample_sizes),
            particles=cloud.sample(self.particles),
        )

    def track(self, problem: Problem) -> Iterator[Cloud]:
        """Yield the cloud after each bin, as if the later ones had not been observed yet. So there is no focus."""
        return self._clouds(problem, np.full(len(problem.observed.energies), self.particles))

    def _counts(self, problem: Problem) -> Integers:
        """Share the particles among the bins. A large avalanche must be set off some bins before it shows."""
        energies = np.pad(np.nan_to_num(problem.observed.energies), (0, LOOK_AHEAD))
        coming = sliding_window_view(energies, LOOK_AHEAD + 1).max(axis=1) / problem.lattice.scales.thresholds[-1]
        shares = np.maximum(coming.clip(0, 1) ** 2, 1 / self.focus)
        return np.maximum(2, np.rint(self.particles * shares / shares.mean())).astype(np.int64)

    def _clouds(self, problem: Problem, counts: Integers) -> Iterator[Cloud]:
        lattice, observed, chance = problem.lattice, problem.observed, problem.chance
        floor = self.tolerance * lattice.scales.thresholds[0]
        states, weights, log_likelihoods, misfits, noise = (
            problem.initial[None],
            np.ones(1),
            np.zeros(1),
            np.zeros(1),
            0,
        )
        for count, energy, error in zip(counts.tolist(), observed.energies, observed.errors, strict=True):
            draws, chance = chance.uniforms(count + 1), chance.after(count + 1)
            parents, keys = systematic(weights, count, draws[0]), (draws[1:] * 2**53).astype(np.int64)
            states, released, distinct = _advance_copies(lattice, states, parents, keys, observed.bin_width)
            parents, keys, copies = parents[distinct], keys[distinct], np.diff(distinct, append=count)
            energies = released / observed.bin_width

            misfits, noise = self.memory * misfits[parents], self.memory**2 * noise + error**2
            log_weights = np.zeros(len(states))
            if not np.isnan(energy):
                misfits += energies - energy
                log_weights = -(misfits**2) / (2 * (floor**2 + noise))
            log_likelihoods = log_likelihoods[parents] + log_weights
            weights = normalised(log_weights + np.log(copies))
            sample_size = effective_sample_size(np.repeat(weights / copies, copies))
            yield Cloud(states, weights, sample_size, log_likelihoods, parents, keys, energies)


def _advance_copies(
    lattice: Lattice, states: Floats, parents: Integers, keys: Integers, steps: int
) -> tuple[Floats, Floats, Integers]:
    """Advance a copy of each of `parents`, which rise. Return the states, their released energies, and their places.

    An avalanche that lasts the whole time and draws no random number is the same in all copies, so only the first
    of them is run and returned.
    """
    after, released, places = np.empty((len(parents), *states.shape[1:])), np.empty(len(parents)), list[int]()
    for parent, first, copies in np.transpose(np.unique(parents, return_index=True, return_counts=True)).tolist():
        run, row = lattice.advance(states[parent], Driver(int(keys[first])), steps), len(places)
        after[row], released[row] = run.final, run.energies.sum()
        places.append(first)
        if copies > 1 and (len(run.times) < steps or run.driver.position):
            rows = slice(row + 1, row + copies)
            after[rows] = states[parent]
            released[rows] = lattice.advance_each(after[rows], keys[first + 1 : first + copies], steps)
            places += range(first + 1, first + copies)
    return after[: len(places)], released[: len(places)], np.array(places)
