"""The time loop of a `Rule`. It reads the state from one copy and adds to another, so all nodes topple at once.

Whatever adds to a node marks the blocks of eight nodes whose stability that may change. Only those are tested, and
copied back, so a step costs in proportion to its topplings. Nodes are numbered row * size + column, and always visited
in that order, so that even the rounding does not depend on what went before.
"""

import math
from typing import Any, NamedTuple

import numba

from model.driver import uniform
from model.kernels.arrays import Floats, Integers
from model.kernels.compiler import BARE, from_bits, inlined, pointer
from model.kernels.vectors import LANES, append_chosen
from model.lattices.rules.blocks import WORD, copy_block, each_of_block, is_constant, lowest_bit, take_marks
from model.lattices.rules.nodes import (
    ADDED,
    DRAWS,
    DREW,
    FALL,
    FLAGS,
    RAISED,
    READ,
    TOO_FAR,
    make_node,
    new_tally,
    number_or,
    reach_of,
)
from model.lattices.rules.plain import LARGEST, REACH

FAULT, POSITION, STEPS, UNSTABLE = range(4)
"""What the loop reports: why it stopped early; the driver's position and the steps left where the last step began;
and how many nodes are unstable at the end."""
BROKEN, ENDLESS = 1, 2
"""The faults."""
_NOT_FOR_TESTS = TOO_FAR | DREW | RAISED | 7 * ADDED


class Field(NamedTuple):
    """A lattice as a rule's kernel sees it. The arrays are bare pointers, with a margin on both sides."""

    size: int
    key: int
    before: Any
    """The state before the step."""
    after: Any
    """The state as the step changes it."""
    inside: Any
    """1.0 at interior nodes, and 0.0 elsewhere."""
    inside_bits: Any
    """For each block, a bit for each interior node."""
    marks: Any
    """For each block, -1 if it needs testing."""
    lanes: Any
    """For each choice of a block's nodes, as bits: their places in it."""
    active: Any


def margin(size: int) -> int:
    """Return the nodes needed around a lattice. Changes, their marks and their tests each go `REACH` further."""
    return LANES * ((3 * REACH * (size + 1)) // LANES + 2)


@inlined
def _node(field: Field, heights: Any, centre: int, position: int, stride: int, tally: Any) -> Any:
    return make_node((heights, field.after, field.inside, tally, field.size, centre, field.key, position, stride, 0, 0))


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **BARE)  # type: ignore[call-overload]
def _test(rule: Any, field: Field, centre: int) -> tuple[bool, int]:
    tally = new_tally()
    unstable = bool(rule.is_unstable(_node(field, field.after, centre, 0, 0, tally)))
    # If how far a test looks depends on the heights, it may look further at those that loading jumps to untested.
    return unstable, tally[FLAGS] | (0 if is_constant(tally[FLAGS]) else READ << REACH)


@inlined
def _test_block(rule: Any, field: Field, block: int) -> tuple[int, int]:
    """Return a bit for each node of a block that is unstable after the step, and the flags of the tests."""
    unstable, flags, raised = each_of_block(_test, rule, field, block * LANES)
    inside = field.inside_bits[block]
    return unstable & inside, flags | RAISED * (raised & inside != 0)


@inlined
def _mark(field: Field, centre: int, radius: int) -> None:
    for row in range(-radius, radius + 1):
        middle = centre + row * field.size
        field.marks[(middle - radius) >> 3] = field.marks[(middle + radius) >> 3] = -1


@inlined
def _mark_all(field: Field) -> None:
    for block in range(field.size**2 // LANES + 1):
        field.marks[block] = -1


@inlined
def _settle(rule: Any, field: Field, first: int, last: int) -> tuple[int, int]:
    """End a step whose marks lie around the nodes from `first` to `last`. List the unstable nodes as active."""
    count = flags = 0
    around = 2 * REACH * (field.size + 1)
    for start in range(max(0, first - around) >> 3, (min(last + around, field.size**2) >> 3) + 1, WORD):
        marked = take_marks(field.marks, start)
        while marked:
            block = start + lowest_bit(marked)
            marked &= marked - 1
            unstable, found = _test_block(rule, field, block)
            copy_block(field.after, field.before, block * LANES)
            count = append_chosen(field.active, count, block * LANES, field.lanes, unstable)
            flags |= found
    return count, flags


@inlined
def _topple(rule: Any, field: Field, unstable: int, position: int, sight: int) -> tuple[int, int, float, bool]:
    """Return the nodes that did topple, which stay active; the driver's position; the energy; and whether all is well.

    `sight` is how far the tests of stability look.
    """
    area, moved, draws, flags, fall, released = field.size**2, 0, 0, 0, 0.0, 0.0
    for index in range(unstable):
        centre, tally = field.active[index], new_tally()
        if rule._in_turn and not _test(rule, field, centre)[0]:
            continue
        heights = field.after if rule._in_turn else field.before
        energy = rule.topple(_node(field, heights, centre, position + centre, area, tally))
        field.active[moved] = centre
        if tally[FLAGS] & 15 * ADDED:
            released += number_or(energy, from_bits(tally[FALL]))
            moved += 1
        _mark(field, centre, reach_of(tally[FLAGS] // ADDED) + sight)
        draws, flags, fall = max(draws, tally[DRAWS]), flags | tally[FLAGS], fall + from_bits(tally[FALL])
    return moved, position + draws * area, released, math.isfinite(fall + released) and not flags & TOO_FAR


@inlined
def kick(rule: Any, field: Field, position: int, sight: int, steps_left: int, last_wait: int) -> tuple[int, ...]:
    """Drive for a step. Return the first and last node changed, the driver's position, and the steps: 0 if at fault."""
    size, tally = field.size, new_tally()
    row, column = divmod(int(uniform(field.key, position) * (size - 2) ** 2), size - 2)
    centre = (row + 1) * size + column + 1
    rule.kick(_node(field, field.before, centre, position + 1, 1, tally))
    _mark(field, centre, reach_of(tally[FLAGS] // ADDED) + sight)
    sound = math.isfinite(from_bits(tally[FALL])) and not tally[FLAGS] & TOO_FAR
    return centre, centre, position + 1 + tally[DRAWS], int(sound)


@inlined
def _load_nodes(rule: Any, field: Field, first: int, end: int, steps: int) -> bool:
    """Put the heights after so many stable steps into `after`. Return whether the rule is at fault."""
    faults, time = 0, float(steps)
    for centre in range(first, end):
        tally, height = new_tally(), 0.0
        if field.inside[centre]:
            height = rule.loaded(_node(field, field.before, centre, 0, 0, tally), time)
        field.after[centre] = height
        faults |= tally[FLAGS] & ~READ | (not abs(height) < LARGEST)
    return faults != 0


@inlined
def _tips(rule: Any, field: Field, block: int, sight: int, steps: int) -> bool:
    """Return whether a block has an unstable node after so many stable steps."""
    for row in range(-sight, sight + 1):
        first = block * LANES + row * field.size
        _load_nodes(rule, field, first - sight, first + LANES + sight, steps)
    return _test_block(rule, field, block)[0] != 0


@inlined
def load(rule: Any, field: Field, position: int, sight: int, steps_left: int, last_wait: int) -> tuple[int, ...]:
    """Take all the stable steps up to the next unstable node in one jump. Return the same as `kick`.

    The whole lattice is tried at a time well beyond the usual wait. Only the blocks that are unstable by then are
    searched for the very step, and only they are marked.
    """
    area, stable, steps, count = field.size**2, 0, 0, 0
    while not count and steps < steps_left:
        stable, steps = steps, min(4 * max(steps, last_wait), steps_left)
        if _load_nodes(rule, field, 0, area, steps):
            return 0, 0, position, 0
        for block in range(area // LANES):
            unstable, flags = _test_block(rule, field, block)
            field.active[count] = block
            count += unstable != 0 or flags & _NOT_FOR_TESTS != 0
    tried = steps
    for index in range(count):
        block, low = field.active[index], stable
        field.marks[block], middle = -1, steps - 1
        while steps - low > 1:
            # The stencil's full width is loaded, since a test may look further at other heights.
            low, steps = (low, middle) if _tips(rule, field, block, REACH, middle) else (middle, steps)
            middle = (low + steps) // 2
    if tried > stable + 1:
        _load_nodes(rule, field, 0, area, steps)
    for block in range(area // LANES):
        copy_block(field.after, field.before, block * LANES)
    return 0, area, position, steps


@inlined
def run(
    rule: Any,
    record: Any,
    work: Any,
    key: int,
    position: int,
    steps: int,
    driven: bool,
    times: Integers,
    energies: Floats,
) -> tuple[int, int, int]:
    """The loop. Beside the user's functions and options, `rule` has `_in_turn`, `_drive` and `_watch`."""
    size, unit, longest, heights, inside, inside_bits, marks, lanes, active, report = work
    area, edge = size * size, (heights.shape[1] - size * size) // 2
    before, after = pointer(heights[0, edge:]), pointer(heights[1, edge:])
    blocks = pointer(inside_bits), pointer(marks[edge:]), pointer(lanes)
    field = Field(size, key, before, after, pointer(inside[edge:]), *blocks, pointer(active))
    for node in range(area):
        after[node] = before[node]
    _mark_all(field)

    step = listed = streak = flags = 0
    first, last, wait, enough = 0, area, 1, False
    report[FAULT] = BROKEN
    while True:
        unstable, found = _settle(rule, field, first, last)
        flags |= found
        report[POSITION], report[STEPS], report[UNSTABLE] = position, steps - step, unstable
        if flags & _NOT_FOR_TESTS:
            return step, listed, position
        if enough or step >= steps or listed == len(times):
            break
        began, moved, taken, sight = position, 0, 1, reach_of(flags)
        first, last = (field.active[0], field.active[unstable - 1]) if unstable else (area, 0)
        if unstable:
            moved, position, released, sound = _topple(rule, field, unstable, position, sight)
            if not sound:
                return step, listed, position
        if moved:
            times[listed], energies[listed] = step, released / unit
            listed, streak = listed + 1, streak + 1
            if streak > longest:
                report[FAULT] = ENDLESS
                return step, listed, position
        elif driven:
            low, high, position, taken = rule._drive(field, position, sight, 1 if unstable else steps - step, wait)
            if not taken:
                return step, listed, position
            first, last, streak, wait = min(first, low), max(last, high), 0, (3 * wait + taken + 3) // 4
        else:
            position = began
            break
        enough = rule._watch(field, record, step, moved, began)
        step += taken
    report[FAULT] = 0
    return step, listed, position
