"""Where avalanches topple. A twin of the lattice's loop notes that, so a run without footprints pays nothing."""

from typing import Any, NamedTuple

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Booleans, Floats, Integers
from model.kernels.compiler import inlined
from model.lattices import Lattice, LuHamilton, Run
from model.lattices.benches import bench_of
from model.lattices.loop import MOST_AVALANCHING_STEPS
from model.statistics.avalanches import Avalanches, Seam, first_steps

_LISTED, _AVALANCHE = range(2)
"""The watcher's counters: the steps that it has listed, and the mark of the nodes that toppled in this avalanche."""
_TOPPLING, _FRESH, _FIRST = range(3)
"""What it lists of a step: how many nodes topple, how many do so for the first time, and the first of them."""


class Footprints(NamedTuple):
    """The footprints of whole avalanches, in order of time."""

    area: Integers
    """How many distinct nodes toppled."""
    peak_area: Integers
    """How many toppled in the step of the peak."""
    row: Integers
    """Where it began, counted from 0 on the boundary. If several nodes began it, the first, row by row."""
    column: Integers


class Trail(NamedTuple):
    """The footprint so far of the avalanche under way: what a `Seam` lacks."""

    toppled: Booleans
    peak_area: int = 0
    origin: int = 0
    """row * size + column."""

    @classmethod
    def empty(cls, size: int) -> "Trail":
        """Return the trail at the start of a run."""
        return cls(np.zeros(size**2, bool))


@inlined
def _watch(grid: Any, record: Any, step: int, active: int, position: int) -> bool:
    counters, marks, listing = record
    if not active:
        counters[_AVALANCHE] += 1
        return False
    mark, fresh, first = counters[_AVALANCHE], 0, grid.size**2
    for index in range(active):
        node = grid.active[index]
        fresh, first = fresh + (marks[node] != mark), min(first, node)
        marks[node] = mark
    at = counters[_LISTED]
    listing[at, _TOPPLING], listing[at, _FRESH], listing[at, _FIRST] = active, fresh, first
    counters[_LISTED] += 1
    return False


@inlined
def _watch_in_turn(grid: Any, record: Any, step: int, active: int, position: int) -> bool:
    """Leave out the active nodes that earlier topplings had made stable by the time that their turn came."""
    toppled = 0
    for index in range(active):
        grid.active[toppled] = grid.active[index]
        toppled += abs(grid.dxx[index] + grid.dyy[index]) > grid.limit
    return _watch(grid, record, step, toppled, position)


def has_footprints(lattice: Lattice) -> bool:
    """Return whether a lattice runs a loop that can be watched. One with an `advance` of its own does not."""
    return bench_of(lattice, 0) is not None


def trace(lattice: Lattice, state: Floats, driver: Driver, steps: int, trail: Trail) -> tuple[Run, Integers, Booleans]:
    """Return the run that `advance` gives, what toppled in its steps, and the nodes of an avalanche that goes on."""
    counters, marks = np.array([0, 1]), trail.toppled.astype(np.int64)
    listing, parts = np.empty((min(steps, MOST_AVALANCHING_STEPS), 3), np.int64), []
    in_turn = isinstance(lattice, LuHamilton) and lattice.redistribution == "paper"
    bench = bench_of(lattice, steps, _watch_in_turn if in_turn else _watch, (counters, marks, listing))
    if bench is None:
        raise ValueError(f"the {lattice.kind} lattice has an advance of its own, which hides where it topples")
    loop = bench.loop

    def emptying(*arguments: Any) -> tuple[int, int, int]:
        result = loop(*arguments)
        parts.append(listing[: counters[_LISTED]].copy())
        counters[_LISTED] = 0
        return result

    bench.loop = emptying
    run = bench.run(state, driver, steps)
    return run, np.concatenate(parts), marks == counters[_AVALANCHE]


def find_footprints(
    run: Run, listing: Integers, toppled: Booleans, found: Avalanches, seam: Seam, trail: Trail
) -> tuple[Footprints, Trail]:
    """Return the footprints of the avalanches `found` in what `trace` gave, and the trail for the next piece.

    `seam` and `trail` are those from before this piece.
    """
    times, energies = run.times, run.energies
    if seam.duration:  # The earlier part of an avalanche counts as one step, just before this piece.
        times, energies = np.append(-1, times), np.append(seam.peak, energies)
        listing = np.vstack([(trail.peak_area, trail.toppled.sum(), trail.origin), listing])
    first = first_steps(times + 1)
    peaks = np.repeat(np.maximum.reduceat(energies, first), np.diff(first, append=len(times)))
    at_peak = np.flatnonzero(energies == peaks)
    peak_area, origin = listing[at_peak[np.searchsorted(at_peak, first)], _TOPPLING], listing[first, _FIRST]
    area, whole = np.add.reduceat(listing[:, _FRESH], first), np.searchsorted(times[first] + seam.step, found.start)
    footprints = Footprints(area[whole], peak_area[whole], *np.divmod(origin[whole], len(run.final)))
    return footprints, Trail(toppled, int(peak_area[-1]), int(origin[-1])) if toppled.any() else Trail(toppled)
