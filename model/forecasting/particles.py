"""The avalanche forecast: a bootstrap filter whose particles each hold a lattice and its loading."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from model.driver import Driver
from model.forecasting.avalanches import Lattices
from model.forecasting.history import CLASSES, DAY, HORIZONS, HOUR, TARGETS, History
from model.forecasting.loading import BANDS, Loading
from model.kernels.arrays import Floats, Integers
from model.options import Options
from model.resampling import normalised, systematic

BIN = 6 * HOUR
_CLASS_BANDS = np.searchsorted(BANDS, list(CLASSES.values()))


class Filter(Options):
    """The settings of the filter."""

    particles: int = Field(500, ge=2)
    """How many particles there are."""
    size: int = Field(10, ge=8)
    """Nodes along a side of each lattice."""
    coupling: float = Field(0.3, ge=0, lt=1)
    """The share of flares that follow the lattice's avalanches. The rest, from other regions, come at random at the
    same loading. With 0 there is no lattice."""
    first_band: int = Field(3, ge=0, lt=len(BANDS))
    """The band of flux of the smallest avalanches. Smaller flares tell only of the loading."""


class Particles(NamedTuple):
    """Equally likely states of the Sun."""

    settings: Filter
    loading: Loading
    lattices: Lattices | None

    @classmethod
    def unknown(cls, settings: Filter, random: np.random.Generator) -> "Particles":
        """Return particles that have seen no flare."""
        loading = Loading.unknown(settings.particles, random)
        lattices = Lattices.unknown(settings.size, settings.particles, random) if settings.coupling else None
        return cls(settings, loading, lattices)

    def take(self, chosen: Integers) -> "Particles":
        """Return copies of some of the particles."""
        return Particles(self.settings, self.loading.take(chosen), self.lattices and self.lattices.take(chosen))

    def flares(self, days: float, random: np.random.Generator) -> Floats:
        """Load the lattices, and return the Poisson mean of the flares in each band or above, as (bands, particles)."""
        expected, first = self.loading.flares(days), self.settings.first_band
        if self.lattices:
            surplus = self.settings.coupling * (self.lattices.advance(expected[first:], random) - expected[first:])
            expected[:first] += surplus[0]
            expected[first:] += surplus
        return expected

    def assimilate(self, counts: Integers, covered: float, random: np.random.Generator) -> "Particles":
        """Return the particles one bin later, given the flares in each band and the share of it that is covered."""
        moved = self._replace(loading=self.loading.after(BIN / DAY, random))
        above = moved.flares(BIN / DAY, random)
        log_weights = -covered * above[0]
        for band in np.flatnonzero(counts):
            log_weights += counts[band] * np.log(above[band] - (above[band + 1] if band + 1 < len(BANDS) else 0))
        return moved.take(systematic(normalised(log_weights), len(log_weights), random.random()))

    def forecast(self, random: np.random.Generator) -> Floats:
        """Run a copy of every particle freely, and return the probability of a flare by class and horizon."""
        free = self.take(np.arange(self.settings.particles))
        probability, total = np.empty(TARGETS), np.zeros((len(CLASSES), self.settings.particles))
        reached = middle = 0.0
        for column, days in enumerate(np.array(HORIZONS) / 24):
            free = free._replace(loading=free.loading.after((reached + days) / 2 - middle, random))
            total += free.flares(days - reached, random)[_CLASS_BANDS]
            probability[:, column] = -np.expm1(-total).mean(axis=1)
            reached, middle = days, (reached + days) / 2
        return probability


def filter_forecasts(settings: Filter, history: History, start: int, issued: Integers) -> Floats:
    """Filter from `start`, and return an uncalibrated forecast at each of `issued`, whole days later and rising.

    The filter's random numbers depend only on `start`, and a free run's only on its issue time.
    """
    edges = np.arange(start, issued[-1] + 1, BIN)
    seen = history.between(start, issued[-1])
    counts = np.zeros((len(edges) - 1, len(BANDS)), np.int64)
    bands = np.sum([seen.at_least(flux) for flux in BANDS], axis=0) - 1
    np.add.at(counts, ((seen.end - start)[bands >= 0] // BIN, bands[bands >= 0]), 1)
    covered = seen.covered(edges[:-1], edges[1:]) * DAY / BIN

    random = Driver.named("filter", start).generator()
    particles, done, forecasts = Particles.unknown(settings, random), 0, []
    for time in issued:
        bins = (time - start) // BIN
        for index in range(done, bins):
            particles = particles.assimilate(counts[index], covered[index], random)
        forecasts.append(particles.forecast(Driver.named("free runs", time).generator()))
        done = bins
    return np.array(forecasts)
