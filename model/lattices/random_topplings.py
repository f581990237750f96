"""Topplings of `deterministic` that take out a random amount, or hand it on in random parts.

Number k of node i in a step is number k N² + i of the driver: first the share that is kept, then the amount, and then
the four parts. A step uses up all six for every node, so the order in which the nodes are visited does not matter.
"""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np

from model.driver import uniform
from model.kernels.compiler import inlined
from model.lattices.active import Grid, give, nominate_around_active
from model.lattices.loading import drive, note_topplings
from model.lattices.loop import build_loop

DRAWS = 6
ORDERS = np.array(list(permutations(range(4))))
Four = tuple[float, float, float, float]


class Constants(NamedTuple):
    """The constants of the kernel."""

    limit: float
    energy_unit: float
    growth: float
    """log(1 + ε)."""
    least_kept: float
    random_extraction: bool
    random_redistribution: bool
    deviation: float
    """The standard deviation of the thresholds, as a share of Zc."""

    @property
    def spare_layers(self) -> int:
        """Five for the amounts that each toppling moves, and two for random thresholds."""
        return 7


@inlined
def _fall(grid: Grid, node: int, gain: float) -> float:
    """Return the fall in ΣA² if a node were to gain so much."""
    return -gain * (2 * grid.a[node] + gain) * grid.inside[node]


@inlined
def _reordered(grid: Grid, node: int, lost: float, gains: Four) -> Four:
    """Return the gains in the first order that does not raise the energy, or else in the one that raises it least."""
    n, best, most = grid.size, gains, -math.inf
    for order in range(len(ORDERS)):
        above, left = gains[ORDERS[order, 0]], gains[ORDERS[order, 1]]
        right, below = gains[ORDERS[order, 2]], gains[ORDERS[order, 3]]
        fall = _fall(grid, node, -lost) + _fall(grid, node - n, above) + _fall(grid, node - 1, left)
        fall += _fall(grid, node + 1, right) + _fall(grid, node + n, below)
        if fall > most:
            best, most = (above, left, right, below), fall
        if fall >= 0:
            break
    return best


@inlined
def _amounts(grid: Grid, rule: Constants, index: int, position: int) -> tuple[float, Four]:
    """Return what an active node loses, and what its neighbours gain: above, left, right and below."""
    node, area, curvature = grid.active[index], grid.size**2, grid.dxx[index] + grid.dyy[index]
    first, taken = position + node, rule.limit
    if rule.random_extraction:
        excess = max(abs(curvature) - rule.limit, 0.0)
        taken = excess + (rule.limit - excess) * uniform(grid.key, first + area)
    lost = math.copysign(taken / 5, -curvature)
    kept = lost * (rule.least_kept + (1 - rule.least_kept) * uniform(grid.key, first))
    if not rule.random_redistribution:
        return lost, (kept / 4, kept / 4, kept / 4, kept / 4)
    above, left = uniform(grid.key, first + 2 * area), uniform(grid.key, first + 3 * area)
    right, below = uniform(grid.key, first + 4 * area), uniform(grid.key, first + 5 * area)
    unit = kept / (above + left + right + below)
    return lost, _reordered(grid, node, lost, (unit * above, unit * left, unit * right, unit * below))


@inlined
def redistribute(grid: Grid, rule: Constants, active: int, position: int) -> float:
    """Topple the active nodes, each by amounts that follow from the state before the step. Return the fall in ΣA²."""
    n, inside, moves = grid.size, grid.inside, grid.spare
    for index in range(active):
        lost, gains = _amounts(grid, rule, index, position)
        moves[5 * index] = -lost
        for side in range(4):
            moves[5 * index + 1 + side] = gains[side]
    fall = 0.0
    for index in range(active):
        node, at = grid.active[index], 5 * index
        fall += give(grid, node, moves[at])
        for side, other in enumerate((node - n, node - 1, node + 1, node + n)):
            fall += give(grid, other, moves[at + 1 + side] * inside[other])
    return fall


@inlined
def _topple(grid: Grid, rule: Constants, active: int, position: int) -> tuple[int, int, float]:
    fall = redistribute(grid, rule, active, position)
    for index in range(active):
        note_topplings(grid, grid.active[index], grid.active[index])
    return nominate_around_active(grid, active), position + DRAWS * grid.size**2, fall


LOOP = build_loop(Constants, _topple, drive)
