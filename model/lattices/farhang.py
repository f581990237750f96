"""The rule of Farhang, Safari and Wheatland, in which a toppling releases as much energy as it can.

The energy is ½ Σ A J, with the current J = 4Z. If a node loses q, and neighbour k gains the part w_k of that, it falls
by q (J − 2q − Σ w_k (J_k + q + 2q w_k)). The sum is over the interior neighbours, since the boundary stays 0.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices.base import Scales
from model.lattices.field import laplacian, solve_poisson
from model.lattices.rules import Node, Rule

TRIES = 11
Four = tuple[float, float, float, float]


def costs(node: Node, q: float) -> tuple[Four, Four]:
    """Return b and c for each neighbour, where giving it the part w costs w (b + c w) of the release."""
    above, left, right, below = node.neighbours
    return (
        (
            (4 * above.curvature + q) * above.inside,
            (4 * left.curvature + q) * left.inside,
            (4 * right.curvature + q) * right.inside,
            (4 * below.curvature + q) * below.inside,
        ),
        (2 * q * above.inside, 2 * q * left.inside, 2 * q * right.inside, 2 * q * below.inside),
    )


def least_cost(b: Four, q: float) -> float:
    """Return the cost of the best of all splits. It fills the cheapest neighbours up to one marginal cost."""
    total, pair = sum(b), min(b[0] + b[1], b[2] + b[3], min(b[0], b[1]) + min(b[2], b[3]))
    level = min(4 * q + min(b), (4 * q + pair) / 2, (4 * q + total - max(b)) / 3, q + total / 4)
    saved = 0.0
    for each in b:
        saved += max(level - each, 0.0) ** 2
    return level - saved / (8 * q)


def best_split(b: Four, c: Four, fourth: int, r: tuple[float, float, float]) -> tuple[Four, float]:
    """Return the parts (r₁, r₂, r₃, x) / (x + a) for the best x from 0 to ∞, and their cost.

    They are for the three neighbours that follow number `fourth`, and then for itself.
    """
    unit, linear, square = 1 / sum(r), 0.0, 0.0
    for k in range(3):
        linear += b[(fourth + 1 + k) & 3] * r[k] * unit
        square += c[(fourth + 1 + k) & 3] * (r[k] * unit) ** 2
    # The cost is a parabola in the last part, x / (x + a).
    last = min(max((linear + 2 * square - b[fourth]) / (2 * (square + c[fourth])), 0.0), 1.0)
    rest = 1 - last
    cost = rest * (linear + square * rest) + last * (b[fourth] + c[fourth] * last)
    return (rest * unit * r[0], rest * unit * r[1], rest * unit * r[2], last), cost


class Farhang(Rule):
    """Loaded everywhere at a steady rate, and toppled so as to release the most. Energies are in units of 4Zc²/5.

    Examples:
        >>> lattice = model.Farhang(size=12, loading=1e-5)
        >>> lattice.advance(model.critical_state(lattice), model.Driver(1), steps=1000).steps
        1000
    """

    kind: Literal["farhang"] = "farhang"
    """The lattice's name."""
    size: int = Field(24, ge=8, le=1024)
    """Nodes along a side, the boundary included. An avalanche costs about N⁵, so the default is small."""
    threshold: float = Field(1.0, ge=1e-6, le=1e6)
    """Zc: a node may topple when Z is at least this."""
    loading: float = Field(1e-6, ge=1e-12, le=0.01)
    """ε: a stable step multiplies A by 1 + ε."""

    # At once, neighbours would pour into the same hollow, and raise the energy in every other step.
    in_turn: ClassVar[bool] = True

    def is_unstable(self, node: Node) -> bool:
        """A node that no split would let release energy counts as stable, so that quiet time can be jumped over."""
        q = 0.8 * self.threshold
        return (node.curvature >= self.threshold) & (4 * node.curvature - 2 * q > least_cost(costs(node, q)[0], q))

    def topple(self, node: Node) -> float:
        q = 0.8 * self.threshold
        b, c = costs(node, q)
        for _ in range(TRIES):
            fourth = int(4 * node.random())
            parts, cost = best_split(b, c, fourth, (node.random(), node.random(), node.random()))
            released = q * (4 * node.curvature - 2 * q - cost)
            if released > 0:
                node.add(-q)
                for side, neighbour in enumerate(node.neighbours):
                    neighbour.add(q * parts[(side - fourth - 1) & 3])
                return released
        return 0.0

    def loaded(self, node: Node, steps: float) -> float:
        return node.height * (1 + self.loading) ** steps

    @property
    def energy_unit(self) -> float:
        return 0.8 * self.threshold**2

    def stored_energy(self, state: Floats) -> float:
        return float(-(state * laplacian(state)).sum() / 2 / self.energy_unit)

    def first_guess(self, driver: Driver) -> Floats:
        """A node topples only toward lower curvatures, so the critical Z rises steadily from the boundary inward."""
        places = np.arange(self.size)
        depths = np.minimum(places, places[::-1])
        noise = driver.uniforms(self.size**2).reshape(self.size, self.size)
        curvatures = 0.15 + 0.395 * np.minimum.outer(depths, depths) + 0.4 * noise
        # The solver's last bits depend on the processor, and chaos would magnify them.
        return self.threshold * np.round(solve_poisson(-4 * curvatures) * 2**8) / 2**8

    @property
    def mixing_steps(self) -> int:
        return round(0.1 / self.loading) + 500 * self.size

    @property
    def scales(self) -> Scales:
        """A bin holds a fixed loading, and the steps of the avalanches that this sets off."""
        width = max(1, round(0.0035 / self.loading + 2000 * (self.size / 32) ** 4))
        mean = 24_500 * ((self.size - 1) / 31) ** 6 / width
        return Scales.fitted(width, (4.5, 7, 10), mean)
