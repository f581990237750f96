"""The cellular automaton of Lu and Hamilton, whose curvature is Z = A − ¼Σ neighbours = −(δxx A + δyy A)/4."""

import math
from typing import Literal, NamedTuple

from pydantic import Field

from model.kernels.compiler import inlined
from model.lattices.active import Grid, curvature, kick, nominate_around_active, sort_active, spread
from model.lattices.base import Scales
from model.lattices.loop import Loop, build_loop
from model.lattices.threshold import KickedLattice


class Constants(NamedTuple):
    """The constants of the kernel."""

    limit: float
    energy_unit: float
    kick_low: float
    kick_high: float


@inlined
def _topple_at_once(grid: Grid, rule: Constants, active: int, position: int) -> tuple[int, int, float]:
    """Every unstable node gives Zc/5, with the sign of its Z, to each neighbour."""
    fall = 0.0
    for index in range(active):
        share = math.copysign(rule.limit / 20, -(grid.dxx[index] + grid.dyy[index]))
        fall += spread(grid, grid.active[index], -4 * share, share, share)
    return nominate_around_active(grid, active), position, fall


@inlined
def _topple_in_turn(grid: Grid, rule: Constants, active: int, position: int) -> tuple[int, int, float]:
    """Row by row, each node that began the step unstable, and still is, gives Z/5 to each neighbour."""
    sort_active(grid, active)
    fall = 0.0
    for index in range(active):
        node = grid.active[index]
        now = curvature(grid, node)
        grid.dxx[index] = grid.dyy[index] = now / 2
        if abs(now) > rule.limit:
            fall += spread(grid, node, now / 5, -now / 20, -now / 20)
    return nominate_around_active(grid, active), position, fall


_LOOPS = {"usual": build_loop(Constants, _topple_at_once, kick), "paper": build_loop(Constants, _topple_in_turn, kick)}


class LuHamilton(KickedLattice):
    """The discrete model from which the paper starts. Energies are in units of 4Zc²/5.

    Examples:
        >>> lattice = model.LuHamilton(size=24)
        >>> lattice.advance(model.critical_state(lattice), model.Driver(1), steps=1000).steps
        1000
    """

    kind: Literal["lu-hamilton"] = "lu-hamilton"
    """The lattice's name."""
    threshold: float = Field(7.0, ge=1e-6, le=1e6)
    """Zc: a node is unstable when |Z| is above this."""
    redistribution: Literal["usual", "paper"] = "usual"
    """`usual` moves 4/5 of Zc, all nodes at once. `paper` moves 4/5 of Z itself, node by node (at once it diverges)."""
    kick_low: float = Field(-0.2, ge=-1e6)
    """The least that a stable step adds."""
    kick_high: float = Field(0.8, le=1e6)
    """The most that a stable step adds."""

    @property
    def rule(self) -> Constants:
        return Constants(4 * self.threshold, 0.8 * self.threshold**2, self.kick_low, self.kick_high)

    @property
    def loop(self) -> Loop:
        return _LOOPS[self.redistribution]

    @property
    def critical_loads(self) -> tuple[float, float]:
        return (0.2, 1.0) if self.redistribution == "usual" else (0.3, 1.0)

    @property
    def scales(self) -> Scales:
        if self.redistribution == "usual":
            return Scales.fitted(300, (40, 65, 95), (self.size / 48) ** 1.8)
        return Scales.fitted(300, (24, 30, 36), (self.size / 48) ** 1.9)
