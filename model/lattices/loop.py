"""The one time loop that every built-in lattice runs: find the unstable nodes, then topple them or else drive."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers, Nodes
from model.kernels.compiler import inlined, kernel, pointer
from model.kernels.vectors import LANES
from model.lattices.active import Grid, list_active, nominate_all
from model.lattices.base import Run

Loop = Callable[..., tuple[int, int, int]]
Workspace = tuple[Floats, Floats, Nodes, Nodes, Integers, Floats]
"""What a `Grid` points into. The first is the state, with two rows of zeros before and after."""
MOST_AVALANCHING_STEPS = 1 << 20
"""How many avalanching steps one call of a loop may list. Longer runs take several calls."""
_STENCIL = 13
"""How many nodes one toppling can make unstable."""


@inlined
def _ignore(grid: Grid, record: Any, step: int, active: int, position: int) -> bool:
    return False


@inlined
def _over_limit(grid: Grid, rule: Any, position: int) -> int:
    return nominate_all(grid)


def build_loop(
    rule_type: Any,
    topple: Callable[..., Any],
    drive: Callable[..., Any],
    watch: Callable[..., bool] = _ignore,
    survey: Callable[..., int] = _over_limit,
) -> Loop:
    """Compile the loop around inlined functions.

    `rule_type` is a named tuple of the rule's constants, among them a `limit` and an `energy_unit`.
    `topple(grid, rule, active, position)` returns the nominees, the driver's position and the fall in ΣA².
    `drive(grid, rule, position, steps_left)` returns the nominees, the driver's position and the steps that it took.
    `watch(grid, record, step, active, position)` sees the grid after either, with the driver as it stood before.
    It returns whether the loop is to end there. That must be a boolean: a branch on None compiles to nonsense.
    `survey(grid, rule, position)` returns the nominees for the first step.
    A loop that is not `driven` ends before its first stable step.
    """

    def loop(
        constants: Any,
        record: Any,
        size: int,
        work: Workspace,
        key: int,
        position: int,
        steps: int,
        driven: bool,
        times: Integers,
        energies: Floats,
    ) -> tuple[int, int, int]:
        rule, area = rule_type(*constants), size * size
        padded, inside, crosses, nominated, nodes, numbers = work
        grid = Grid(
            size,
            rule.limit,
            key,
            pointer(padded[2 * size :]),
            pointer(inside),
            pointer(nodes),
            pointer(crosses),
            pointer(nominated),
            pointer(nodes[area:]),
            pointer(numbers),
            pointer(numbers[area:]),
            pointer(numbers[2 * area :]),
            pointer(numbers[2 * area + size + 4 :]),
        )
        for node in range(area):
            grid.seen[node] = -1 if grid.inside[node] else steps
        for index in range(size + 4):
            grid.notes[index] = 0.0

        nominees = survey(grid, rule, position)
        step = listed = 0
        while step < steps and listed < len(times):
            active = list_active(grid, nominees, step)
            before = position
            if active:
                nominees, position, fall = topple(grid, rule, active, position)
                times[listed], energies[listed] = step, fall / rule.energy_unit
                listed += 1
                taken = 1
            elif driven:
                nominees, position, taken = drive(grid, rule, position, steps - step)
            else:
                break
            enough = watch(grid, record, step, active, before)
            step += taken
            if enough:
                break
        return step, listed, position

    return kernel(loop)


def workspace(size: int, spare_layers: int = 0) -> Workspace:
    """Return the arrays that a loop works in, with a state of zeros."""
    area = size * size
    numbers = np.empty((2 + spare_layers) * area + size + 4)
    scratch = np.empty(_STENCIL * area, np.int32), np.empty(2 * area, np.int64), numbers
    return np.zeros(area + 4 * size), interior(size), _crosses(size), *scratch


class Bench:
    """A loop with its workspace and room for what it lists, for many runs of up to `steps` steps on one thread."""

    def __init__(self, loop: Loop, rule: Any, size: int, steps: int, record: Any = None) -> None:
        if steps < 0:
            raise ValueError(f"cannot take {steps} steps")
        work, room = workspace(size, getattr(rule, "spare_layers", 0)), min(steps, MOST_AVALANCHING_STEPS)
        self.state = work[0][2 * size : -2 * size].reshape(size, size)
        """The state, which the loop changes in place."""
        self.times, self.energies = np.empty(room, np.int64), np.empty(room)
        # numba is slow to recognise a named tuple, so the rule goes in as a plain one.
        self.loop = partial(loop, tuple(rule), record, size, work)

    def check(self, shape: tuple[int, ...]) -> None:
        """Refuse a state of another size."""
        if shape != self.state.shape:
            raise ValueError(f"the state has shape {shape}, but the lattice has size {len(self.state)}")

    def release(self, key: int, steps: int, done: int = 0) -> tuple[float, bool]:
        """Advance `state` under a new driver. Return the energy released, and whether the driver had a say in it.

        The first `done` of the steps have been taken, and their energies are the first of `energies`.
        """
        position, left, total, quiet = 0, steps - done, 0.0, False
        while left:
            taken, listed, position = self.loop(key, position, left, True, self.times, self.energies[done:])
            total += np.add.reduce(self.energies[: done + listed])
            left, quiet = left - taken, quiet or listed < taken
        return total, quiet or position > 0

    def offspring(self, parent: Floats, keys: list[int], steps: int, *, kicked: bool) -> Iterator[float]:
        """Advance `parent` under each key's driver in turn, into `state`, and yield the energy released.

        If the driver has no say in the first run, there is no other. In a `kicked` lattice it has none before the
        first stable step, so the avalanche that is under way is run only once.
        """
        self.state[:], done = parent, 0
        if kicked and len(keys) > 1 and steps == len(self.times):
            done, _, _ = self.loop(0, 0, steps, False, self.times, self.energies)
            if done == steps:
                yield np.add.reduce(self.energies)
                return
            parent = self.state.copy()
        for place, key in enumerate(keys):
            if place:
                self.state[:] = parent
            released, driven = self.release(key, steps, done)
            yield released
            if not driven:
                return


def run_loop(loop: Loop, rule: Any, size: int, state: Floats, driver: Driver, steps: int, record: Any = None) -> Run:
    """Run a compiled loop on a copy of `state`, whose boundary counts as 0."""
    bench = Bench(loop, rule, size, steps, record)
    bench.check(state.shape)
    bench.state[1:-1, 1:-1] = state[1:-1, 1:-1]
    key, position, done = int(driver.key), int(driver.position), 0
    times, energies = [], []
    while True:
        taken, listed, position = bench.loop(key, position, int(steps - done), True, bench.times, bench.energies)
        if taken == steps:
            times_listed, released = bench.times[:listed].copy(), bench.energies[:listed].copy()
            return Run(bench.state, Driver(key, position), steps, times_listed, released)
        times.append(bench.times[:listed] + done)
        energies.append(bench.energies[:listed].copy())
        done += taken
        if done == steps:
            return Run(bench.state, Driver(key, position), steps, np.concatenate(times), np.concatenate(energies))


@lru_cache(maxsize=8)
def _crosses(size: int) -> Nodes:
    table = np.zeros((1 << 5, LANES), np.int32)
    for bits, row in enumerate(table):
        row[: bits.bit_count()] = [offset for bit, offset in enumerate((-size, -1, 0, 1, size)) if bits >> bit & 1]
    return table


@lru_cache(maxsize=8)
def interior(size: int) -> Floats:
    """Return, for each node, 1.0 inside the lattice and 0.0 on its boundary."""
    return np.pad(np.ones((size - 2, size - 2)), 1).ravel()
