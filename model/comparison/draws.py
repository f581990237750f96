"""The ranges of the parameters, and draws from them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from model.comparison.observer import Observer
from model.driver import Driver
from model.kernels.arrays import Booleans, Floats, Integers

_CYCLE = 4


class Range(NamedTuple):
    """The values that are tried for a parameter: evenly, or evenly in the logarithm from a factor of 10 up."""

    low: float
    high: float
    whole: bool = False
    """Whether only whole numbers are taken. Those are always tried evenly."""

    @property
    def logarithmic(self) -> bool:
        """Whether the values are spread evenly in their logarithm."""
        return not self.whole and 0 < 10 * self.low <= self.high * (1 + 1e-9)

    def at(self, places: Floats) -> Floats:
        """Return the values at places from 0 to 1."""
        if self.whole:
            return np.minimum(np.floor(self.low + places * (self.high - self.low + 1)), self.high)
        if self.logarithmic:
            return self.low * (self.high / self.low) ** places
        return self.low + places * (self.high - self.low)

    def place(self, values: Floats) -> Floats:
        """The inverse of `at`. A whole number is at the middle of its share."""
        if self.whole:
            return (values - self.low + 0.5) / (self.high - self.low + 1)
        if self.logarithmic:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


OBSERVER = {
    "activity_spread": Range(0, 2.4),
    "activity_hours": Range(4, 200),
    "size_power": Range(0, 0.5),
    "size_spread": Range(0, 1),
    "hiding_minutes": Range(0, 90),
    "dead_minutes": Range(0, 20),
    "flaring_share": Range(0.1, 1),
}
"""The ranges of the observer's parameters, unless others are asked for."""


def sobol(ranges: Mapping[str, Range], first: int, count: int, driver: Driver) -> dict[str, Floats]:
    """Return `count` points, from number `first`, of the scrambled Sobol sequence of `driver`."""
    from scipy.stats import qmc  # It takes a second, which reports and bad input need not wait for.

    if not ranges:
        return {}
    engine = qmc.Sobol(len(ranges), seed=driver.generator())
    places = (engine.fast_forward(first) if first else engine).random(1 << (count - 1).bit_length())[:count]
    return {name: each.at(column) for (name, each), column in zip(ranges.items(), places.T, strict=True)}


def is_reduced(draws: Integers) -> Booleans:
    """Return which draws have some of the observer's effects switched off.

    Draws that fill the ranges evenly never come near an observer with several effects absent, so without these a model
    would be rejected by its own steady and complete lists. They count in the test, but not in the parameters.
    """
    return draws % _CYCLE == _CYCLE - 1


def observer_draws(ranges: Mapping[str, Range], first: int, count: int, driver: Driver) -> dict[str, Floats]:
    """Return the observer's parameters in `count` draws from number `first`. Both are multiples of 4."""
    reduced = is_reduced(first + np.arange(count))
    drawn = {name: np.empty(count) for name in ranges}
    for name, values in sobol(ranges, first - first // _CYCLE, int((~reduced).sum()), driver).items():
        drawn[name][~reduced] = values
    width = 1 + 2 * len(ranges)
    numbers = driver.after(first * width).uniforms(count * width).reshape(count, width)[reduced].T
    # One chance for all of a draw's effects makes it common that all are off.
    chance = 0.3 + 0.7 * numbers[0]
    for (name, tried), places, coins in zip(ranges.items(), numbers[1::2], numbers[2::2], strict=True):
        off = coins < {"activity_hours": 0.0, "flaring_share": 0.2}.get(name, chance)
        drawn[name][reduced] = np.where(off, np.clip(getattr(Observer(), name), *tried[:2]), tried.at(places))
    return drawn


def observers(drawn: Mapping[str, Floats], held: Mapping[str, float], count: int) -> list[Observer]:
    """Return the observer of each draw."""
    return [Observer(**held, **{name: values[index] for name, values in drawn.items()}) for index in range(count)]
