"""The tangent-linear model of `hyperdiffusion` and its exact adjoint, with the unstable mask held fixed.

An avalanching step is A′ = (I − rK)A, where K = δxx M δxx + δyy M δyy and M is the mask. K is symmetric, so the step is
its own transpose, and the energy that it releases has the gradient 2rK(A + A′). Both need only the toppling nodes,
which is all that the tape holds. A stable step adds a constant, and so drops out.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from model.adjoint.tape import Topplings, run_taped, write_topplings
from model.driver import Driver
from model.kernels.arrays import Floats, Integers, Nodes
from model.kernels.compiler import inlined, kernel, pointer
from model.lattices import Hyperdiffusion
from model.lattices.active import Grid, differences, spread
from model.lattices.hyperdiffusion import Constants, drive, topple
from model.lattices.loop import build_loop, interior


@dataclass(frozen=True)
class Tape(Topplings):
    """A run's topplings, with what the energy's gradient needs of each."""

    differences: Floats
    """δxx A and δyy A before the step, and then both after it."""


class _Field(NamedTuple):
    """As much of a `Grid` as its stencils need."""

    size: int
    a: Any
    inside: Any


@inlined
def _watch(grid: Grid, record: Any, step: int, active: int, position: int) -> bool:
    start = write_topplings(grid, record, active) if active else -1
    if start >= 0:
        row = pointer(record[3][start:])
        for index in range(active):
            row[4 * index], row[4 * index + 1] = grid.dxx[index], grid.dyy[index]
            row[4 * index + 2], row[4 * index + 3] = differences(grid, grid.active[index])
    return False


_LOOP = build_loop(Constants, topple, drive, _watch)


def record(lattice: Hyperdiffusion, state: Floats, driver: Driver, steps: int) -> Tape:
    """Run as `lattice.advance` does, and keep the tape."""
    taped, table = run_taped(_LOOP, lattice, state, driver, steps, lambda room: np.empty((room, 4)))
    return Tape(lattice, taped.run, taped.starts, taped.nodes, table[: len(taped.nodes)])


def tangent(tape: Tape, change: Floats) -> tuple[Floats, Floats]:
    """Return what a small change of the initial state does to the final state and to each of `run.energies`."""
    field = _as_field(tape, change)
    energies = np.empty(len(tape.run.times))
    _forward(*_arguments(tape), field, np.empty((field.size, 2)), energies)
    return field, energies / tape.lattice.rule.energy_unit


def adjoint(tape: Tape, by_final: Floats, by_energy: Floats) -> Floats:
    """Return the gradient by the initial state, given the gradients by the final state and by `run.energies`."""
    field = _as_field(tape, by_final)
    _backward(*_arguments(tape), field, np.empty((field.size, 2)), by_energy / tape.lattice.rule.energy_unit)
    return field


def adjoint_with_paper_source(tape: Tape, numerators: Floats) -> Floats:
    """Integrate the adjoint equation with the paper's source: at each node that moves, a numerator over its change."""
    field = np.zeros_like(tape.run.final)
    _backward_by_paper(*_arguments(tape), field, np.empty((field.size, 2)), np.zeros_like(field), numerators)
    return field


def _as_field(tape: Tape, values: Floats) -> Floats:
    size = tape.lattice.size
    return np.ascontiguousarray(values * interior(size).reshape(size, size))


def _arguments(tape: Tape) -> tuple[float, Floats, Integers, Nodes, Floats]:
    return tape.lattice.rule.rate, interior(tape.lattice.size), tape.starts, tape.nodes, tape.differences


@inlined
def _gather(field: Any, nodes: Any, flux: Floats) -> None:
    for index in range(len(nodes)):
        flux[index, 0], flux[index, 1] = differences(field, nodes[index])


@inlined
def _scatter(field: Any, nodes: Any, flux: Floats, rate: float) -> None:
    for index in range(len(nodes)):
        along, across = rate * flux[index, 0], rate * flux[index, 1]
        spread(field, nodes[index], 2 * (along + across), -along, -across)


@kernel
def _forward(
    rate: float, inside: Floats, starts: Integers, nodes: Any, table: Floats, a: Floats, flux: Floats, energies: Floats
) -> None:
    field = _Field(len(a), pointer(a), pointer(inside))
    for step in range(len(energies)):
        active, taped = nodes[starts[step] : starts[step + 1]], table[starts[step] :]
        _gather(field, active, flux)
        fall = 0.0
        for index in range(len(active)):
            fall += flux[index, 0] * (taped[index, 0] + taped[index, 2])
            fall += flux[index, 1] * (taped[index, 1] + taped[index, 3])
        energies[step] = 2 * rate * fall
        _scatter(field, active, flux, rate)


@kernel
def _backward(
    rate: float, inside: Floats, starts: Integers, nodes: Any, table: Floats, a: Floats, flux: Floats, weights: Floats
) -> None:
    field: Any = _Field(len(a), pointer(a), pointer(inside))
    for step in range(len(weights) - 1, -1, -1):
        active, taped, weight = nodes[starts[step] : starts[step + 1]], table[starts[step] :], 2 * weights[step]
        for index in range(len(active)):
            dxx, dyy = differences(field, active[index])
            flux[index, 0] = dxx - weight * (taped[index, 0] + taped[index, 2])
            flux[index, 1] = dyy - weight * (taped[index, 1] + taped[index, 3])
        _scatter(field, active, flux, rate)


@kernel
def _backward_by_paper(
    rate: float,
    inside: Floats,
    starts: Integers,
    nodes: Any,
    table: Floats,
    a: Floats,
    flux: Floats,
    zeros: Floats,
    numerators: Floats,
) -> None:
    n = len(a)
    field, change = _Field(n, pointer(a), pointer(inside)), _Field(n, pointer(zeros), pointer(inside))
    for step in range(len(numerators) - 1, -1, -1):
        active = nodes[starts[step] : starts[step + 1]]
        _gather(field, active, flux)
        _scatter(field, active, flux, rate)
        _scatter(change, active, table[starts[step] :], rate)
        for node in active:
            for moved in (node - n, node - 1, node + 0, node + 1, node + n):
                if change.a[moved] != 0:
                    field.a[moved] += numerators[step] / change.a[moved]
                    change.a[moved] = 0.0
