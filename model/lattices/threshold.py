"""What the built-in lattices have in common: a limit on the curvature, and for two of them, random kicks."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from model.arrays import Booleans, Floats, Integers
from model.compiled import kernel
from model.driver import Driver
from model.lattices.active import draw_kick
from model.lattices.base import Lattice, Run
from model.lattices.field import laplacian, solve_poisson
from model.lattices.loop import Loop, run_loop, run_loop_on_each


class ThresholdLattice(Lattice):
    """A lattice whose nodes topple when |δxx A + δyy A| passes a limit."""

    @property
    @abstractmethod
    def rule(self) -> Any:
        """The constants that the kernel takes, as a named tuple."""

    @property
    @abstractmethod
    def loop(self) -> Loop:
        """The kernel."""

    @property
    @abstractmethod
    def critical_loads(self) -> tuple[float, float]:
        """Roughly the range of a critical state's curvatures, as shares of the limit."""

    def advance(self, state: Floats, driver: Driver, steps: int) -> Run:
        return run_loop(self.loop, self.rule, self.size, state, driver, steps)

    def advance_each(self, states: Floats, keys: Integers, steps: int) -> Floats:
        return run_loop_on_each(self.loop, self.rule, self.size, states, keys, steps)

    def load(self, state: Floats) -> Floats:
        """Return each node's curvature as a share of the limit, positive on a dome. Beyond ±1 a node topples."""
        return -laplacian(state) / self.rule.limit

    def unstable(self, state: Floats) -> Booleans:
        return np.abs(laplacian(state)) > self.rule.limit

    def first_guess(self, driver: Driver) -> Floats:
        low, high = self.critical_loads
        loads = low + (high - low) * driver.uniforms(self.size**2).reshape(self.size, self.size)
        # The solver's last bits depend on the processor, and chaos would magnify them. Round them off.
        grain = math.ldexp(1, math.frexp(self.rule.limit)[1] - 22)
        return np.round(solve_poisson(-self.rule.limit * loads) / grain) * grain


class KickedLattice(ThresholdLattice):
    """A lattice whose stable step adds a random amount at one random interior node."""

    kick_low: float
    kick_high: float

    @model_validator(mode="after")
    def _check_kicks(self) -> Self:
        if self.kick_low > self.kick_high or self.kick_low + self.kick_high <= 0:
            raise ValueError(
                f"kicks from {self.kick_low:g} to {self.kick_high:g} cannot load the lattice: "
                "kick_low must not be above kick_high, and their mean must be positive"
            )
        return self

    def kicks(self, driver: Driver, count: int) -> tuple[Integers, Floats]:
        """Return the sites (row * size + column) and the amounts that the next `count` stable steps will use."""
        sites, amounts = np.empty(count, np.int64), np.empty(count)
        _list_kicks(sites, amounts, self.size, int(driver.key), int(driver.position), self.kick_low, self.kick_high)
        return sites, amounts


@kernel
def _list_kicks(sites: Integers, amounts: Floats, size: int, key: int, position: int, low: float, high: float) -> None:
    for index in range(len(sites)):
        sites[index], amounts[index] = draw_kick(size, key, position + 2 * index, low, high)
