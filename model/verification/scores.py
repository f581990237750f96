"""Scores of probability forecasts.

Each takes one probability and one outcome a case. `weights` says how often each case counts. Given a row of weights
for each bootstrap resample, a score has one value a row. A score that the cases do not define is NaN.
"""

import numpy as np

from model.kernels.arrays import Booleans, Floats

QUANTILES = (0.1, 0.5, 0.9)
"""The levels at which a quantity, such as a waiting time, is forecast and scored."""


def brier_score(probability: Floats, occurred: Booleans, weights: Floats | None = None) -> Floats:
    """Return the mean of (probability − outcome)², from 0 (perfect) to 1."""
    weights = case_weights(probability, occurred, weights)
    return ratio(weights @ (probability - occurred) ** 2, weights.sum(axis=-1))


def brier_skill(
    probability: Floats, occurred: Booleans, weights: Floats | None = None, *, reference: Floats | float | None = None
) -> Floats:
    """Return 1 − Brier score / the reference's Brier score: 1 is perfect, and 0 is no better than the reference.

    The default reference is the event's rate in these very cases, which no other constant forecast beats.
    """
    weights = case_weights(probability, occurred, weights)
    if reference is None:
        rate = ratio(weights @ occurred, weights.sum(axis=-1))
        control = rate * (1 - rate)
    else:
        control = brier_score(np.broadcast_to(reference, occurred.shape), occurred, weights)
    return 1 - ratio(brier_score(probability, occurred, weights), control)


def true_skill(
    probability: Floats, occurred: Booleans, weights: Floats | None = None, *, threshold: Floats | float
) -> Floats:
    """Return the true skill statistic (TSS, or Peirce's score) of warning when probability ≥ threshold.

    It is the share of events warned of less the share of non-events warned of, from −1 to 1; 0 is no skill.
    """
    weights = case_weights(probability, occurred, weights)
    warned = probability >= threshold
    hits = ratio(weights @ (warned & occurred), weights @ occurred)
    return hits - ratio(weights @ (warned & ~occurred), weights @ ~occurred)


def roc_area(probability: Floats, occurred: Booleans, weights: Floats | None = None) -> Floats:
    """Return the chance that an event had a higher forecast than a non-event, ties counting half; 0.5 is no skill."""
    _, events, others = _tallies(probability, occurred, case_weights(probability, occurred, weights))
    beaten = np.cumsum(others, axis=-1) - others / 2
    return ratio((events * beaten).sum(axis=-1), events.sum(axis=-1) * others.sum(axis=-1))


def roc_curve(probability: Floats, occurred: Booleans) -> tuple[Floats, Floats]:
    """Return the shares of non-events and of events warned of, from (0, 0) to (1, 1) as the threshold falls."""
    _, events, others = _tallies(probability, occurred, case_weights(probability, occurred, None))
    false_alarms, hits = (np.append(0, np.cumsum(each[::-1])) for each in (others, events))
    return ratio(false_alarms, false_alarms[-1]), ratio(hits, hits[-1])


def best_threshold(probability: Floats, occurred: Booleans) -> float:
    """Return the threshold with the highest TSS in these cases; 0.5 if they lack events or non-events."""
    levels, events, others = _tallies(probability, occurred, case_weights(probability, occurred, None))
    if not (events.any() and others.any()):
        return 0.5
    skill = (np.cumsum(others) - others) / others.sum() - (np.cumsum(events) - events) / events.sum()
    best = int(np.argmax(skill))
    # Halfway to the level below, so that rounding cannot move a level across the threshold.
    return float(levels[best] + (levels[best - 1] if best else 0.0)) / 2


def case_weights(probability: Floats, occurred: Booleans, weights: Floats | None) -> Floats:
    """Check the cases, and return their weights: 1 each by default."""
    if probability.ndim != 1 or probability.shape != occurred.shape or occurred.dtype != np.bool_:
        raise ValueError("give one probability and one true-or-false outcome for each case")
    if not np.all((probability >= 0) & (probability <= 1)):
        raise ValueError("probabilities must lie between 0 and 1: leave out the cases that have none")
    return np.ones(probability.size) if weights is None else weights


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving NaN where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def _tallies(probability: Floats, occurred: Booleans, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the distinct probabilities in rising order, with the weight of events and of non-events at each."""
    order = np.argsort(probability)
    levels, first = np.unique(probability[order], return_index=True)
    ranked = weights[..., order]
    events = np.add.reduceat(ranked * occurred[order], first, axis=-1)
    return levels, events, np.add.reduceat(ranked, first, axis=-1) - events
