"""Drives a lattice to its critical state, and draws independent states from there."""

from dataclasses import dataclass

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.lattices.field import lattice_energy
from model.lattices.stationarity import BLOCKS, SAMPLES_PER_BLOCK, is_stationary

MOST_DOUBLINGS = 10
MOST_TRIES = 10_000
_GUESS = Driver.named("first guess")


@dataclass(frozen=True)
class Critical:
    """A lattice in its statistically stationary state."""

    state: Floats
    mean_energy: float
    """The time mean of ΣA²."""
    energy_spread: float
    """Its standard deviation, σ."""
    mixing_steps: int
    """A number of steps over which the energy was seen to forget its past."""
    steps: int
    """The steps that the spin-up took."""

    def in_band(self, state: Floats) -> bool:
        """Return whether a state's energy is within σ of the critical mean."""
        return abs(lattice_energy(state) - self.mean_energy) <= self.energy_spread


def spin_up(lattice: Lattice) -> Critical:
    """Drive a lattice in stretches of doubling length until its energy is stationary over a whole one.

    The result depends on the lattice's options alone.
    """
    state, driver = lattice.first_guess(_GUESS), Driver.named("spin-up")
    state, driver, steps, *_ = lattice.advance(state, driver, lattice.mixing_steps)
    stride = max(1, lattice.mixing_steps // SAMPLES_PER_BLOCK)
    for _ in range(MOST_DOUBLINGS):
        energies = np.empty((BLOCKS, SAMPLES_PER_BLOCK))
        for index in np.ndindex(energies.shape):
            state, driver, *_ = lattice.advance(state, driver, stride)
            energies[index] = lattice_energy(state)
        steps += energies.size * stride
        if not np.isfinite(energies).all():
            raise ValueError(f"the {lattice.kind} lattice diverged within {steps:,} steps: check its options")
        if is_stationary(energies):
            return Critical(state, float(energies.mean()), float(energies.std()), SAMPLES_PER_BLOCK * stride, steps)
        stride *= 2
    raise ValueError(f"the {lattice.kind} lattice was not stationary after {steps:,} steps: check its options")


def draw_state(lattice: Lattice, critical: Critical, driver: Driver, *, in_band: bool = True) -> Floats:
    """Return a stable critical state that is independent of those from other drivers; by default, in the band."""
    run = lattice.advance(critical.state, driver, critical.mixing_steps)
    if run.driver == driver and ((guess := lattice.first_guess(driver)) != lattice.first_guess(_GUESS)).any():
        # The lattice draws no random numbers, so only a start of its own can set this state apart from the others.
        run = lattice.advance(guess, driver, critical.steps - (BLOCKS - 1) * critical.mixing_steps)
    for _ in range(MOST_TRIES):
        if not lattice.unstable(run.final).any() and (critical.in_band(run.final) or not in_band):
            return run.final
        run = lattice.advance(run.final, run.driver, max(1, critical.mixing_steps // 200))
    raise ValueError(f"the {lattice.kind} lattice never came to rest in its energy band: load it more slowly")
