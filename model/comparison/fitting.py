"""Approximate Bayesian computation on a table of draws: the goodness of fit, the parameters, and the better of two.

Statistics come as offsets from the observed ones, from `Signature.standardised`, so the observation is the origin.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from model.kernels.arrays import Floats

FEWEST_DRAWS = 20
"""With fewer, no p can be below `LEVEL`."""
LEVEL = 0.05
INTERVAL = (0.05, 0.95)
"""Of a parameter."""
_MOST_STAND_INS, _AT_ONCE = 1999, 256
_FITTING, _TESTING = 2.5, 1.25
"""So many times the root of the number of draws are the nearest, in a fit and in a test."""
_LEAST_VARIANCE = 0.3
_FEWEST_A_COEFFICIENT = 6
_EDGE, _CROWDED = 0.1, 1 / 3
"""A fit is at an edge if so much of it lies in that share of the range."""
_NARROW = 0.6
"""A parameter is constrained if its interval spans less of its range than this. With no data, it would span 0.9."""


def neighbours(draws: int, factor: float = _FITTING) -> int:
    """Return how many draws count as the nearest."""
    return min(draws - 1, max(16, round(factor * draws**0.5)))


def goodness_of_fit(offsets: Floats) -> float:
    """Return the share of the draws that lie as far from their nearest draws as the observation lies from its own.

    If the observation is one more draw of the model, p is uniform.
    """
    tree, count = KDTree(offsets), neighbours(len(offsets), _TESTING)

    def misfits(points: Floats, own: int) -> Floats:
        return _misfits(points, offsets[tree.query(points, count + own)[1][:, own:]])

    stand_ins = offsets[:_MOST_STAND_INS]
    usual = np.concatenate([misfits(stand_ins[at : at + _AT_ONCE], 1) for at in range(0, len(stand_ins), _AT_ONCE)])
    return float((1 + (usual >= misfits(np.zeros((1, offsets.shape[1])), 0)).sum()) / (1 + len(usual)))


def _misfits(points: Floats, clouds: Floats) -> Floats:
    """Return how far each point lies outside the cloud of its nearest draws.

    A cloud is wide in the directions in which the parameters move the statistics, and as thin as the noise in the
    others. A plain distance would mostly measure how sparse the draws are, so each direction counts by the cloud's
    variance in it.
    """
    centres = clouds.mean(axis=1)
    around = clouds - centres[:, None]
    variances, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around / (clouds.shape[1] - 1))
    along = ((points - centres)[:, None] @ axes)[:, 0]
    return (along**2 / (variances + _LEAST_VARIANCE)).sum(axis=1)


def weights_of(offsets: Floats) -> Floats:
    """Return each draw's weight: an Epanechnikov kernel of its distance, which ends after the nearest draws."""
    squares, count = np.square(offsets).sum(axis=1), neighbours(len(offsets))
    weights = np.maximum(np.partition(squares, count)[count] * (1 + 1e-9) - squares, 0.0)
    weights[np.argsort(squares, kind="stable")[count:]] = 0.0
    return weights / weights.sum()


def weighted_quantiles(values: Floats, weights: Floats, shares: tuple[float, ...]) -> Floats:
    """Return quantiles of each column, as (share, column). The weights sum to 1."""
    values, weights = values[weights > 0], weights[weights > 0]
    found = np.empty((len(shares), values.shape[1]))
    for index, column in enumerate(values.T):
        order = np.argsort(column)
        found[:, index] = np.interp(shares, np.cumsum(weights[order]) - weights[order] / 2, column[order])
    return found


@dataclass(frozen=True)
class Posterior:
    """The parameters that fit, as places from 0 to 1 in their ranges."""

    places: Floats
    weights: Floats

    @classmethod
    def of(cls, places: Floats, offsets: Floats, weights: Floats) -> "Posterior":
        """Move each weighted draw to where it would be with the observed statistics, by a local linear regression.

        The regression is of normal scores, so no draw leaves its range. A few draws stay where they are, since a
        regression on them would find constraints by chance.
        """
        near = weights > 0
        if near.sum() < _FEWEST_A_COEFFICIENT * (1 + offsets.shape[1]):
            return cls(places[near], weights[near])
        scores, weights = ndtri(np.clip(places[near], 1e-6, 1 - 1e-6)), weights[near]
        design = np.column_stack([np.ones(near.sum()), offsets[near]])
        ridge = np.diag([0.0] + [1 / len(design)] * offsets.shape[1])
        solution = np.linalg.solve(design.T * weights @ design + ridge, design.T * weights)
        coefficients, leverage = solution @ scores, (design * solution.T).sum(axis=1)
        # Each residual is as if its draw had been left out, so the regression's own error widens the intervals.
        residuals = (scores - design @ coefficients) / np.maximum(1 - leverage, 0.1)[:, None]
        return cls(ndtr(coefficients[0] + residuals), weights)

    def quantiles(self) -> Floats:
        """Return the median and the ends of the 90% interval, as (3, parameter)."""
        return weighted_quantiles(self.places, self.weights, (0.5, *INTERVAL))

    def constrained(self) -> list[bool]:
        """Return whether the data narrow each parameter."""
        _, low, high = self.quantiles()
        return (high - low < _NARROW).tolist()

    def edges(self) -> list[str | None]:
        """Return the end of its range, `low` or `high`, at which each parameter piles up, if it does."""
        lows, highs = self.weights @ (self.places < _EDGE), self.weights @ (self.places > 1 - _EDGE)
        sides = zip(lows, highs, strict=True)
        return [None if max(low, high) < _CROWDED else "low" if low > high else "high" for low, high in sides]


class Contest(NamedTuple):
    """How many of the draws that are nearest to the observation come from each of two models, drawn equally often."""

    first: int
    second: int

    @classmethod
    def of(cls, first: Floats, second: Floats) -> "Contest":
        """Count among the nearest draws of both together."""
        distances = np.linalg.norm(np.concatenate([first, second]), axis=1)
        nearest = np.argsort(distances, kind="stable")[: neighbours(min(len(first), len(second)), _TESTING)]
        return cls(int((nearest < len(first)).sum()), int((nearest >= len(first)).sum()))

    @property
    def factor(self) -> float:
        """The Bayes factor for the first model. One is added to each count, so that few draws decide nothing."""
        return (self.first + 1) / (self.second + 1)
