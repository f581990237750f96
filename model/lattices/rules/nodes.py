"""`Node` for compiled code: the same attributes and methods as in `plain`, on bare pointers.

No access can leave the lattice's memory. Each notes in a *tally* how far it reached, which tells the loop where to look
next, and whether the rule has broken its stencil. Offsets are nearly always constants, so all that compiles to nothing.
"""

import inspect
from typing import Any

import numba
from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
)

from model.driver import uniform
from model.kernels.compiler import BARE, bits, from_bits, inlined
from model.lattices.rules.plain import REACH

INLINE: dict[str, Any] = {"jit_options": BARE | {"forceinline": True}, "strict": False}
FLAGS, DRAWS, FALL = range(3)
"""A tally: bits for what was done, the random numbers drawn, and the `bits` of the fall in ΣA²."""
READ, ADDED, DREW, RAISED = 1, 1 << 4, 1 << 8, 1 << 9
"""The flags. The first two are shifted left by the distance reached, or by `REACH` + 1 if it was too far."""
TOO_FAR = (READ | ADDED) << REACH + 1
_intrinsic: Any = intrinsic


def record_type(name: str, members: dict[str, Any]) -> tuple[Any, Any]:
    """Return a new numba type with these attributes, and the compiled function that makes one from a tuple of them."""
    kind = type(name, (types.Type,), {})
    instance = kind(name)
    slots = [(f"slot_{member}", wanted) for member, wanted in members.items()]  # A slot's name may not begin with _.
    register_model(kind)(lambda manager, fe_type: models.StructModel(manager, fe_type, slots))
    for member in members:
        make_attribute_wrapper(kind, f"slot_{member}", member)

    def make(_: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            record = context.get_value_type(instance)(None)
            for index, wanted in enumerate(members.values()):
                value = context.cast(builder, builder.extract_value(arguments[0], index), values[index], wanted)
                record = builder.insert_value(record, value, index)
            return record

        return instance(values), generate

    return kind, intrinsic(make)


_FLOATS = types.CPointer(numba.float64)
_POINTERS = dict.fromkeys(("_before", "_after", "_inside"), _FLOATS) | {"_tally": types.CPointer(numba.int64)}
_NUMBERS = dict.fromkeys(("_size", "_centre", "_key", "_position", "_stride", "_down", "_right"), numba.int64)
_Node, make_node = record_type("Node", _POINTERS | _NUMBERS)


@_intrinsic
def new_tally(_: Any) -> Any:
    """Return a tally of zeros. It lies on the stack, from where the compiler moves it into registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = context.get_constant(numba.int64, 0)
        tally = cgutils.alloca_once(builder, zero.type, size=3)
        for index in range(3):
            builder.store(zero, builder.gep(tally, [zero.type(index)]))
        return tally

    return types.CPointer(numba.int64)(), generate


@inlined
def reach_of(flags: int) -> int:
    """Return the distance for which the highest of the lowest three flags stands."""
    return 2 if flags & 4 else (flags >> 1) & 1


@inlined
def _place(node: Any, flag: int) -> int:
    down, right = node._down, node._right
    near = (down >= -REACH) & (down <= REACH) & (right >= -REACH) & (right <= REACH)
    node._tally[FLAGS] |= flag << (max(abs(down), abs(right)) if near else REACH + 1)
    return node._centre + (down * node._size + right) * near


@inlined
def _moved(node: Any, down: int, right: int) -> Any:
    shared = node._before, node._after, node._inside, node._tally, node._size, node._centre
    return make_node((*shared, node._key, node._position, node._stride, node._down + down, node._right + right))


@inlined
def _height(node: Any) -> float:
    return node._before[_place(node, READ)]


def _curvature(node: Any) -> float:
    along = _height(_moved(node, 0, -1)) + _height(_moved(node, 0, 1))
    return _height(node) - 0.25 * (along + (_height(_moved(node, -1, 0)) + _height(_moved(node, 1, 0))))


def _add(node: Any, amount: float) -> None:
    place = _place(node, ADDED)
    before, kept = node._after[place], amount * node._inside[place]
    node._after[place] = before + kept
    node._tally[FALL] = bits(from_bits(node._tally[FALL]) - kept * (before + (before + kept)))


def _random(node: Any) -> float:
    node._tally[FLAGS] |= DREW
    node._tally[DRAWS] += 1
    return uniform(node._key, node._position + (node._tally[DRAWS] - 1) * node._stride)


def attach(kind: Any, name: str, function: Any, *, method: bool, options: dict[str, Any] = INLINE) -> None:
    """Give a numba type an attribute or a method, whose code is `function`."""

    def choose(*arguments: Any, **named: Any) -> Any:
        return function

    choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    (overload_method if method else overload_attribute)(kind, name, **options)(choose)


for _name, _function in {
    "row": lambda node: node._centre // node._size + node._down,
    "column": lambda node: node._centre % node._size + node._right,
    "inside": lambda node: node._inside[_place(node, READ)] > 0,
    "height": lambda node: _height(node),
    "curvature": _curvature,
    "neighbours": lambda node: (_moved(node, -1, 0), _moved(node, 0, -1), _moved(node, 0, 1), _moved(node, 1, 0)),
}.items():
    attach(_Node, _name, _function, method=False)
attach(_Node, "add", _add, method=True)
attach(_Node, "random", _random, method=True)


@overload_method(_Node, "at", **INLINE)
def _at(node: Any, down: Any, right: Any) -> Any:
    whole = isinstance(down, types.Integer) and isinstance(right, types.Integer)
    return (lambda node, down, right: _moved(node, down, right)) if whole else None


def number_or(value: float | None, otherwise: float) -> float:
    """Return what a rule's function returned, unless that is None."""
    return otherwise if value is None else value


@overload(number_or, **INLINE)
def _number_or(value: Any, otherwise: Any) -> Any:
    if isinstance(value, types.NoneType):
        return lambda value, otherwise: otherwise
    return lambda value, otherwise: otherwise if value is None else value + 0.0
