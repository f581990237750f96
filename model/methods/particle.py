"""A particle filter, which needs nothing of a lattice but that it runs."""

from collections.abc import Iterator
from typing import Literal, TypeGuard

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.lattices import Lattice
from model.methods.base import Analysis, Method, Problem, Stop
from model.methods.budget import Budget
from model.methods.peaks import SPAN, Peaks
from model.methods.propagation import Cloud, next_cloud
from model.options import overridden
from model.resampling import effective_sample_size, normalised, systematic

MOST_NODES = 100_000_000
"""The most nodes in all the particles of a bin together: 800 MB, and as much again while resampling."""
MOST_HISTORY = 20_000_000
"""The most particles times bins."""
LOOK_AHEAD, FOCUS = 4, 16
"""A large avalanche is set off some bins before it shows. So many bins before one, and in it, get up to so many times
the particles of a quiet bin."""
TEMPERING = 0.3
"""Particles are drawn by this power of their weights, and carry the rest on. An avalanche that fits its first bin
may go on to be far too large, so its rivals must live to see it end."""


class Particle(Method):
    """Every particle gets a fresh driver in every bin. The analysis is the likeliest history that survives.

    Examples:
        >>> model.Particle(particles=400).particles
        400
    """

    name: Literal["particle"] = "particle"
    """The method's name."""
    particles: int = Field(220, ge=2, le=1_000_000)
    """How many particles, on average. The analysis spends most of them in and before the large observed events."""
    tolerance: float = Field(0.5, ge=1e-6, le=1e6)
    """σ of the Gaussian likelihood of a bin, as a share of the lattice's lowest default threshold. Noise adds to it."""
    peak_tolerance: float = Field(0.1, ge=1e-6, le=1e6)
    """Likewise, σ of the height of a peak, which may be two bins early or late. Forecasts do not use it."""
    budget: bool = True
    """Whether, for a forecast, particles are also held to the lattice energy that the recent bins imply."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        most = min(MOST_NODES // lattice.size**2, MOST_HISTORY // bins)
        if self.particles > most:
            raise ValueError(f"at size {lattice.size} and {bins:,} bins, the limit is {most:,} particles")

    def assimilate(self, problem: Problem) -> Analysis:
        lattice, observed, chance = problem.lattice, problem.observed, problem.chance
        thresholds = lattice.scales.thresholds
        peaks = Peaks(observed, thresholds, self.peak_tolerance * thresholds[0])
        states, recent, fits, log_weights = problem.initial[None], np.zeros((1, SPAN)), np.zeros(1), np.zeros(1)
        history, sample_sizes = [], []
        counts = self._counts(problem).tolist()
        rooms = np.empty((2, max(counts), *problem.initial.shape))
        for now, count in enumerate(counts):
            weights = normalised(TEMPERING * log_weights)
            cloud = next_cloud(lattice, states, weights, count, chance, observed.bin_width, rooms[now % 2])
            states, chance = cloud.states, chance.after(count + 1)
            recent = np.column_stack([recent[cloud.parents, 1:], cloud.energies])
            fit = log_likelihoods(self, problem, cloud.energies, now) + peaks.log_weights(recent, now)
            fits = fits[cloud.parents] + fit
            log_weights = (1 - TEMPERING) * log_weights[cloud.parents] + fit + np.log(cloud.copies)
            history.append((cloud.parents, cloud.keys, cloud.energies))
            sample_sizes.append(effective_sample_size(normalised(log_weights)))

        best = int(fits.argmax())
        drivers, binned = _trace_back(history, best)
        return Analysis(
            initial=problem.initial,
            drivers=drivers,
            final=states[best].copy(),
            binned=binned,
            costs=(observed.cost(binned),),
            evaluations=round(sum(len(keys) for _, keys, _ in history) / len(history)),
            stop=Stop.END_OF_WINDOW,
            effective_sample_sizes=np.array(sample_sizes),
            particles=states[systematic(normalised(log_weights), self.particles, 0.5)],
        )

    def track(self, problem: Problem) -> Iterator[Floats]:
        """Yield equally likely states after each bin, for a forecast. Unlike `assimilate`, this never looks ahead."""
        budget = None
        if self.budget:
            driver = Driver.named("budget", *problem.chance)
            budget = Budget.learn(problem.lattice, problem.initial, driver, problem.observed.bin_width)
        for cloud, weights in clouds(self, problem, problem.initial[None], budget):
            yield cloud.states[systematic(weights, self.particles, 0.5)]

    def _counts(self, problem: Problem) -> Integers:
        """Share the particles among the bins."""
        lattice, energies = problem.lattice, np.pad(np.nan_to_num(problem.observed.energies), (0, LOOK_AHEAD))
        coming = sliding_window_view(energies, LOOK_AHEAD + 1).max(axis=1) / lattice.scales.thresholds[-1]
        shares = np.maximum(coming.clip(0, 1) ** 2, 1 / FOCUS)
        counts = np.rint(self.particles * shares / shares.mean())
        return counts.clip(2, MOST_NODES // lattice.size**2).astype(np.int64)


def is_plain_filter(method: Method) -> TypeGuard[Particle]:
    """Return whether `clouds` may stand in for a method: it is `Particle`, with at most other options."""
    return isinstance(method, Particle) and not overridden(method, Particle, "assimilate", "track")


def clouds(
    options: Particle, problem: Problem, states: Floats, budget: Budget | None
) -> Iterator[tuple[Cloud, Floats]]:
    """Yield the particles and their weights after each bin, starting from equally likely `states`."""
    lattice, observed, chance, count = problem.lattice, problem.observed, problem.chance, options.particles
    weights = np.ones(len(states))
    for now in range(len(observed.energies)):
        cloud = next_cloud(lattice, states, weights, count, chance, observed.bin_width)
        states, chance = cloud.states, chance.after(count + 1)
        log_weights = log_likelihoods(options, problem, cloud.energies, now) + np.log(cloud.copies)
        if budget:
            log_weights += budget.log_weights(states, observed, now + 1)
        weights = normalised(log_weights)
        yield cloud, weights


def log_likelihoods(options: Particle, problem: Problem, energies: Floats, now: int) -> Floats:
    """Return how well each particle's energy in bin `now` agrees with the observed one."""
    observed, deviation = problem.observed, options.tolerance * problem.lattice.scales.thresholds[0]
    misfits = np.nan_to_num(energies - observed.energies[now])
    return -(misfits**2) / (2 * (deviation**2 + observed.errors[now] ** 2))


def _trace_back(history: list[tuple[Integers, Integers, Floats]], place: int) -> tuple[tuple[Driver, ...], Floats]:
    """Return the drivers and the series of the line that ends in one particle."""
    line = []
    for parents, keys, energies in reversed(history):
        line.append((Driver(int(keys[place])), energies[place]))
        place = parents[place]
    drivers, binned = zip(*reversed(line), strict=True)
    return drivers, np.array(binned)
