"""The active-node machinery: the pieces from which a lattice's kernel is put together.

A step costs in proportion to the nodes that topple. Whatever changes A *nominates* the nodes that it has made or left
unstable, and `list_active` drops the repeats and the boundary. Second differences are always taken afresh from A, so
that no rounding builds up beside the state. Nodes are numbered row * size + column.
"""

from typing import Any, NamedTuple

from model.driver import uniform
from model.kernels.compiler import bits, inlined
from model.kernels.vectors import append_chosen, four_beyond


class Grid(NamedTuple):
    """A lattice as a kernel sees it. The arrays are bare pointers."""

    size: int
    limit: float
    """A node is unstable when |δxx A + δyy A| is above this."""
    key: int
    """The driver's key."""
    a: Any
    """The state, with two rows of zeros before and after, so that a stencil may hang over the edge."""
    inside: Any
    """1.0 at interior nodes and 0.0 on the boundary."""
    seen: Any
    """The last round in which each node was nominated. The boundary counts as seen for ever."""
    crosses: Any
    """For each choice of the five nodes of a cross, as bits in the nodes' order: their offsets from its centre."""
    nominees: Any
    active: Any
    dxx: Any
    """δxx A at each active node, as it was before the step; `dyy` likewise."""
    dyy: Any
    notes: Any
    """`size` + 4 numbers, all 0 at the start, for a rule's own use."""
    spare: Any
    """Layers of size² numbers, as many as the rule's `spare_layers` if it has any. They start with any value."""


@inlined
def differences(grid: Grid, node: int) -> tuple[float, float]:
    """Return δxx A and δyy A at a node."""
    a = grid.a
    centre = 2 * a[node]
    return a[node - 1] + a[node + 1] - centre, a[node - grid.size] + a[node + grid.size] - centre


@inlined
def curvature(grid: Grid, node: int) -> float:
    """Return δxx A + δyy A at a node."""
    dxx, dyy = differences(grid, node)
    return dxx + dyy


@inlined
def steepest_in_row(grid: Grid, row: int) -> int:
    """Return the `bits` of the largest |curvature| in an interior row."""
    steepest = 0
    for node in range(row * grid.size + 1, (row + 1) * grid.size - 1):
        steepest = max(steepest, bits(abs(curvature(grid, node))))
    return steepest


@inlined
def nominate(grid: Grid, count: int, node: int, unstable: bool) -> int:
    """Add a node to the `count` nominees if it is unstable, without a branch. Return the new count."""
    grid.nominees[count] = node
    return count + unstable


@inlined
def nominate_row(grid: Grid, count: int, row: int) -> int:
    """Nominate the unstable nodes of an interior row."""
    for node in range(row * grid.size + 1, (row + 1) * grid.size - 1):
        count = nominate(grid, count, node, abs(curvature(grid, node)) > grid.limit)
    return count


@inlined
def nominate_all(grid: Grid) -> int:
    """Nominate every unstable node."""
    count = 0
    for row in range(1, grid.size - 1):
        if steepest_in_row(grid, row) > bits(grid.limit):
            count = nominate_row(grid, count, row)
    return count


@inlined
def nominate_cross(grid: Grid, count: int, node: int) -> int:
    """Nominate whichever of a node and its four neighbours are unstable."""
    n, limit = grid.size, grid.limit
    # All five are read before the first is written down, so that they share their loads.
    above, left, centre = curvature(grid, node - n), curvature(grid, node - 1), curvature(grid, node)
    right, below = curvature(grid, node + 1), curvature(grid, node + n)
    count = nominate(grid, count, node - n, abs(above) > limit)
    count = nominate(grid, count, node - 1, abs(left) > limit)
    count = nominate(grid, count, node, abs(centre) > limit)
    count = nominate(grid, count, node + 1, abs(right) > limit)
    return nominate(grid, count, node + n, abs(below) > limit)


@inlined
def nominate_ring(grid: Grid, count: int, node: int, dxx: float, dyy: float) -> int:
    """Nominate among the eight nodes two moves from one that toppled with these second differences.

    Toppling moves their curvature against the sign of `dxx` and `dyy`, which is nearly always away from the limit.
    Only the side toward which each was moved needs a look, so the branch is well predicted.
    """
    n = grid.size
    for offset, push in (
        (-2 * n, dyy),
        (-n - 1, dxx + dyy),
        (-n + 1, dxx + dyy),
        (-2, dxx),
        (2, dxx),
        (n - 1, dxx + dyy),
        (n + 1, dxx + dyy),
        (2 * n, dyy),
    ):
        if curvature(grid, node + offset) * push <= -grid.limit * abs(push):
            unstable = abs(curvature(grid, node + offset)) > grid.limit
            count = nominate(grid, count, node + offset, unstable and 0 <= node + offset < n * n)
    return count


@inlined
def nominate_around(grid: Grid, count: int, node: int, dxx: float, dyy: float, roomy: bool) -> int:
    """Nominate the nodes that a toppling with these second differences has made, or left, unstable.

    Nearly every toppling is on the dome, where both are negative, and has no hollow near it that is unstable. Then only
    its cross can be unstable, and three vectors settle it. `roomy` promises that the lattice has no such hollow.
    """
    n, a, limit = grid.size, grid.a, grid.limit
    above, hollow_above = four_beyond(a, node - n - 1, n, limit)
    beside, hollow_beside = four_beyond(a, node - 1, n, limit)
    below, hollow_below = four_beyond(a, node + n - 1, n, limit)
    unusual = max(dxx, dyy) > 0
    if not roomy:
        rest = max(curvature(grid, node - 2 * n), curvature(grid, node - 2), curvature(grid, node + 2 * n))
        unusual |= ((hollow_above | hollow_beside | hollow_below) > 0) | (rest > limit)
    if unusual:
        return nominate_ring(grid, nominate_cross(grid, count, node), node, dxx, dyy)
    cross = (above & 2) >> 1 | (beside & 7) << 1 | (below & 2) << 3
    return append_chosen(grid.nominees, count, node, grid.crosses, cross)


@inlined
def nominate_around_active(grid: Grid, active: int) -> int:
    """Nominate every node that the topplings of the active nodes have made, or left, unstable."""
    count = 0
    for index in range(active):
        node, whole = grid.active[index], grid.dxx[index] + grid.dyy[index]
        count = nominate_around(grid, count, node, whole, whole, False)
    return count


@inlined
def sort_active(grid: Grid, active: int) -> None:
    """Put the active nodes in order, leaving `dxx` and `dyy` behind. They are nearly in order already."""
    for index in range(1, active):
        node, place = grid.active[index], index
        while place > 0 and grid.active[place - 1] > node:
            grid.active[place] = grid.active[place - 1]
            place -= 1
        grid.active[place] = node


@inlined
def list_active(grid: Grid, nominees: int, stamp: int) -> int:
    """List each interior nominee once as active, and return how many. `stamp` must rise from call to call."""
    # Two loops, since a load may have to wait until it is known where the stores before it go.
    count = 0
    for index in range(nominees):
        node = grid.nominees[index]
        last = grid.seen[node]
        grid.seen[node], grid.active[count] = max(last, stamp), node
        count += last < stamp
    for index in range(count):
        grid.dxx[index], grid.dyy[index] = differences(grid, grid.active[index])
    return count


@inlined
def give(grid: Grid, node: int, amount: float) -> float:
    """Add to A at a node, and return the fall in the sum of A squared."""
    before = grid.a[node]
    after = before + amount
    grid.a[node] = after
    return -amount * (before + after)


@inlined
def spread(grid: Grid, node: int, own: float, along: float, across: float) -> float:
    """Add `own` to a node, `along` to its neighbours in the row and `across` to those in the column.

    What goes to the boundary is lost. Return the fall in the sum of A squared.
    """
    n, inside = grid.size, grid.inside
    in_row = give(grid, node - 1, along * inside[node - 1]) + give(grid, node + 1, along * inside[node + 1])
    in_column = give(grid, node - n, across * inside[node - n]) + give(grid, node + n, across * inside[node + n])
    return give(grid, node, own) + in_row + in_column


@inlined
def draw_kick(size: int, key: int, position: int, low: float, high: float) -> tuple[int, float]:
    """Return the interior node and the amount of the kick that takes two numbers of a driver."""
    row, column = divmod(int(uniform(key, position) * (size - 2) ** 2), size - 2)
    return (row + 1) * size + column + 1, low + (high - low) * uniform(key, position + 1)


@inlined
def kick(grid: Grid, rule: Any, position: int, steps_left: int) -> tuple[int, int, int]:
    """The stable step of a randomly driven lattice: add a random amount at one random node."""
    node, amount = draw_kick(grid.size, grid.key, position, rule.kick_low, rule.kick_high)
    give(grid, node, amount)
    return nominate_cross(grid, 0, node), position + 2, 1
