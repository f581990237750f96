"""The tangent-linear model for eight changes at once, one in each lane of a vector.

It carries a change of the initial state along a taped run for a fraction of what running it would cost, and says
how much of the change the run's margins can bear.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from model.arrays import Floats, Integers
from model.compiled import kernel, pointer
from model.lattices.loop import interior
from model.margins import Margins

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_intrinsic: Any = intrinsic
"""Its functions are called without their first argument, which type checkers do not know."""


def _address(builder: Any, base: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(base, _VECTOR.as_pointer()), [index])


def _load(builder: Any, base: Any, index: Any) -> Any:
    return builder.load(_address(builder, base, index), align=8)


# numba leaves loops this short to scalar code, so the two operations that matter are spelled as vectors.
@_intrinsic
def _second_difference(_: Any, out: Any, slot: Any, field: Any, node: Any, stride: Any) -> Any:
    """out[slot] = field[node - stride] + field[node + stride] - 2 * field[node], in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, slot, field, node, stride = arguments
        before, centre, after = (
            _load(builder, field, index) for index in (builder.sub(node, stride), node, builder.add(node, stride))
        )
        difference = builder.fsub(builder.fadd(before, after), builder.fadd(centre, centre))
        builder.store(difference, _address(builder, out, slot), align=8)

    return numba.void(out, numba.int64, field, numba.int64, numba.int64), generate


@_intrinsic
def _add_scaled(_: Any, field: Any, node: Any, factor: Any, source: Any, slot: Any) -> Any:
    """field[node] += factor * source[slot], in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        field, node, factor, source, slot = arguments
        factors = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
        total = builder.fadd(_load(builder, field, node), builder.fmul(factors, _load(builder, source, slot)))
        builder.store(total, _address(builder, field, node), align=8)

    return numba.void(field, numba.int64, numba.float64, source, numba.int64), generate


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
    lanes: Floats,
    scratch: Floats,
    used: Floats,
) -> None:
    field, flux, within, probe = pointer(lanes), pointer(scratch), pointer(inside), 0
    for step in range(len(starts)):
        while probe < len(probes) and when[probe] == step:
            _second_difference(flux, 0, field, probes[probe], 1)
            _second_difference(flux, 1, field, probes[probe], size)
            for lane in range(LANES):
                used[lane] = max(used[lane], (flux[lane] + flux[LANES + lane]) * weights[probe])
            probe += 1
        if step + 1 == len(starts):
            return
        active, count = pointer(nodes[starts[step] :]), starts[step + 1] - starts[step]
        for index in range(count):
            _second_difference(flux, 2 * index, field, active[index], 1)
            _second_difference(flux, 2 * index + 1, field, active[index], size)
        for index in range(count):
            node = active[index]
            for slot, stride in (2 * index, 1), (2 * index + 1, size):
                _add_scaled(field, node - stride, -rate * within[node - stride], flux, slot)
                _add_scaled(field, node, 2 * rate, flux, slot)
                _add_scaled(field, node + stride, -rate * within[node + stride], flux, slot)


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
        self._scratch = np.empty(2 * LANES * max(1, np.diff(margins.starts).max(initial=0)))

    def __call__(self, changes: Floats) -> tuple[Floats, Floats]:
        """Return what `LANES` changes become, and for each, the largest share of any margin that it uses up."""
        lanes, used = np.moveaxis(changes, 0, -1).copy(), np.zeros(LANES)
        _carry(*self._arguments, lanes, self._scratch, used)
        return np.moveaxis(lanes, -1, 0), used
