"""How near each node came to toppling when it did not, and to not toppling when it did.

A change of the initial state that uses up none of these margins leaves every toppling of a run as it was, so that
the run is linear in it. The critical lattice is a dome, so only the limit on that side is watched.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from model.adjoint.tape import Topplings, check_length, run_taped, write_topplings
from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.kernels.compiler import inlined
from model.lattices import Hyperdiffusion
from model.lattices.active import Grid, curvature, draw_kick
from model.lattices.field import laplacian
from model.lattices.hyperdiffusion import Constants, drive, topple
from model.lattices.loop import build_loop, interior

SHORT, OVER = 0, 1


@dataclass(frozen=True)
class Margins(Topplings):
    """A run's topplings and its margins."""

    gaps: Floats
    """By side and node: the least by which it fell `SHORT` of the limit, and the least by which it was `OVER`.
    Infinite if that never happened, and 0 on the boundary."""
    when: Integers
    """How many avalanching steps had been taken at those moments."""


@inlined
def _note(record: Any, side: int, node: int, gap: float) -> None:
    written, _, _, (gaps, when) = record
    if (gap >= 0) & (gap < gaps[side, np.uint64(node)]):
        gaps[side, node], when[side, node] = gap, written[0]


@inlined
def _note_cross(grid: Grid, record: Any, node: int) -> None:
    for moved in (node - grid.size, node - 1, node, node + 1, node + grid.size):
        _note(record, SHORT, moved, grid.limit + curvature(grid, moved))


@inlined
def _watch(grid: Grid, record: Any, step: int, active: int, position: int) -> bool:
    if not active:
        _note_cross(grid, record, draw_kick(grid.size, grid.key, position, 0.0, 0.0)[0])
        return False
    for index in range(active):
        _note(record, OVER, grid.active[index], -(grid.limit + grid.dxx[index] + grid.dyy[index]))
    write_topplings(grid, record, active)
    for index in range(active):
        _note_cross(grid, record, grid.active[index])
    return False


_LOOP = build_loop(Constants, topple, drive, _watch)


def margins_of(lattice: Hyperdiffusion, state: Floats, driver: Driver, steps: int) -> Margins:
    """Run as `lattice.advance` does, and keep the margins."""
    short = lattice.rule.limit + laplacian(state).ravel()
    gaps = np.stack([np.where(short >= 0, short, np.inf), np.full_like(short, np.inf)])
    gaps[:, interior(lattice.size) == 0] = 0
    taped, found = run_taped(
        _LOOP, lattice, state, driver, steps, lambda _: (gaps.copy(), np.zeros(gaps.shape, np.int64))
    )
    return Margins(taped.lattice, taped.run, taped.starts, taped.nodes, *found)


def extended(earlier: Margins, steps: int) -> Margins:
    """Return the margins of the same run up to `steps`, without running its past again.

    They are those of `margins_of` to the last bit if `earlier` ends at rest. Within an avalanche, a new start would
    take the nodes in another order, and so round differently.
    """
    lattice, past, taken = earlier.lattice, earlier.run, len(earlier.run.times)
    notes = earlier.gaps, earlier.when - taken
    taped, (gaps, when) = run_taped(
        _LOOP, lattice, past.final, past.driver, steps - past.steps, lambda _: tuple(map(np.copy, notes))
    )
    check_length(len(earlier.nodes) + len(taped.nodes))
    times, energies = np.append(past.times, taped.run.times + past.steps), np.append(past.energies, taped.run.energies)
    run = taped.run._replace(steps=steps, times=times, energies=energies)
    starts = np.append(earlier.starts[:-1], taped.starts + len(earlier.nodes))
    return Margins(lattice, run, starts, np.append(earlier.nodes, taped.nodes), gaps, when + taken)
