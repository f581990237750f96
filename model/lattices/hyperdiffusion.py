"""The paper's continuous avalanche model: hyperdiffusion that acts only at unstable nodes."""

import math
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from model.kernels.compiler import inlined
from model.lattices.active import Grid, curvature, differences, kick, nominate_around, spread
from model.lattices.base import Scales
from model.lattices.loop import Loop, build_loop
from model.lattices.threshold import KickedLattice

MOST_RATE = 1 / 16
"""δxx² + δyy² has eigenvalues up to 32, so forward Euler is stable up to this rate."""

# Nearly all topplings are of a node on the dome, whose second differences are both negative. Such a toppling moves the
# ring around it toward the *positive* limit, a whole dome's curvature away. So the kernel keeps a lower bound on every
# node's distance from that limit, and does not look at those rings while the bound is positive.
_HEADROOM, _UNSURVEYED = 0, 1


class Constants(NamedTuple):
    """The constants of the kernel."""

    limit: float
    energy_unit: float
    rate: float
    """ν Δt / Δ⁴."""
    kick_low: float
    kick_high: float

    @property
    def relief(self) -> float:
        """The share of its curvature that a toppling takes off its own node."""
        return 10 * self.rate


@inlined
def _survey(grid: Grid, rule: Constants, active: int) -> None:
    """Renew the headroom if it has run out, but no more often than the topplings since pay for."""
    n = grid.size
    grid.notes[_UNSURVEYED] += active
    if grid.notes[_HEADROOM] <= 0 and 8 * grid.notes[_UNSURVEYED] > n * n:
        hollows = 0
        for row in range(1, n - 1):
            for node in range(row * n + 1, (row + 1) * n - 1):
                hollows += curvature(grid, node) > 0
        grid.notes[_HEADROOM] = 0.0 if hollows else rule.limit
        grid.notes[_UNSURVEYED] = 0.0


@inlined
def topple(grid: Grid, rule: Constants, active: int, position: int) -> tuple[int, int, float]:
    """A ← A − rate · (δxx(δxx A) + δyy(δyy A)), with the inner differences kept only at the active nodes."""
    _survey(grid, rule, active)
    strongest, saddles = 0.0, 0
    for index in range(active):
        along, across = rule.rate * grid.dxx[index], rule.rate * grid.dyy[index]
        spread(grid, grid.active[index], 2 * (along + across), -along, -across)
        strongest = max(strongest, abs(along) + abs(across))
        saddles += max(along, across) > 0
    # Topplings on the dome raise a curvature by at most 10 (its own) + 4 (diagonal) + 4 (two away) times the strongest,
    # and any other by at most 10 times.
    grid.notes[_HEADROOM] -= (18 + 10 * saddles) * strongest
    roomy = grid.notes[_HEADROOM] > 0

    nominees, fall = 0, 0.0
    for index in range(active):
        node, dxx, dyy = grid.active[index], grid.dxx[index], grid.dyy[index]
        dxx_after, dyy_after = differences(grid, node)
        # Summed by parts, the fall in ΣA² needs the toppling nodes only, and loses no digits to the size of A.
        fall += dxx * (dxx + dxx_after) + dyy * (dyy + dyy_after)
        nominees = nominate_around(grid, nominees, node, dxx, dyy, roomy)
    return nominees, position, rule.rate * fall


@inlined
def drive(grid: Grid, rule: Constants, position: int, steps_left: int) -> tuple[int, int, int]:
    """Kick one node, which takes up some headroom."""
    grid.notes[_HEADROOM] -= 4 * rule.kick_high
    return kick(grid, rule, position, steps_left)


_LOOP = build_loop(Constants, topple, drive)


class Hyperdiffusion(KickedLattice):
    """The paper's continuous model, on a square of side 2π.

    Examples:
        >>> lattice = model.Hyperdiffusion(size=24, threshold=7.0)
        >>> lattice.advance(model.critical_state(lattice), model.Driver(1), steps=1000).steps
        1000
    """

    kind: Literal["hyperdiffusion"] = "hyperdiffusion"
    """The lattice's name."""
    threshold: float = Field(7.0, gt=0, le=1e6)
    """A node is unstable when |∇²A| is above this."""
    time_step: float = Field(1e-4, gt=0)
    """Δt, dimensional. At size 48 the default is the paper's 5.5e-11 τ."""
    diffusivity: float = Field(0.05, gt=0)
    """ν at unstable nodes, in units of the squared spacing."""
    kick_low: float = Field(-1e-5, ge=-1e6)
    """The least that a stable step adds."""
    kick_high: float = Field(4e-5, le=1e6)
    """The most that a stable step adds."""

    @model_validator(mode="after")
    def _check_time_step(self) -> Self:
        if self.rule.rate > MOST_RATE:
            raise ValueError(
                f"time_step {self.time_step:g} is unstable at size {self.size} and diffusivity {self.diffusivity:g}: "
                f"it must not pass Δ⁴/16ν, so take {0.999 * self.time_step * MOST_RATE / self.rule.rate:.4g} or less"
            )
        return self

    @property
    def spacing(self) -> float:
        """Δ, the distance between nodes."""
        return 2 * math.pi / self.size

    @property
    def diffusion_time(self) -> float:
        """τ = L⁴/ν, the paper's unit of time."""
        return (2 * math.pi) ** 4 / (self.diffusivity * self.spacing**2)

    @property
    def rule(self) -> Constants:
        area = self.spacing**2
        rate = self.diffusivity * self.time_step / area
        return Constants(self.threshold * area, self.time_step * area, rate, self.kick_low, self.kick_high)

    @property
    def loop(self) -> Loop:
        return _LOOP

    @property
    def critical_loads(self) -> tuple[float, float]:
        return 1 - 0.8 * self.rule.relief, 1.0

    @property
    def scales(self) -> Scales:
        return Scales(steps=10_000, bin_width=100, thresholds=(90.0, 140.0, 200.0), c_class=8.0)
