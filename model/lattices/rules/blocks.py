"""Tests eight nodes in a row at once, and keeps track of the blocks of eight that need testing again."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from model.kernels.vectors import LANES

WORD = 64
"""How many blocks' marks are read at once."""
_intrinsic: Any = intrinsic
_BYTE, _WHOLE = ir.IntType(8), ir.IntType(64)


def _vectorise(branch: Any) -> None:
    """Keep a short loop for the vectoriser. Left alone, LLVM would unroll it into scalar code first."""
    module = branch.module
    loop = module.add_metadata([f"loop {len(module.metadata)}"])
    loop.operands = (loop, module.add_metadata(["llvm.loop.unroll.disable"]))
    # A loop's description must refer to itself, which llvmlite could not hash.
    loop.__class__ = type("Loop", (type(loop),), {"__hash__": object.__hash__, "__eq__": object.__eq__})
    branch.set_metadata("llvm.loop", loop)


def _as_bits(builder: Any, vector: Any) -> Any:
    chosen = builder.icmp_signed("!=", vector, vector.type(None))
    return builder.zext(builder.bitcast(chosen, ir.IntType(vector.type.count)), _WHOLE)


def _vector_at(builder: Any, array: Any, index: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(array, [index]), ir.VectorType(array.type.pointee, width).as_pointer())


@_intrinsic
def each_of_block(typing: Any, test: Any, rule: Any, field: Any, first: Any) -> Any:
    """Call `test(rule, field, node)`, which returns a boolean and flags, for the block that begins at node `first`.

    Return a bit for each node that is true, the flags of all, and a bit for each that raised an exception.
    """
    inner = typing.resolve_function_type(test, (rule, field, numba.int64), {})
    result = numba.types.UniTuple(numba.int64, 3)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, rule, field, first = arguments
        compiled = test.dispatcher.overloads[inner.args]
        context.add_linking_libs([compiled.library])
        true, raised = (cgutils.alloca_once(builder, _BYTE, size=LANES) for _ in range(2))
        flags = cgutils.alloca_once_value(builder, _WHOLE(0))
        before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        lane = builder.phi(_WHOLE)
        given = rule, field, builder.add(first, lane)
        status, answer = context.call_internal_no_propagate(builder, compiled.fndesc, inner, given)
        builder.store(builder.zext(builder.extract_value(answer, 0), _BYTE), builder.gep(true, [lane]))
        builder.store(builder.zext(status.is_error, _BYTE), builder.gep(raised, [lane]))
        builder.store(builder.or_(builder.load(flags), builder.extract_value(answer, 1)), flags)
        following = builder.add(lane, _WHOLE(1))
        lane.add_incoming(_WHOLE(0), before)
        lane.add_incoming(following, builder.block)
        _vectorise(builder.cbranch(builder.icmp_signed("<", following, _WHOLE(LANES)), body, after))
        builder.position_at_end(after)
        true, raised = (
            _as_bits(builder, builder.load(_vector_at(builder, each, _WHOLE(0), LANES), align=1))
            for each in (true, raised)
        )
        return context.make_tuple(builder, result, (true, builder.load(flags), raised))

    return result(test, rule, field, numba.int64), generate


@_intrinsic
def copy_block(_: Any, source: Any, target: Any, first: Any) -> Any:
    """target[first : first + LANES] = source[first : first + LANES]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, target = (_vector_at(builder, array, arguments[2], LANES) for array in arguments[:2])
        builder.store(builder.load(source, align=8), target, align=8)

    return numba.void(source, target, numba.int64), generate


@_intrinsic
def take_marks(_: Any, marks: Any, first: Any) -> Any:
    """Return a bit for each of the `WORD` marks from `first` on that is set, and clear them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _vector_at(builder, arguments[0], arguments[1], WORD)
        vector = builder.load(address, align=1)
        builder.store(vector.type(None), address, align=1)
        return builder.bitcast(builder.icmp_signed("<", vector, vector.type(None)), _WHOLE)

    return numba.int64(marks, numba.int64), generate


@_intrinsic
def is_constant(_: Any, number: Any) -> Any:
    """Return whether the compiler has worked a whole number out."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(1), [_WHOLE])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.is.constant.i64"), arguments)

    return numba.boolean(numba.int64), generate


@_intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return numba.int64(numba.int64), generate
