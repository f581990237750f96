"""The deterministically driven, non-conservative model of Strugarek and Charbonneau."""

import math
from typing import Literal, NamedTuple

from pydantic import Field

from model.driver import uniform
from model.kernels.compiler import from_bits, inlined
from model.lattices.active import Grid, nominate_around_active, nominate_row, spread, steepest_in_row
from model.lattices.base import Scales
from model.lattices.loop import Loop, build_loop
from model.lattices.threshold import ThresholdLattice

# Loading scales every curvature alike, so the kernel remembers the steepest of each row, and looks again only at the
# rows that an avalanche has touched. The notes hold those rows' range, and then the steepest of each row.
_SURVEYED, _FIRST_TOUCHED, _LAST_TOUCHED, _STEEPEST = 0, 1, 2, 3


class Rule(NamedTuple):
    """The constants of the kernel."""

    limit: float
    energy_unit: float
    growth: float
    """log(1 + ε)."""
    least_kept: float


@inlined
def topple(grid: Grid, rule: Rule, active: int, position: int) -> tuple[int, int, float]:
    """Every unstable node loses 4Zc/5, of which its neighbours keep a random share.

    The share of node i is number i of the driver, and a step uses up one number for every node of the lattice,
    so the order in which the nodes are visited does not matter.
    """
    fall, first, last = 0.0, grid.size**2, 0
    for index in range(active):
        node = grid.active[index]
        share = math.copysign(rule.limit / 20, -(grid.dxx[index] + grid.dyy[index]))
        kept = share * (rule.least_kept + (1 - rule.least_kept) * uniform(grid.key, position + node))
        fall += spread(grid, node, -4 * share, kept, kept)
        first, last = min(first, node), max(last, node)
    grid.notes[_FIRST_TOUCHED] = min(grid.notes[_FIRST_TOUCHED], first)
    grid.notes[_LAST_TOUCHED] = max(grid.notes[_LAST_TOUCHED], last)
    return nominate_around_active(grid, active), position + grid.size**2, fall


@inlined
def _steepest(grid: Grid) -> float:
    n, notes = grid.size, grid.notes
    first, last = int(notes[_FIRST_TOUCHED]) // n - 2, int(notes[_LAST_TOUCHED]) // n + 2
    steepest = 0.0
    for row in range(1, n - 1):
        if first <= row <= last or not notes[_SURVEYED]:
            notes[_STEEPEST + row] = from_bits(steepest_in_row(grid, row))
        steepest = max(steepest, notes[_STEEPEST + row])
    notes[_SURVEYED], notes[_FIRST_TOUCHED], notes[_LAST_TOUCHED] = 1.0, n * n, 0.0
    return steepest


@inlined
def drive(grid: Grid, rule: Rule, position: int, steps_left: int) -> tuple[int, int, int]:
    """Take all the stable steps up to the next avalanche, each A ← A(1 + ε), in one jump."""
    steepest = _steepest(grid)
    if steepest == 0:
        return 0, position, steps_left
    steps = max(1, int(min(math.log(rule.limit / steepest) / rule.growth + 1, float(steps_left))))
    factor = math.exp(steps * rule.growth)
    for node in range(grid.size**2):
        grid.a[node] *= factor
    nominees = 0
    for row in range(1, grid.size - 1):
        grid.notes[_STEEPEST + row] *= factor
        if grid.notes[_STEEPEST + row] > rule.limit * (1 - 1e-6):
            nominees = nominate_row(grid, nominees, row)
    return nominees, position, steps


_LOOP = build_loop(Rule, topple, drive)


class Deterministic(ThresholdLattice):
    """Loaded everywhere at a steady rate; chance enters only in the topplings. Energies are in units of 4Zc²/5.

    Its options are keyword arguments.

    Examples:
        >>> lattice = model.Deterministic(size=24, loading=1e-5)
        >>> lattice.advance(model.critical_state(lattice), model.Driver(1), steps=1000).steps
        1000
    """

    kind: Literal["deterministic"] = "deterministic"
    """The lattice's name."""
    threshold: float = Field(1.0, ge=1e-6, le=1e6)
    """Zc: a node is unstable when |Z| is above this."""
    loading: float = Field(1e-6, ge=1e-12, le=0.01)
    """ε: a stable step multiplies A by 1 + ε."""
    least_kept: float = Field(0.1, ge=0, le=1)
    """The neighbours keep a share of what a toppling node loses, drawn uniformly from this to 1."""

    @property
    def rule(self) -> Rule:
        return Rule(4 * self.threshold, 0.8 * self.threshold**2, math.log1p(self.loading), self.least_kept)

    @property
    def loop(self) -> Loop:
        return _LOOP

    @property
    def critical_loads(self) -> tuple[float, float]:
        return 0.3, 1.0

    @property
    def mixing_steps(self) -> int:
        return round(0.2 / self.loading) + 500 * self.size

    @property
    def scales(self) -> Scales:
        pace = self.loading / 1e-6
        return Scales.fitted(max(1, round(3500 / pace)), (1300, 1500, 1750), pace * (self.size / 48) ** 5.4)
