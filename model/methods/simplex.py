"""Simulated annealing by a downhill simplex, for a cost that has no useful gradient.

This is Nelder and Mead's search at a temperature: each comparison sees the vertices a little worse, and the new point a
little better, than they are, by random amounts. So the simplex sometimes moves uphill, and less often as it cools.
"""

from collections.abc import Generator

import numpy as np

from model.kernels.arrays import Floats

REFLECT, EXPAND, CONTRACT = -1.0, 2.0, 0.5
COLLAPSED = 1e-6
"""A simplex that has shrunk to this share of its first size is opened out again around its best vertex."""


def annealed_simplex(
    vertices: Floats, *, temperature: float, evaluations: int, generator: np.random.Generator
) -> Generator[Floats, float]:
    """Yield points without end, beginning with the `vertices`. The caller sends back the cost of each.

    The temperature starts at `temperature` times the standard deviation of the vertices' costs, and falls to zero
    after `evaluations` points.
    """
    vertices, costs, done = vertices.copy(), np.empty(len(vertices)), len(vertices)
    for index, vertex in enumerate(vertices):
        costs[index] = yield vertex.copy()
    hottest, edges = temperature * costs.std(), vertices - vertices[0]

    def move(factor: float) -> Generator[Floats, float, float]:
        """Try the worst vertex at `factor` times its offset from the others' centre. Return how that point seems."""
        nonlocal done
        centre = (vertices.sum(axis=0) - vertices[worst]) / (len(vertices) - 1)
        point = centre + factor * (vertices[worst] - centre)
        cost = yield point
        done += 1
        if (apparent := cost - heat * generator.exponential()) < seeming[worst]:
            vertices[worst], costs[worst], seeming[worst] = point, cost, apparent
        return apparent

    while True:
        if np.ptp(vertices, axis=0).max() < COLLAPSED * np.abs(edges).max():
            vertices[:] = vertices[costs.argmin()] + edges * generator.uniform(-1, 1, edges.shape[1])
            costs[0] = costs.min()
            for index in range(1, len(vertices)):
                costs[index] = yield vertices[index].copy()
            done += len(vertices) - 1
        heat = hottest * max(0.0, 1 - done / evaluations) ** 2
        seeming = costs + heat * generator.exponential(size=len(costs))
        order = np.argsort(seeming, kind="stable")
        best, worst, lowest, next_worst = order[0], order[-1], seeming[order[0]], seeming[order[-2]]
        reflected = yield from move(REFLECT)
        if reflected < lowest:
            yield from move(EXPAND)
        elif reflected >= next_worst:
            highest = seeming[worst]
            if (yield from move(CONTRACT)) >= highest:
                for index in order[1:]:
                    vertices[index] = (vertices[index] + vertices[best]) / 2
                    costs[index] = yield vertices[index].copy()
                done += len(order) - 1
