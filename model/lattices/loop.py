"""The time loop of the lattices that limit the curvature: find the unstable nodes, then topple them or else drive."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers, Nodes
from model.kernels.compiler import inlined, kernel, pointer
from model.kernels.vectors import LANES
from model.lattices.active import Grid, list_active, nominate_all
from model.lattices.base import Run

Loop = Callable[..., tuple[int, int, int]]
Watch = Callable[..., bool]
Workspace = tuple[Floats, Floats, Nodes, Nodes, Integers, Floats]
"""What a `Grid` points into. The first is the state, with two rows of zeros before and after."""
MOST_AVALANCHING_STEPS = 1 << 20
"""How many avalanching steps one call of a loop may list. Longer runs take several calls."""
_STENCIL = 13
"""How many nodes one toppling can make unstable."""
_BUILDERS: dict[Loop, Callable[[Watch], Loop]] = {}
"""What builds each loop again, with another watcher."""


@inlined
def ignore(grid: Any, record: Any, step: int, active: int, position: int) -> bool:
    """Watch nothing, at no cost."""
    return False


@inlined
def _over_limit(grid: Grid, rule: Any, position: int) -> int:
    return nominate_all(grid)


def build_loop(
    rule_type: Any,
    topple: Callable[..., Any],
    drive: Callable[..., Any],
    watch: Watch = ignore,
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

    compiled = kernel(loop)
    _BUILDERS[compiled] = partial(build_loop, rule_type, topple, drive, survey=survey)
    return compiled


@cache
def watched(loop: Loop, watch: Watch) -> Loop:
    """Return the same loop with this watcher."""
    return loop if watch is ignore else _BUILDERS[loop](watch)


def workspace(size: int, spare_layers: int = 0) -> Workspace:
    """Return the arrays that a loop works in, with a state of zeros."""
    area = size * size
    numbers = np.empty((2 + spare_layers) * area + size + 4)
    scratch = np.empty(_STENCIL * area, np.int32), np.empty(2 * area, np.int64), numbers
    return np.zeros(area + 4 * size), interior(size), _crosses(size), *scratch


class Bench:
    """A loop with its workspace and room for what it lists, for many runs of up to `steps` steps on one thread."""

    def __init__(self, loop: Loop, rule: Any, size: int, steps: int, record: Any = None) -> None:
        work = workspace(size, getattr(rule, "spare_layers", 0))
        self.state = work[0][2 * size : -2 * size].reshape(size, size)
        """The state, which the loop changes in place."""
        # numba is slow to recognise a named tuple, so the rule goes in as a plain one.
        self.loop: Loop = partial(loop, tuple(rule), record, size, work)
        self.make_room(steps)

    def make_room(self, steps: int) -> None:
        """Allocate what the loop lists."""
        if steps < 0:
            raise ValueError(f"cannot take {steps} steps")
        room = min(steps, MOST_AVALANCHING_STEPS)
        self.times, self.energies = np.empty(room, np.int64), np.empty(room)

    def check(self, shape: tuple[int, ...]) -> None:
        """Refuse a state of another size."""
        if shape != self.state.shape:
            raise ValueError(f"the state has shape {shape}, but the lattice has size {len(self.state)}")

    def run(self, state: Floats, driver: Driver, steps: int) -> Run:
        """Advance a copy of `state`, whose boundary counts as 0. The run's final state is the bench's own."""
        self.check(state.shape)
        self.state[1:-1, 1:-1] = state[1:-1, 1:-1]
        key, position, done = int(driver.key), int(driver.position), 0
        times, energies = [], []
        while True:
            taken, listed, position = self.loop(key, position, int(steps - done), True, self.times, self.energies)
            if taken == steps:
                times_listed, released = self.times[:listed].copy(), self.energies[:listed].copy()
                return Run(self.state, Driver(key, position), steps, times_listed, released)
            times.append(self.times[:listed] + done)
            energies.append(self.energies[:listed].copy())
            done += taken
            if done == steps:
                return Run(self.state, Driver(key, position), steps, np.concatenate(times), np.concatenate(energies))

    def run_each(self, states: Floats, keys: Integers, steps: int) -> Floats:
        """Do what `Lattice.advance_each` does."""
        self.check(states.shape[1:])
        released = np.zeros(len(states))
        for index, key in enumerate(keys.tolist()):
            self.state[:] = states[index]
            released[index], _ = self.release(key, int(steps))
            states[index] = self.state
        return released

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
    return Bench(loop, rule, size, steps, record).run(state, driver, steps)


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
