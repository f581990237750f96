"""The hidden loading: how it wanders, and what flares it gives on average.

The constants were chosen by cross-validation on SWPC's list from 2010-05 to 2013-12. Times are in days.
"""

from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats, Integers

BANDS = np.array([1e-6, 2e-6, 5e-6, 1e-5, 3e-5, 1e-4])
"""Flares are counted in bands of flux that start at C1, C2, C5, M1, M3 and X1."""
_LOG_SIZES = np.log(BANDS / BANDS[0])[:, None]


class Wander(NamedTuple):
    """An Ornstein-Uhlenbeck process."""

    mean: float
    spread: float
    memory: float

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Return values from the stationary distribution."""
        return random.normal(self.mean, self.spread, count)

    def after(self, values: Floats, days: float, random: np.random.Generator) -> Floats:
        """Return the values a little later."""
        kept = np.exp(-days / self.memory)
        return (
            random.normal(0, self.spread * np.sqrt(1 - kept**2), len(values)) + self.mean + kept * (values - self.mean)
        )


LOG_RATE = Wander(mean=-1.0, spread=2.3, memory=20.0)
SLOPE = Wander(mean=1.6, spread=0.35, memory=4.0)
HARDENING = 0.22
"""How much the slope falls as the logarithm of the rate rises above 0: a busy Sun also gives larger flares."""
MOST_FLARES = 40.0
LEAST_SLOPE = 0.3


class Loading(NamedTuple):
    """The loading of each particle."""

    log_rate: Floats
    """The natural logarithm of the C1+ flares a day."""
    slope: Floats
    """The number of flares above a flux falls as the flux to this power, before hardening."""

    @classmethod
    def unknown(cls, count: int, random: np.random.Generator) -> "Loading":
        """Return particles that span solar minimum and maximum."""
        return cls(LOG_RATE.draw(count, random), SLOPE.draw(count, random))

    def take(self, chosen: Integers) -> "Loading":
        """Return some of the particles, perhaps with repeats."""
        return Loading(self.log_rate[chosen], self.slope[chosen])

    def after(self, days: float, random: np.random.Generator) -> "Loading":
        """Return the particles a little later."""
        log_rate = np.minimum(LOG_RATE.after(self.log_rate, days, random), np.log(MOST_FLARES))
        return Loading(log_rate, SLOPE.after(self.slope, days, random))

    def flares(self, days: float) -> Floats:
        """Return the expected number of flares in each band or above, as (bands, particles)."""
        slope = np.maximum(self.slope - HARDENING * np.maximum(self.log_rate, 0), LEAST_SLOPE)
        return days * np.exp(self.log_rate - _LOG_SIZES * slope)
