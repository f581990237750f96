"""Operations on a few neighbouring numbers at once, for kernels. numba leaves loops this short to scalar code.

They are portable LLVM, and round exactly as scalar code would. Arrays are bare pointers.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

LANES = 8
_intrinsic: Any = intrinsic
"""Its functions are called without their first argument, which type checkers do not know."""


def _address(builder: Any, array: Any, index: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(array, [index]), ir.VectorType(array.type.pointee, width).as_pointer())


def _load(builder: Any, array: Any, index: Any, width: int = LANES) -> Any:
    return builder.load(_address(builder, array, index, width), align=4)


def _store(builder: Any, vector: Any, array: Any, index: Any) -> None:
    builder.store(vector, _address(builder, array, index, vector.type.count), align=4)


def _repeated(builder: Any, number: Any, width: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(number.type, width), None)
    for lane in range(width):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _rows(builder: Any, *indices: Any) -> list[Any]:
    """Return where these rows begin, in an array of `LANES` columns."""
    return [builder.mul(index, index.type(LANES)) for index in indices]


def _difference(builder: Any, array: Any, index: Any, stride: Any, width: int = LANES) -> Any:
    places = builder.sub(index, stride), index, builder.add(index, stride)
    before, centre, after = (_load(builder, array, place, width) for place in places)
    return builder.fsub(builder.fadd(before, after), builder.fadd(centre, centre))


@_intrinsic
def four_beyond(_: Any, a: Any, node: Any, size: Any, limit: Any) -> Any:
    """Return a bit for each of the four nodes from `node` on, twice: δxx A + δyy A is below −limit; is above limit."""
    result = numba.types.UniTuple(numba.int64, 2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, node, size, limit = arguments
        curvature = builder.fadd(*(_difference(builder, a, node, stride, 4) for stride in (size.type(1), size)))
        sides = [
            builder.fcmp_ordered(side, curvature, _repeated(builder, bound, 4))
            for side, bound in (("<", builder.fneg(limit)), (">", limit))
        ]
        bits = [builder.zext(builder.bitcast(side, ir.IntType(4)), node.type) for side in sides]
        return context.make_tuple(builder, result, bits)

    return result(a, numba.int64, numba.int64, numba.float64), generate


@_intrinsic
def append_chosen(_: Any, nodes: Any, count: Any, node: Any, offsets: Any, chosen: Any) -> Any:
    """nodes[count : count + LANES] = node + offsets[chosen]. Return `count` plus the bits that are set in `chosen`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nodes, count, node, offsets, chosen = arguments
        row = _load(builder, offsets, *_rows(builder, chosen))
        _store(builder, builder.add(row, _repeated(builder, builder.trunc(node, row.type.element))), nodes, count)
        return builder.add(count, builder.ctpop(chosen))

    return numba.int64(nodes, numba.int64, numba.int64, offsets, numba.int64), generate


@_intrinsic
def second_difference(_: Any, out: Any, slot: Any, field: Any, node: Any, stride: Any) -> Any:
    """out[slot] = field[node - stride] + field[node + stride] - 2 * field[node], for rows of `LANES` numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, slot, field, node, stride = arguments
        slot, node, stride = _rows(builder, slot, node, stride)
        _store(builder, _difference(builder, field, node, stride), out, slot)

    return numba.void(out, numba.int64, field, numba.int64, numba.int64), generate


@_intrinsic
def add_scaled(_: Any, field: Any, node: Any, factor: Any, source: Any, slot: Any) -> Any:
    """field[node] += factor * source[slot], for rows of `LANES` numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        field, node, factor, source, slot = arguments
        node, slot = _rows(builder, node, slot)
        scaled = builder.fmul(_repeated(builder, factor), _load(builder, source, slot))
        _store(builder, builder.fadd(_load(builder, field, node), scaled), field, node)

    return numba.void(field, numba.int64, numba.float64, source, numba.int64), generate
