"""What the built-in lattices have in common: a limit on the curvature, and for two of them, random kicks."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from model.driver import Driver
from model.kernels.arrays import Booleans, Floats, Integers
from model.kernels.compiler import kernel
from model.lattices.active import draw_kick
from model.lattices.base import Lattice, Run
from model.lattices.field import laplacian
from model.lattices.guess import scaled_up, scattered
from model.lattices.loop import Bench, Loop, run_loop
from model.options import overridden

LARGEST_SCATTERED = 48
"""Up to this size, a kicked lattice mends a rough first guess sooner than a better one could be made."""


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
        if overridden(self, ThresholdLattice, "advance"):
            return super().advance_each(states, keys, steps)
        return Bench(self.loop, self.rule, self.size, steps).run_each(states, keys, steps)

    def load(self, state: Floats) -> Floats:
        """Return each node's curvature as a share of the limit, positive on a dome. Beyond ±1 a node topples."""
        return -laplacian(state) / self.rule.limit

    def unstable(self, state: Floats) -> Booleans:
        return np.abs(laplacian(state)) > self.rule.limit

    def first_guess(self, driver: Driver) -> Floats:
        return scattered(self.size, self.rule.limit, self.critical_loads, driver)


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

    def first_guess(self, driver: Driver) -> Floats:
        if self.size <= LARGEST_SCATTERED:
            return super().first_guess(driver)
        return scaled_up(self.size, self.loop, self.rule, self.critical_loads, driver)

    def kicks(self, driver: Driver, count: int) -> tuple[Integers, Floats]:
        """Return the sites (row * size + column) and the amounts that the next `count` stable steps will use."""
        sites, amounts = np.empty(count, np.int64), np.empty(count)
        _list_kicks(sites, amounts, self.size, int(driver.key), int(driver.position), self.kick_low, self.kick_high)
        return sites, amounts


@kernel
def _list_kicks(sites: Integers, amounts: Floats, size: int, key: int, position: int, low: float, high: float) -> None:
    for index in range(len(sites)):
        sites[index], amounts[index] = draw_kick(size, key, position + 2 * index, low, high)
