"""Whether events happen as often as the forecasts say."""

from dataclasses import dataclass

import numpy as np

from model.kernels.arrays import Booleans, Floats
from model.verification.scores import case_weights, ratio

BINS = 10


@dataclass(frozen=True)
class Reliability:
    """The points of a reliability diagram. The last axis is the bin; an empty bin has NaN means."""

    edges: Floats
    """A bin holds its lower edge; the last holds 1 too."""
    cases: Floats
    forecast: Floats
    """The mean probability."""
    observed: Floats
    """The share of cases in which the event occurred."""

    @property
    def error(self) -> Floats:
        """The reliability term of the Brier score: the mean over cases of (forecast − observed)², 0 at best."""
        return ratio(np.nansum(self.cases * (self.forecast - self.observed) ** 2, axis=-1), self.cases.sum(axis=-1))


def reliability(probability: Floats, occurred: Booleans, weights: Floats | None = None) -> Reliability:
    """Sort the cases into ten equal bins of probability. `weights` is as for the scores."""
    weights = case_weights(probability, occurred, weights)
    edges = np.arange(BINS + 1) / BINS
    member = np.eye(BINS)[np.searchsorted(edges[1:-1], probability, side="right")]
    cases = weights @ member
    forecast, observed = (ratio(weights @ (member * each[:, None]), cases) for each in (probability, occurred))
    return Reliability(edges, cases, forecast, observed)
