"""Runs a lattice of which nothing is known until it is critical, or has shown that it never will be."""

from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.lattices.field import lattice_energy
from model.lattices.rules.faults import endless
from model.lattices.rules.plain import RuleError
from model.lattices.stationarity import BLOCKS, SAMPLES_PER_BLOCK, is_stationary

FEWEST_AVALANCHES = 2000
"""In the stretch that is found stationary."""


class Settling:
    """A free run in pieces, which ends in an error once it has done more work than a sound lattice needs."""

    def __init__(self, lattice: Any) -> None:
        self.lattice, self.driver = lattice, Driver.named("survey")
        self.state: Floats = lattice.first_guess(Driver.named("first guess"))
        self.steps = self.avalanching = self.avalanches = self._streak = 0
        # A dome takes some size⁴ kicks to build. Steps of steady loading cost nothing.
        self._most_steps = 200_000_000 + 50 * lattice.size**4 if hasattr(lattice, "kick") else 10**15
        self._longest = getattr(lattice, "longest_avalanche", 100 * lattice.size**2)

    def advance(self, steps: int) -> tuple[Integers, Floats]:
        """Take so many steps. Return the avalanching ones, counted from the very start, and their energies."""
        if self.steps > self._most_steps or self.avalanching > 30_000 * self.lattice.size**2:
            raise self.never_stationary()
        self.state, self.driver, _, times, energies = self.lattice.advance(self.state, self.driver, steps)
        self.avalanches += int(np.count_nonzero(np.diff(times, prepend=-1 if self._streak else -2) > 1))
        self._streak = self._streak + steps if len(times) == steps else int(steps - 1 in times[-1:])
        if self._streak > self._longest:
            raise endless(self.lattice, self._longest)
        times, self.steps, self.avalanching = times + self.steps, self.steps + steps, self.avalanching + len(times)
        return times, energies

    def settle(self) -> tuple[int, Floats, Floats]:
        """Run stretches of doubling length until one is stationary. Return its stride, its ΣA² and its mean state."""
        stride, energies = 8, np.empty((BLOCKS, SAMPLES_PER_BLOCK))
        while True:
            total, earlier = np.zeros_like(self.state, float), self.avalanches
            for index in np.ndindex(energies.shape):
                self.advance(stride)
                total, energies[index] = total + self.state, lattice_energy(self.state)
            if not np.isfinite(energies).all():
                raise self._error(f"has become NaN or diverged within {self.steps:,} steps")
            if (
                not self.avalanching
                and self.steps > 1_000_000
                and hasattr(self.lattice, "kick")
                and not np.ptp(energies)
            ):
                raise self.never_stationary()
            if self.avalanches - earlier >= FEWEST_AVALANCHES and is_stationary(energies):
                return stride, energies, total / energies.size
            stride *= 2

    def never_stationary(self) -> RuleError:
        """Return the error with which the run is given up."""
        cause = "its energy still drifts" if self.avalanching else "no node has toppled"
        return self._error(
            f"has no stationary state at size {self.lattice.size}: {cause} after {self.steps:,} steps. "
            "The drive must bring nodes to the limit, and avalanches must lose what it adds. "
            "If it is only slow to get there, give it a first_guess"
        )

    def _error(self, fault: str) -> RuleError:
        function = getattr(self.lattice, "topple", self.lattice.advance)
        return RuleError.at(function, f"the {self.lattice.kind} lattice {fault}")
