"""Inverse parabolic line search, for a cost that is rough."""

from collections.abc import Callable, Iterable


def parabola_minimum(points: list[tuple[float, float]]) -> float | None:
    """Return where the parabola through three (step, cost) points is lowest, or None if it has no minimum."""
    (a, at_a), (b, at_b), (c, at_c) = sorted(points)
    left, right = (b - a) * (at_b - at_c), (b - c) * (at_b - at_a)
    if left >= right:
        return None
    return b - ((b - a) * left - (b - c) * right) / (2 * (left - right))


def line_search(
    cost: Callable[[float], float], cost_at_zero: float, trials: Iterable[float], refinements: int
) -> tuple[float, float]:
    """Return the best step found and its cost, which is 0 and `cost_at_zero` if none is better.

    A rough cost cannot be bracketed by walking downhill. So all the `trials` are tried, and the best, with the points
    on either side of it, is refined by parabolas. The cost is called once for each trial and each refinement.
    """
    seen = {0.0: cost_at_zero}
    for step in trials:
        seen[step] = cost(step)
    for _ in range(refinements):
        step = _next_step(seen)
        seen[step] = cost(step)
    best = min(seen, key=seen.__getitem__)
    return best, seen[best]


def _next_step(seen: dict[float, float]) -> float:
    steps = sorted(seen)
    best = min(seen, key=seen.__getitem__)
    place = steps.index(best)
    around = steps[max(place - 1, 0) : place + 2]
    vertex = parabola_minimum([(step, seen[step]) for step in around]) if len(around) == 3 else None
    if vertex is not None and vertex not in seen:
        return vertex
    return (best + max(around, key=lambda step: abs(step - best))) / 2
