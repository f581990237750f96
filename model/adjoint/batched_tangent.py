"""The tangent-linear model for eight changes at once, one in each lane of a vector.

It carries a change of the initial state along a taped run for a fraction of what running it would cost, and says
how much of the change the run's margins can bear.
"""

from typing import Any

import numpy as np

from model.adjoint.margins import Margins
from model.kernels.arrays import Floats, Integers
from model.kernels.compiler import kernel, pointer
from model.kernels.vectors import LANES, add_scaled, second_difference
from model.lattices.loop import interior


@kernel
def _carry(
    size: int,
    rate: float,
    inside: Floats,
    starts: Integers,
    nodes: Any,
    probes: Integers,
    when: Integers,
    weights: Floats,
    changes: Floats,
    lanes: Floats,
    scratch: Floats,
    used: Floats,
) -> None:
    field, flux, within, probe = pointer(lanes), pointer(scratch), pointer(inside), 0
    rows, area = pointer(changes), size * size
    for node in range(area):
        for lane in range(LANES):
            field[node * LANES + lane] = rows[lane * area + node]
    for step in range(len(starts)):
        while probe < len(probes) and when[probe] == step:
            second_difference(flux, 0, field, probes[probe], 1)
            second_difference(flux, 1, field, probes[probe], size)
            for lane in range(LANES):
                used[lane] = max(used[lane], (flux[lane] + flux[LANES + lane]) * weights[probe])
            probe += 1
        if step + 1 == len(starts):
            break
        active, count = pointer(nodes[starts[step] :]), starts[step + 1] - starts[step]
        for index in range(count):
            second_difference(flux, 2 * index, field, active[index], 1)
            second_difference(flux, 2 * index + 1, field, active[index], size)
        for index in range(count):
            node = active[index]
            for slot, stride in (2 * index, 1), (2 * index + 1, size):
                add_scaled(field, node - stride, -rate * within[node - stride], flux, slot)
                add_scaled(field, node, 2 * rate, flux, slot)
                add_scaled(field, node + stride, -rate * within[node + stride], flux, slot)
    for node in range(area):
        for lane in range(LANES):
            rows[lane * area + node] = field[node * LANES + lane]


class Carrier:
    """Carries changes of the initial state to the end of one run."""

    def __init__(self, margins: Margins) -> None:
        size, gaps = margins.lattice.size, margins.gaps
        side, probes = np.nonzero(np.isfinite(gaps) & (interior(size) > 0))
        order = np.argsort(margins.when[side, probes], kind="stable")
        side, probes = side[order], probes[order]
        # A falling curvature uses up a margin on the side `SHORT`, and a rising one on the side `OVER`.
        weights = (2.0 * side - 1) / np.maximum(gaps[side, probes], 1e-300)
        tape = margins.starts, margins.nodes, probes, margins.when[side, probes], weights
        self._arguments = size, margins.lattice.rule.rate, interior(size), *tape
        self._scratch = _aligned(2 * max(1, np.diff(margins.starts).max(initial=0)))
        self._lanes = _aligned(size * size)

    def __call__(self, changes: Floats) -> tuple[Floats, Floats]:
        """Return what `LANES` changes become, and for each, the largest share of any margin that it uses up."""
        carried, used = np.array(changes, float, order="C"), np.zeros(LANES)
        _carry(*self._arguments, carried, self._lanes, self._scratch, used)
        return carried, used


def _aligned(rows: int) -> Floats:
    """Return room for rows of `LANES` numbers, each of which is one cache line and not parts of two."""
    spare = np.empty((rows + 1) * LANES)
    return spare[-spare.ctypes.data // spare.itemsize % LANES :][: rows * LANES]
