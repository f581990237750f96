"""What ensembles of free runs say of the large avalanches to come.

An avalanche that is under way when a forecast is issued is not a thing to forecast: in `hyperdiffusion` it is already
settled, and while it lasts no other can begin. So each run plays it out, and counts time from its first stable step.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Booleans, Floats, Integers
from model.lattices import Lattice
from model.spinup import Critical
from model.statistics.avalanches import Avalanches, Seam, check_ends, find_avalanches, first_steps
from model.verification.scores import QUANTILES

FEWEST_AVALANCHES, FEWEST_MIXING_TIMES = 30_000, 16
"""How long a free run must be to fix what is large."""
FEWEST_HORIZONS = 200
"""For climatology it goes on until it is this many times as long as a forecast."""
CLIMATE_ORIGINS = 20_000
_OVERTIME = 128
"""The steps taken at a time to see an avalanche to its end."""


class AvalancheForecast(NamedTuple):
    """A forecast of the avalanches above one energy. From a single run, it is what happened."""

    probabilities: Floats
    """For each interval, the share of the runs in which one begins there."""
    within: float
    """The share in which one begins in any interval."""
    waits: Floats
    """The `QUANTILES` of the steps until the first; NaN for a quantile beyond the last interval."""
    energies: Floats
    """The `QUANTILES` of its energy, over the runs that have one; NaN if none has."""


@dataclass(frozen=True)
class Futures:
    """The avalanches of several runs, on one axis of time."""

    origins: Integers
    """The step at which each run begins."""
    starts: Integers
    """The first step of each avalanche, rising."""
    energies: Floats

    def forecast(self, large: float, interval: int, leads: int) -> AvalancheForecast:
        """Return the forecast of avalanches with more energy than `large`, over `leads` intervals."""
        chosen = self.energies > large
        starts, energies = self.starts[chosen], self.energies[chosen]
        before = np.searchsorted(starts, self.origins[:, None] + interval * np.arange(leads + 1))
        some: Booleans = before[:, -1] > before[:, 0]
        first = before[some, 0]
        waits = np.full(len(some), np.nan)
        waits[some] = starts[first] - self.origins[some]
        return AvalancheForecast(
            (np.diff(before) > 0).mean(axis=0), float(some.mean()), _quantiles(waits), _quantiles(energies[first])
        )

    @classmethod
    def along(cls, whole: Avalanches, horizon: int, least: float) -> "Futures":
        """Return stretches of one long run, each at least `horizon` steps long, with the avalanches above `least`."""
        ends = whole.start + whole.duration
        times = np.linspace(whole.start[0], whole.start[-1] - horizon, CLIMATE_ORIGINS).astype(np.int64)
        origins = np.maximum(times, ends[np.searchsorted(whole.start, times, side="right") - 1])
        kept = whole.energy > least
        return cls(origins, whole.start[kept], whole.energy[kept])

    def waits(self, large: float) -> Floats:
        """Return the steps from each origin to the next avalanche above `large`, which may be past that run's end."""
        starts = np.append(self.starts[self.energies > large], np.inf)
        return starts[np.searchsorted(starts, self.origins)] - self.origins

    def sample(self, runs: int, driver: Driver) -> "Futures":
        """Return some of the runs, drawn at random."""
        return replace(self, origins=self.origins[(driver.uniforms(runs) * len(self.origins)).astype(np.int64)])


def _quantiles(values: Floats) -> Floats:
    """Return the least values that the `QUANTILES` of them do not pass. NaN counts as the highest."""
    if not len(values):
        return np.full(len(QUANTILES), np.nan)
    return np.sort(values)[np.searchsorted(np.arange(1, len(values) + 1) / len(values), QUANTILES)]


def run_freely(lattice: Lattice, starts: Iterable[tuple[Floats, Driver]], horizon: int) -> Futures:
    """Return the avalanches that begin within `horizon` steps, from each state under its driver."""
    runs = [_future(lattice, state, driver, horizon) for state, driver in starts]
    origins = horizon * np.arange(len(runs))
    times = [origin + times for origin, (times, _) in zip(origins, runs, strict=True)]
    return Futures(origins, np.concatenate(times), np.concatenate([energies for _, energies in runs]))


def _future(lattice: Lattice, state: Floats, driver: Driver, horizon: int) -> tuple[Integers, Floats]:
    times, energies, done, steps = np.empty(0, np.int64), np.empty(0), 0, horizon
    while steps:
        state, driver, _, more_times, more_energies = lattice.advance(state, driver, steps)
        times, energies = np.concatenate([times, more_times + done]), np.concatenate([energies, more_energies])
        done += steps
        origin = int(np.count_nonzero(times == np.arange(len(times))))
        last = origin + horizon - 1
        at_rest_since = len(times) - np.searchsorted(times, last) < done - last
        steps = 0 if at_rest_since else max(last + 1 - done, _OVERTIME)
    times, energies = times[origin:] - origin, energies[origin:]
    first = first_steps(times)
    in_time = times[first] < horizon
    return times[first][in_time], np.add.reduceat(energies, first)[in_time]


@dataclass(frozen=True)
class Climate:
    """What one long free run says of a lattice, with no look at any observation."""

    large: dict[float, float]
    """For each share of the avalanches, the energy that so many pass."""
    futures: Futures
    """Its stretches, as runs from unrelated states."""

    @classmethod
    def of(cls, lattice: Lattice, critical: Critical, shares: Sequence[float], horizon: int) -> "Climate":
        """Run the lattice under a driver of its own. What is large depends on the lattice and the share alone."""
        whole, ranked = long_free_run(lattice, critical, FEWEST_AVALANCHES, FEWEST_HORIZONS * horizon)
        large = {share: float(np.quantile(whole.energy[:ranked], 1 - share)) for share in shares}
        return cls(large, Futures.along(whole, horizon, min(large.values())))


def long_free_run(lattice: Lattice, critical: Critical, fewest: int, steps: int) -> tuple[Avalanches, int]:
    """Run until there are `fewest` avalanches, and on to `steps`. Also return their number at that first point."""
    state, driver, seam = critical.state, Driver.named("climate"), Seam()
    pieces: list[Avalanches] = []
    count = ranked = 0
    while not ranked or seam.last_end < steps:
        run = lattice.advance(state, driver, lattice.mixing_steps)
        found, seam = find_avalanches(run, seam)
        check_ends(lattice, seam)
        state, driver, count = run.final, run.driver, count + len(found.start)
        pieces.append(found)
        if not ranked and count >= fewest and seam.step >= FEWEST_MIXING_TIMES * critical.mixing_steps:
            ranked = count
    return Avalanches(*map(np.concatenate, zip(*pieces, strict=True))), ranked
