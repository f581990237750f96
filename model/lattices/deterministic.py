"""The deterministically driven, non-conservative model of Strugarek and Charbonneau."""

import math
from typing import Literal, NamedTuple

from pydantic import Field, field_validator

from model.driver import uniform
from model.kernels.compiler import inlined
from model.lattices import random_thresholds, random_topplings
from model.lattices.active import Grid, nominate_around_active, spread
from model.lattices.base import Scales
from model.lattices.loading import drive, note_topplings
from model.lattices.loop import Loop, build_loop
from model.lattices.rules.survey import scales_at_width
from model.lattices.threshold import ThresholdLattice
from model.options import added

WIDEST_SPREAD = 0.25
_FWHM = math.sqrt(8 * math.log(2))
"""The full width at half maximum of a Gaussian, in standard deviations."""


class Constants(NamedTuple):
    """The constants of the kernel."""

    limit: float
    energy_unit: float
    growth: float
    """log(1 + ε)."""
    least_kept: float


@inlined
def topple(grid: Grid, rule: Constants, active: int, position: int) -> tuple[int, int, float]:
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
    note_topplings(grid, first, last)
    return nominate_around_active(grid, active), position + grid.size**2, fall


_LOOP = build_loop(Constants, topple, drive)


class Deterministic(ThresholdLattice):
    """Loaded everywhere at a steady rate; chance enters only in the topplings. Energies are in units of 4Zc²/5.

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
    extraction: Literal["fixed", "random"] = added("fixed")
    """A toppling node loses 4d/5. `fixed` has |d| = Zc, and `random` draws it uniformly from |Z| − Zc to Zc."""
    redistribution: Literal["equal", "random"] = added("equal")
    """Whether the four neighbours get equal parts of what is kept, or random ones."""
    threshold_spread: float = added(0.0, ge=0)
    """Each node's threshold is drawn anew in each step from a Gaussian about Zc. This is its FWHM over Zc, to 0.25."""

    @field_validator("threshold_spread")
    @classmethod
    def _check_spread(cls, spread: float) -> float:
        if spread > WIDEST_SPREAD:
            raise ValueError(
                f"must be at most {WIDEST_SPREAD}, not {spread:g}: with a wider spread, nodes topple below half of Zc, "
                "where that raises the energy, and the lattice no longer comes to rest"
            )
        return spread

    @property
    def _switches(self) -> tuple[bool, bool, float]:
        return self.extraction == "random", self.redistribution == "random", self.threshold_spread / _FWHM

    @property
    def rule(self) -> Constants | random_topplings.Constants:
        usual = Constants(4 * self.threshold, 0.8 * self.threshold**2, math.log1p(self.loading), self.least_kept)
        return random_topplings.Constants(*usual, *self._switches) if any(self._switches) else usual

    @property
    def loop(self) -> Loop:
        if self._switches[-1]:
            return random_thresholds.LOOP
        return random_topplings.LOOP if any(self._switches) else _LOOP

    @property
    def critical_loads(self) -> tuple[float, float]:
        return 0.3, 1.0

    @property
    def longest_avalanche(self) -> int:
        """The steps after which an avalanche is taken to be endless, and stops a free run."""
        return 100 * self.size**2

    @property
    def mixing_steps(self) -> int:
        return round(0.2 / self.loading) + 500 * self.size

    @property
    def scales(self) -> Scales:
        pace = self.loading / 1e-6
        width = max(1, round(3500 / pace))
        if self.threshold_spread:  # It breaks up the large avalanches, by a measure that no simple formula gives.
            return scales_at_width(self, width)
        return Scales.fitted(width, (1300, 1500, 1750), pace * (self.size / 48) ** 5.4)
