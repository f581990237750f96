"""Rules that between them use all that a rule may."""

import math
from typing import Literal

import numpy as np

import model
from examples.rules import Pile

LIMITS = np.random.default_rng(0).uniform(1, 2, (64, 64))


class Manna(model.Rule):
    kind: str = "manna"

    def is_unstable(self, node):
        return node.height >= 2

    def topple(self, node):
        node.add(-2)
        for _ in range(2):
            node.neighbours[int(4 * node.random())].add(1)
        return 1

    def kick(self, node):
        node.add(1)


class Quake(model.Rule):
    """Steady loading, with a limit on the height that differs from node to node."""

    kind: str = "quake"
    share: float = 0.2
    loading: float = 1.234e-4

    def is_unstable(self, node):
        return node.height > LIMITS[node.row, node.column]

    def topple(self, node):
        node.add(-node.height)
        for neighbour in node.neighbours:
            neighbour.add(self.share * node.height)
        return node.height

    def loaded(self, node, steps):
        return node.height + self.loading * steps


class InTurn(Pile):
    """The paper's form of Lu and Hamilton's rule."""

    kind: str = "in-turn"
    in_turn = True

    def topple(self, node):
        share = node.curvature / 5
        node.add(-4 * share)
        for neighbour in node.neighbours:
            neighbour.add(share)

    def kick(self, node):
        Pile.kick(self, node)


def weighted(low, high, weight=0.5):
    return low + weight * (high - low)


class Wide(model.Rule):
    """Reads and adds two nodes away, declines at random, and has helpers and options of every kind."""

    kind: str = "wide"
    loading: float = 1e-3
    side: Literal["both", "dome"] = "both"
    shares: list[float] = [0.15, 0.05]  # noqa: RUF012

    @property
    def growth(self):
        return math.log1p(self.loading)

    def slope(self, node):
        return weighted(node.curvature, node.height - (node.at(2, -2).height + node.at(-2, 2).height) / 2, weight=0.1)

    def is_unstable(self, node):
        return (abs(self.slope(node)) if self.side == "both" else self.slope(node)) > 1

    def topple(self, node):
        if node.random() < 0.3:
            return None
        moved = math.copysign(node.random(), self.slope(node))
        node.add(-moved)
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            for distance in (1, 2):
                node.at(distance * down, distance * right).add(moved * self.shares[distance - 1])
        return abs(moved)

    def loaded(self, node, steps):
        return node.height * math.exp(self.growth * steps)
