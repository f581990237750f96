"""Lu and Hamilton's rule, written as one's own. Try `flarepile check examples/rules.py:Pile`."""

import math

import model


class Pile(model.Rule):
    kind: str = "pile"
    threshold: float = 7.0

    def is_unstable(self, node):
        return abs(node.curvature) > self.threshold

    def topple(self, node):
        share = math.copysign(self.threshold / 5, node.curvature)
        node.add(-4 * share)
        for neighbour in node.neighbours:
            neighbour.add(share)

    def kick(self, node):
        node.add(node.random() - 0.2)

    @property
    def energy_unit(self):
        return 0.8 * self.threshold**2
