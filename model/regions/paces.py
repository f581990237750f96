"""A filter whose particles each have a pace of their own, so that it can follow a region that wakes or dies down."""

from typing import NamedTuple

import numpy as np

from model.forecasting.history import DAY
from model.kernels.arrays import Floats, Integers
from model.methods import Particle, Problem
from model.methods.particle import log_likelihoods
from model.regions.window import RegionWindow
from model.resampling import normalised, systematic

SPREAD, MEMORY_DAYS = 0.7, 2.0
"""The logarithm of a particle's pace wanders about that of the window, by so much, and forgets itself in so long."""
_LEVELS_AN_OCTAVE = 3
"""Paces are rounded, so that particles can be run in a few batches."""
_PACES_ALONE = 2000


class Paced(NamedTuple):
    """Equally likely particles at the end of a window."""

    states: Floats
    paces: Floats
    """Steps an hour."""
    binned: Floats
    """The weighted mean, after each bin, of the energy that the particles released in it."""


def track_paced(method: Particle, problem: Problem, states: Floats, window: RegionWindow, wait: float) -> Paced:
    """Filter from equally likely `states`. `wait` is the lattice's mean number of steps from one flare to the next.

    A particle is weighed by the energy that it released, as in `method`, and by the chance of the bin's number of
    flares at its pace. The energy budget assumes one pace, and is not used.
    """
    random, width, count = problem.chance.generator(), window.observed.bin_width, method.particles
    states, offsets = states[random.integers(len(states), size=count)], SPREAD * random.standard_normal(count)
    binned = np.empty(len(window.counts))
    for now in range(len(binned)):
        offsets, released = _wandered(offsets, window, random), np.empty(count)
        factors, keys = _rounded(offsets), random.integers(2**63, size=count)
        for factor in np.unique(factors):
            batch = states[chosen := factors == factor]
            released[chosen] = problem.lattice.advance_each(batch, keys[chosen], max(1, round(factor * width))) / width
            states[chosen] = batch
        fit = log_likelihoods(method, problem, released, now)
        weights = normalised(fit + _log_poisson(factors, window, now, wait))
        binned[now], parents = weights @ released, _drawn(weights, random)
        states, offsets = states[parents], offsets[parents]
    return Paced(states, window.pace * _rounded(offsets), binned)


def paces_alone(window: RegionWindow, wait: float, random: np.random.Generator) -> Floats:
    """Return equally likely paces at the end of the window, from the same filter without a lattice."""
    offsets = SPREAD * random.standard_normal(_PACES_ALONE)
    for now in range(len(window.counts)):
        offsets = _wandered(offsets, window, random)
        offsets = offsets[_drawn(normalised(_log_poisson(_rounded(offsets), window, now, wait)), random)]
    return window.pace * _rounded(offsets)


def _wandered(offsets: Floats, window: RegionWindow, random: np.random.Generator) -> Floats:
    kept = np.exp((window.edges[0] - window.edges[1]) / DAY / MEMORY_DAYS)
    return kept * offsets + SPREAD * np.sqrt(1 - kept**2) * random.standard_normal(len(offsets))


def _rounded(offsets: Floats) -> Floats:
    return 2 ** (np.rint(offsets / np.log(2) * _LEVELS_AN_OCTAVE) / _LEVELS_AN_OCTAVE)


def _log_poisson(factors: Floats, window: RegionWindow, now: int, wait: float) -> Floats:
    if np.isnan(window.observed.energies[now]):
        return np.zeros(len(factors))
    expected = factors * window.observed.bin_width / wait
    return window.counts[now] * np.log(expected) - expected


def _drawn(weights: Floats, random: np.random.Generator) -> Integers:
    return systematic(weights, len(weights), random.random())
