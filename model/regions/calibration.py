"""Turns a lattice's raw forecasts into probabilities, alone and as more predictors of the history regression.

A method's raw forecast enters a regression in two parts: the log odds of the free run at the same pace, and how far
the method's log odds depart from those. So a lattice that is sure of a wrong state still knows how active the region
is, and the second slope is what assimilation adds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from model.forecasting.calibration import PRIORS, base_rates, folds
from model.forecasting.history import TARGETS
from model.forecasting.logistic import Prior, fit_targets, predict_targets
from model.kernels.arrays import Booleans, Floats


class Calibrated(NamedTuple):
    """A calibration, fitted on some of the cases and applied to all."""

    probabilities: Floats
    """As (case, class, horizon)."""
    weight: Floats
    """By class and horizon, the slope on the last part of the lattice's forecast. NaN if there is no lattice."""


Fitter = Callable[[Booleans], Calibrated]
"""Takes which cases to fit on."""


def log_odds(shares: Floats, runs: Floats) -> Floats:
    """Return the log odds of a flare, with half a run added on either side so that none is infinite."""
    return scipy.special.logit((shares * runs + 0.5) / (runs + 1))


def lattice_parts(free: Floats, own: Floats | None) -> Floats:
    """Return the predictors (case, class, horizon, part) from the log odds of the free run, and of any method."""
    return np.stack([free] if own is None else [free, own - free], axis=-1)


def climatology(outcomes: Floats, fitted: Booleans) -> Calibrated:
    """Forecast the rate of events, whatever the case."""
    return Calibrated(np.broadcast_to(base_rates(outcomes[fitted]), outcomes.shape), np.full(TARGETS, np.nan))


def lattice_alone(parts: Floats, outcomes: Floats, fitted: Booleans) -> Calibrated:
    """Regress the outcomes on a lattice's forecast. Without evidence, the free run counts in full and the rest not."""
    prior = PRIORS["regression"]._replace(intercept=0.0, slope=np.array([1.0, 0.0])[: parts.shape[-1]])
    return _regression(parts - parts[fitted].mean(axis=0), prior, outcomes, fitted)


def history(predictors: Floats, parts: Floats | None, outcomes: Floats, fitted: Booleans) -> Calibrated:
    """Regress the outcomes on a region's history (case, predictor), and on a lattice's forecast if one is given.

    The lattice's slopes are shrunk toward 0, so that without evidence for them the two regressions are the same.
    """
    prior, count = PRIORS["regression"], predictors.shape[1]
    design = np.broadcast_to(predictors[:, None, None], (len(predictors), *TARGETS, count))
    if parts is None:
        return _regression(design, prior, outcomes, fitted)._replace(weight=np.full(TARGETS, np.nan))
    prior = prior._replace(slope=np.repeat([prior.slope, 0.0], [count, parts.shape[-1]]))
    return _regression(np.concatenate([design, parts - parts[fitted].mean(axis=0)], axis=-1), prior, outcomes, fitted)


def held_out(fitter: Fitter, cases: int) -> Floats:
    """Forecast each block of cases, which are in order of time, from a fit to the other blocks."""
    found = np.empty((cases, *TARGETS))
    for held in folds(cases):
        found[held] = fitter(~held).probabilities[held]
    return found


def _regression(design: Floats, prior: Prior, outcomes: Floats, fitted: Booleans) -> Calibrated:
    coefficients = fit_targets(design[fitted], outcomes[fitted], prior)
    return Calibrated(predict_targets(coefficients, design), coefficients[..., -1])
