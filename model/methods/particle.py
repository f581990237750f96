"""A bootstrap particle filter, which needs nothing of a lattice but that it runs."""

from typing import Literal

import numpy as np
from pydantic import Field

from model.driver import Driver
from model.lattices import Lattice
from model.methods.base import Analysis, Method, Problem, Stop
from model.methods.resampling import effective_sample_size, normalised, systematic

MOST_NODES = 100_000_000
"""The most nodes in all the particles together: 800 MB, and as much again while resampling."""
MOST_HISTORY = 20_000_000
"""The most particles times bins."""


class Particle(Method):
    """Every particle gets a fresh driver in every bin. The analysis is the likeliest history that survives."""

    name: Literal["particle"] = "particle"
    """The method's name."""
    particles: int = Field(300, ge=2, le=1_000_000)
    """How many particles."""
    tolerance: float = Field(0.28, gt=0)
    """σ of the Gaussian likelihood, as a share of the lattice's lowest default threshold. Noise adds to it."""
    relative_tolerance: float = Field(0.0, ge=0)
    """A further part of σ, as a share of the observed energy."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        most = min(MOST_NODES // lattice.size**2, MOST_HISTORY // bins)
        if self.particles > most:
            raise ValueError(f"at size {lattice.size} and {bins:,} bins, the limit is {most:,} particles")

    def assimilate(self, problem: Problem) -> Analysis:
        lattice, observed, count = problem.lattice, problem.observed, self.particles
        bins, width = len(observed.energies), observed.bin_width
        floor = self.tolerance * lattice.scales.thresholds[0]
        variances = floor**2 + observed.errors**2 + (self.relative_tolerance * np.nan_to_num(observed.energies)) ** 2
        draws = problem.chance.uniforms(bins * (count + 1)).reshape(bins, count + 1)
        keys, offsets = (draws[:, :-1] * 2**53).astype(np.int64), draws[:, -1]

        states = np.repeat(problem.initial[None], count, axis=0)
        parents, energies = np.empty((bins, count), np.int64), np.empty((bins, count))
        sample_sizes, log_likelihoods = np.empty(bins), np.zeros(count)
        chosen = np.arange(count)
        for now in range(bins):
            parents[now], states = chosen, states[chosen]
            energies[now] = lattice.advance_each(states, keys[now], width) / width
            log_weights = -(np.nan_to_num(energies[now] - observed.energies[now]) ** 2) / (2 * variances[now])
            log_likelihoods = log_likelihoods[chosen] + log_weights
            weights = normalised(log_weights)
            sample_sizes[now] = effective_sample_size(weights)
            chosen = systematic(weights, count, offsets[now])

        line = np.full(bins, log_likelihoods.argmax())
        for now in range(bins - 1, 0, -1):
            line[now - 1] = parents[now, line[now]]
        binned = energies[np.arange(bins), line]
        return Analysis(
            initial=problem.initial,
            drivers=tuple(Driver(key) for key in keys[np.arange(bins), line].tolist()),
            final=states[line[-1]].copy(),
            binned=binned,
            costs=(observed.cost(binned),),
            evaluations=count,
            stop=Stop.END_OF_WINDOW,
            effective_sample_sizes=sample_sizes,
            particles=states[chosen],
        )
