"""`deterministic` with a threshold that is drawn anew for every node in every step, at a cost of far fewer draws.

A node's threshold is Zc (1 + σ Φ⁻¹(u)), with u uniform. It is more than 3σ below Zc with the chance `RARE`, and the few
such nodes are found by skipping geometric gaps along the lattice. Any other node can topple only if it is *near*, which
is above that bound. The kernel keeps a list of those. No tail of the Gaussian is cut off.

The first number of a step keys a driver of that step's own, whose number i is node i's and whose numbers from N² on are
the gaps. So a run does not depend on where it is cut.
"""

import math

from model.driver import uniform
from model.kernels.compiler import inlined
from model.lattices.active import Grid, curvature, nominate, nominate_all, nominate_around_active
from model.lattices.loop import build_loop
from model.lattices.random_topplings import DRAWS, Constants, redistribute

NEAR = 3.0
RARE = math.erfc(NEAR / math.sqrt(2)) / 2
_MEAN_GAP = -1 / math.log1p(-RARE)
_LOADED_AT_ONCE = 0.002
"""How far the lattice is loaded before the near nodes are listed afresh."""
_COUNT = 0
"""The note that holds how many nodes are near."""
_LIST, _LISTED = 5, 6
"""The layers of `grid.spare` that list the near nodes, and that say of each node whether it is listed."""


@inlined
def _lowered(grid: Grid, rule: Constants, factor: float) -> Grid:
    """Return the grid with a limit at which it nominates the nodes that are near, once loaded by a factor."""
    return Grid(grid.size, rule.limit * (1 - NEAR * rule.deviation) / factor, *grid[2:])


@inlined
def _list_near(grid: Grid, nominees: int) -> None:
    """Add the nominees to the list."""
    area, count = grid.size**2, int(grid.notes[_COUNT])
    for index in range(nominees):
        node = grid.nominees[index]
        if grid.inside[node] > grid.spare[_LISTED * area + node]:
            grid.spare[_LIST * area + count], grid.spare[_LISTED * area + node] = node, 1.0
            count += 1
    grid.notes[_COUNT] = count


@inlined
def _drop_far(grid: Grid) -> None:
    """Drop from the list the nodes that are no longer above the grid's limit."""
    area, count = grid.size**2, 0
    for index in range(int(grid.notes[_COUNT])):
        node = int(grid.spare[_LIST * area + index])
        near = abs(curvature(grid, node)) > grid.limit
        grid.spare[_LIST * area + count], grid.spare[_LISTED * area + node] = node, near
        count += near
    grid.notes[_COUNT] = count


@inlined
def _is_over(load: float, rule: Constants, quantile: float) -> bool:
    """Return whether a load, as a share of the limit, is above that quantile of the thresholds."""
    z = (load - 1) / rule.deviation
    # Below the mean, Φ(z) ≤ exp(−z²/2)/2 ≤ (1 + z²/16)⁻⁸/2, which spares nearly every call of erfc.
    if z < 0 and quantile * (1 + z * z / 16) ** 8 > 0.5:
        return False
    return quantile < math.erfc(-z / math.sqrt(2)) / 2


@inlined
def _nominate_over(grid: Grid, rule: Constants, position: int, factor: float) -> int:
    """Nominate the nodes that, loaded by a factor, are above their thresholds in the step at the driver's position."""
    area, key, scale = grid.size**2, int(uniform(grid.key, position) * 2**53), factor / rule.limit
    count = 0
    for index in range(int(grid.notes[_COUNT])):
        node = int(grid.spare[_LIST * area + index])
        quantile = RARE + (1 - RARE) * uniform(key, node)
        count = nominate(grid, count, node, _is_over(abs(curvature(grid, node)) * scale, rule, quantile))
    node = -1
    for gap in range(area):
        node += 1 + int(-_MEAN_GAP * math.log(1 - uniform(key, area + gap)))
        if node >= area:
            break
        if grid.inside[node]:
            quantile = RARE * uniform(key, node)
            count = nominate(grid, count, node, _is_over(abs(curvature(grid, node)) * scale, rule, quantile))
    return count


@inlined
def _survey(grid: Grid, rule: Constants, position: int) -> int:
    for node in range(grid.size**2):
        grid.spare[_LISTED * grid.size**2 + node] = 0.0
    _list_near(grid, nominate_all(_lowered(grid, rule, 1.0)))
    return _nominate_over(grid, rule, position, 1.0)


@inlined
def _topple(grid: Grid, rule: Constants, active: int, position: int) -> tuple[int, int, float]:
    fall, lowered = redistribute(grid, rule, active, position), _lowered(grid, rule, 1.0)
    _drop_far(lowered)
    _list_near(grid, nominate_around_active(lowered, active))
    position += DRAWS * grid.size**2
    return _nominate_over(grid, rule, position, 1.0), position, fall


@inlined
def _drive(grid: Grid, rule: Constants, position: int, steps_left: int) -> tuple[int, int, int]:
    """Take stable steps until a node is over its threshold. A itself is scaled once, at the end."""
    most = min(steps_left, int(_LOADED_AT_ONCE / rule.growth) + 1)
    _list_near(grid, nominate_all(_lowered(grid, rule, math.exp(most * rule.growth))))
    steps, nominees, factor, gain = 0, 0, 1.0, math.expm1(rule.growth)
    while steps < most and not nominees:
        steps, factor = steps + 1, factor + factor * gain
        nominees = _nominate_over(grid, rule, position + steps, factor)
    factor = math.exp(steps * rule.growth)
    for node in range(grid.size**2):
        grid.a[node] *= factor
    return nominees, position + steps, steps


LOOP = build_loop(Constants, _topple, _drive, survey=_survey)
