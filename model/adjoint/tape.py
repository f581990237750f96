"""Runs `hyperdiffusion` and writes down which nodes topple, which is all that its linearisation depends on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers, Nodes
from model.kernels.compiler import inlined, pointer
from model.lattices import Hyperdiffusion, Lattice, Run
from model.lattices.active import Grid
from model.lattices.loop import Loop, run_loop
from model.options import overridden

MOST_TAPED_STEPS = 1_000_000
MOST_TOPPLINGS = 30_000_000
"""The longest tape, about 1 GB."""


@dataclass(frozen=True)
class Topplings:
    """A run and its topplings. Those of its i-th avalanching step are `nodes[starts[i] : starts[i + 1]]`."""

    lattice: Hyperdiffusion
    run: Run
    starts: Integers
    nodes: Nodes


def linearisable(lattice: Lattice, who: str, advice: str) -> Hyperdiffusion:
    """Return the lattice, if it runs the very physics that the adjoint is written for. `who` needs that."""
    if not isinstance(lattice, Hyperdiffusion):
        lack = f"the {lattice.kind} lattice does not have"
    elif changed := overridden(lattice, Hyperdiffusion, "advance", "loop"):
        lack = f"{type(lattice).__name__} does not have, since it overrides {changed[0]}"
    else:
        return lattice
    raise ValueError(f"{who} needs an adjoint, which {lack}: {advice}")


@inlined
def write_topplings(grid: Grid, record: Any, active: int) -> int:
    """Write down one step's active nodes. Return their place on the tape, or -1 if it is full."""
    written, starts, nodes, _ = record
    start = starts[written[0]]
    written[0] += 1
    starts[written[0]] = start + active
    if start + active > len(nodes):
        return -1
    free = pointer(nodes[start:])
    for index in range(active):
        free[index] = grid.active[index]
    return start


def run_taped(
    loop: Loop, lattice: Hyperdiffusion, state: Floats, driver: Driver, steps: int, blank: Callable[[int], Any]
) -> tuple[Topplings, Any]:
    """Run a loop whose watcher calls `write_topplings`. It gives what `lattice.advance` does, to the last bit.

    The watcher's record is (steps written, starts, nodes, `blank(room)`), and that last part is returned too.
    """
    room = min((steps + 1000) * lattice.size, MOST_TOPPLINGS)
    while True:
        starts, nodes, extra = np.zeros(steps + 1, np.int64), np.empty(room, np.int32), blank(room)
        run = run_loop(
            loop, lattice.rule, lattice.size, state, driver, steps, (np.zeros(1, np.int64), starts, nodes, extra)
        )
        needed = int(starts[len(run.times)])
        if needed <= room:
            return Topplings(lattice, run, starts[: len(run.times) + 1], nodes[:needed]), extra
        check_length(room := needed)


def check_length(topplings: int) -> None:
    """Refuse a tape that is too long."""
    if topplings > MOST_TOPPLINGS:
        raise ValueError(f"the window holds over {MOST_TOPPLINGS:,} topplings, too many to tape: shorten it")
