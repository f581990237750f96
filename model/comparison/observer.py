"""Turns a series of avalanches into a flare list like a real one: with a wandering activity, and with hidden flares."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model.comparison.sequences import Sequence
from model.comparison.signature import Regions
from model.driver import Driver, uniform
from model.kernels.arrays import Floats, Integers
from model.kernels.compiler import inlined, kernel
from model.regions.climate import Ranks

_LEVELS = 4096
_FEWEST_CELLS, _MOST_CELLS, _CELLS_A_MEMORY = 32, 1024, 4
_MOST_TRIED = 10
"""At most this many flares are made for each that is to be seen."""
_SPARE = 1.25
"""How many more flares a run has than the list, to allow for the hidden ones."""


class Observer(NamedTuple):
    """What lies between the avalanches and the list. The defaults are a steady loading of which all is seen."""

    activity_spread: float = 0.0
    """The standard deviation of the logarithm of the loading rate, which is an Ornstein-Uhlenbeck process."""
    activity_hours: float = 24.0
    """Its correlation time."""
    size_power: float = 0.0
    """Fluxes grow as this power of the loading rate."""
    hiding_minutes: float = 0.0
    """The time in which a flare's flux falls by e. A flare below what is left of an earlier one is hidden."""
    dead_minutes: float = 0.0
    """After a flare that is seen, none is for so long, whatever its size."""
    size_spread: float = 0.0
    """The standard deviation of a factor on the fluxes, in the logarithm, that wanders apart from the loading rate."""
    flaring_share: float = 1.0
    """The share of the avalanches, those with the highest peaks, that are flares."""


@dataclass(frozen=True)
class Survey:
    """All that a simulated list takes from the real one: each region's span, its gaps, and its set of fluxes."""

    bounds: Integers
    spans: Floats
    """The hours from each region's first peak to its last."""
    fluxes: Floats
    """The fluxes of each region, rising."""
    gaps: Floats
    """The times that the record does not cover, as rows of region, start and end, in that order."""
    levels: Floats
    """The fluxes of all regions at evenly spaced ranks, falling."""

    @classmethod
    def of(cls, regions: Regions, gaps: Floats | None = None) -> "Survey":
        """Take the outline of a list."""
        shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
        levels = np.maximum(Ranks.of(regions.fluxes, shares, shares).flux(shares[::-1]), regions.fluxes.min())
        fluxes = np.concatenate([np.sort(regions.one(index)[1]) for index in range(len(regions.counts))])
        gaps = np.empty((0, 3)) if gaps is None else np.ascontiguousarray(gaps, np.float64)
        return cls(regions.bounds, regions.hours[regions.bounds[1:] - 1], fluxes, gaps, levels)

    def avalanches_needed(self, least_share: float) -> int:
        """Return the length of a run in which the regions of one list hardly overlap."""
        return math.ceil(_SPARE * len(self.fluxes) / least_share)

    def observe(self, sequence: Sequence, observer: Observer, driver: Driver) -> Regions:
        """Return a simulated list. Each region is another stretch of the sequence, under an activity of its own.

        It has as many flares as the real one, unless nine in ten are hidden. They get the real one's fluxes by rank,
        so the two differ only in the order and the times of their flares.
        """
        if not (sequence.ranks < observer.flaring_share).any():
            raise ValueError("none of the avalanches is a flare")
        seen = Regions(np.empty(len(self.fluxes)), np.empty(len(self.fluxes)), np.zeros_like(self.bounds))
        work = np.empty((4, _MOST_TRIED * np.diff(self.bounds).max() + 1)), np.empty((2, _MOST_CELLS + 1))
        outline = self.bounds, self.spans, self.fluxes, self.gaps, self.levels
        _observe(outline, sequence[:2], tuple(map(float, observer)), int(driver.key), work, seen[:])
        return Regions(seen.hours[: seen.bounds[-1]], seen.fluxes[: seen.bounds[-1]], seen.bounds)


@inlined
def _wander(observer: Observer, span: float, key: int, position: int, loads: Floats, gains: Floats) -> int:
    """Draw an activity, and return its number of cells. `loads` is the loading up to each, and `gains` scale fluxes."""
    cells = int(min(max(_CELLS_A_MEMORY * span / observer.activity_hours, _FEWEST_CELLS), _MOST_CELLS))
    kept = math.exp(-span / cells / observer.activity_hours)
    activity = size = loads[0] = 0.0
    for cell in range(cells):
        # Box and Muller's method gives two normal numbers at a time.
        radius = math.sqrt(-2 * math.log(1 - uniform(key, position + 2 * cell)) * (1 - kept**2 if cell else 1.0))
        angle = 2 * math.pi * uniform(key, position + 2 * cell + 1)
        activity = kept * activity + observer.activity_spread * radius * math.cos(angle)
        size = kept * size + observer.size_spread * radius * math.sin(angle)
        loads[cell + 1], gains[cell] = loads[cell] + math.exp(activity), math.exp(observer.size_power * activity + size)
    return cells


@inlined
def _next_flare(waits: Floats, ranks: Floats, share: float, place: int) -> tuple[int, float]:
    """Return the place of the next flare, and the loading until then. The sequence is taken as a ring."""
    loading = 0.0
    while True:
        place = place + 1 if place + 1 < len(ranks) else 0
        loading += waits[place]
        if ranks[place] < share:
            return place, loading


@inlined
def _stretch(clock: Floats, sizes: Floats, loads: Floats, gains: Floats, hours: Floats, fluxes: Floats) -> None:
    """Lay flares over an activity, with times in cells. The clock has one more flare, which falls at the end."""
    cell, scale = 0, loads[-1] / clock[-1]
    for index in range(len(clock) - 1):
        load = clock[index] * scale
        while cell < len(loads) - 2 and loads[cell + 1] <= load:
            cell += 1
        hours[index] = cell + (load - loads[cell]) / (loads[cell + 1] - loads[cell])
        fluxes[index] = sizes[index] * gains[cell]


@inlined
def _hide(hours: Floats, fluxes: Floats, span: float, observer: Observer, gaps: Floats) -> int:
    """Scale the times to the span, move the flares that are seen to the front, and return their number."""
    first, scale = hours[0], span / (hours[-1] - hours[0])
    decay, dead = observer.hiding_minutes / 60, observer.dead_minutes / 60
    seen, gap, before, glow = 0, 0, 0.0, 0.0
    for index in range(len(hours)):
        now, flux = (hours[index] - first) * scale, fluxes[index]
        glow = glow * math.exp((before - now) / decay) if decay > 0 else 0.0
        while gap < len(gaps) and gaps[gap, 2] <= now:
            gap += 1
        covered = gap == len(gaps) or now <= gaps[gap, 1]
        if flux > glow and covered and (seen == 0 or now - hours[seen - 1] >= dead):
            hours[seen], fluxes[seen] = now, flux
            seen += 1
        before, glow = now, max(glow, flux)
    return seen


@inlined
def _by_rank(sizes: Floats, real: Floats, fluxes: Floats) -> None:
    """Give each flare the real flux of its rank."""
    for index in range(len(sizes)):
        size, below = sizes[index], 0
        for other in range(len(sizes)):
            below += sizes[other] < size
        fluxes[index] = real[(2 * below + 1) * len(real) // (2 * len(sizes))]


@kernel
def _observe(
    outline: tuple[Integers, Floats, Floats, Floats, Floats],
    sequence: tuple[Floats, Floats],
    parameters: tuple[float, ...],
    key: int,
    work: tuple[Floats, Floats],
    seen: tuple[Floats, Floats, Integers],
) -> None:
    bounds, spans, real, gaps, levels = outline
    waits, ranks = sequence
    observer, offset, last_gap = Observer(*parameters), uniform(key, 0), 0
    clock, sizes, hours, fluxes, loads, gains = work[0][0], work[0][1], work[0][2], work[0][3], work[1][0], work[1][1]
    for region in range(len(spans)):
        wanted, first_gap = bounds[region + 1] - bounds[region], last_gap
        while last_gap < len(gaps) and gaps[last_gap, 0] == region:
            last_gap += 1
        cells = _wander(observer, spans[region], key, 1 + 2 * region * _MOST_CELLS, loads, gains)
        place = int((offset + bounds[region] / bounds[-1]) * len(ranks)) % len(ranks)
        place, _ = _next_flare(waits, ranks, observer.flaring_share, place)
        made, tried, count, loading = 0, 0, 0, 0.0
        # More flares hide more of each other, so they are added until enough are seen.
        while count < wanted and tried < _MOST_TRIED * wanted:
            tried = min(tried + wanted - count, _MOST_TRIED * wanted)
            while made <= tried:
                place, wait = _next_flare(waits, ranks, observer.flaring_share, place)
                level = ranks[place] / observer.flaring_share
                # The last factor keeps flares of one level in their order.
                loading, sizes[made] = loading + wait, levels[int(level * len(levels))] * (1 - 1e-6 * level)
                clock[made] = loading
                made += 1
            _stretch(clock[:made], sizes, loads[: cells + 1], gains, hours, fluxes)
            count = _hide(hours[:tried], fluxes, spans[region], observer, gaps[first_gap:last_gap])
        start, count = seen[2][region], min(count, wanted)
        for index in range(count):
            seen[0][start + index] = hours[index]
        _by_rank(fluxes[:count], real[bounds[region] : bounds[region + 1]], seen[1][start:])
        seen[2][region + 1] = start + count
