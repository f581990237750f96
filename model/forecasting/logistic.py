"""Logistic regression for all classes and horizons at once, in which rare classes borrow from common ones."""

from typing import NamedTuple

import numpy as np
import scipy

from model.forecasting.history import HORIZONS, TARGETS, coherent
from model.forecasting.odds import expit
from model.kernels.arrays import Floats

_CLASS, _LOG_DAYS = np.meshgrid(np.arange(TARGETS[0]), np.log(np.array(HORIZONS) / 24), indexing="ij")
_SHARED_PENALTY, _OWN_PENALTY, _INTERCEPT_PENALTY = 60.0, 50.0, 1.0
_MOST_STEPS, _TOLERANCE = 100, 1e-8


class Prior(NamedTuple):
    """The log odds that a regression is shrunk toward."""

    intercept: float
    by_class: float
    by_log_days: float
    slope: float | Floats
    """The same for every predictor, or one for each."""


def fit_targets(predictors: Floats, outcomes: Floats, prior: Prior) -> Floats:
    """Return coefficients (class, horizon, intercept and slopes) from predictors (case, class, horizon, predictor).

    One regression is fitted to all targets together, and each target's own is then shrunk toward it. So an X
    forecast is sound even if the training period has no X flare.
    """
    count, known = predictors.shape[-1], np.isfinite(outcomes)
    fixed = np.stack([np.ones(TARGETS), _CLASS, _LOG_DAYS], axis=-1)
    design = np.concatenate([np.broadcast_to(fixed, (*outcomes.shape, 3)), predictors], axis=-1)
    centre = np.append(prior[:3], np.full(count, prior.slope))
    shared = ridge_logistic(
        design[known], outcomes[known], centre, np.repeat([_INTERCEPT_PENALTY, _SHARED_PENALTY], [3, count])
    )

    coefficients = np.empty((*TARGETS, 1 + count))
    penalty = np.repeat([_INTERCEPT_PENALTY, _OWN_PENALTY], [1, count])
    for row, column in np.ndindex(TARGETS):
        cases = known[:, row, column]
        own = np.insert(predictors[cases, row, column], 0, 1.0, axis=1)
        centre = np.append(fixed[row, column] @ shared[:3], shared[3:])
        coefficients[row, column] = ridge_logistic(own, outcomes[cases, row, column], centre, penalty)
    return coefficients


def predict_targets(coefficients: Floats, predictors: Floats) -> Floats:
    """Return probabilities (case, class, horizon)."""
    return coherent(expit(coefficients[..., 0] + (coefficients[..., 1:] * predictors).sum(axis=-1)))


def ridge_logistic(design: Floats, outcomes: Floats, centre: Floats, penalty: Floats) -> Floats:
    """Minimise the log loss plus ½ Σ penalty (coefficient − centre)², by Newton's method with step halving."""

    def loss(coefficients: Floats) -> float:
        odds = design @ coefficients
        return np.logaddexp(0, odds).sum() - outcomes @ odds + penalty @ (coefficients - centre) ** 2 / 2

    best, least = centre, loss(centre)
    for _ in range(_MOST_STEPS):
        probability = scipy.special.expit(design @ best)
        gradient = design.T @ (probability - outcomes) + penalty * (best - centre)
        step = np.linalg.solve((design.T * probability * (1 - probability)) @ design + np.diag(penalty), gradient)
        if step @ gradient < _TOLERANCE:
            break
        while (trial := loss(best - step)) > least:
            step /= 2
        best, least = best - step, trial
    return best
