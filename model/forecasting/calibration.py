"""All that is fitted on a training period, and each method's probabilities from it."""

from dataclasses import dataclass

import numpy as np
import scipy

from model.forecasting.evidence import COLUMNS, PREDICTORS, column
from model.forecasting.history import HORIZONS, TARGETS, coherent
from model.forecasting.logistic import Prior, fit_targets, predict_targets
from model.kernels.arrays import Booleans, Floats
from model.verification import best_threshold

PRIORS = {
    "regression": Prior(intercept=-3.0, by_class=-2.8, by_log_days=1.2, slope=0.25),
    "loading": Prior(intercept=0.0, by_class=0.0, by_log_days=0.0, slope=1.0),
    "avalanche": Prior(intercept=0.0, by_class=0.0, by_log_days=0.0, slope=1.0),
}
"""The methods that a logistic regression calibrates. A filter's prior leaves its own probabilities as they are."""
BLENDS = {"no-lattice": ("regression", "loading"), "flarepile": ("regression", "loading", "avalanche")}
"""`loading` is the avalanche filter less its lattice, so that the two blends differ by the lattice alone."""
METHODS = ("climatology", "persistence", "poisson", *PRIORS, *BLENDS)
FOLDS = 8
FEW_EVENTS = 5
_SURE = 1e-9
_LEAST_VARIANCE = 0.05


@dataclass(frozen=True)
class Calibration:
    """What turns evidence into probabilities."""

    climatology: Floats
    """The training period's rate of events, by class and horizon."""
    coefficients: dict[str, Floats]
    """For each of `PRIORS`."""
    weights: dict[str, dict[str, float]]
    """For each of `BLENDS`, the weight of each member."""

    def forecast(self, evidence: Floats) -> dict[str, Floats]:
        """Return each method's probabilities, as (case, class, horizon)."""
        found = {
            "climatology": np.broadcast_to(self.climatology, evidence.shape[:-1]),
            "persistence": column(evidence, "persistence"),
            "poisson": self._poisson(evidence),
        }
        for name, coefficients in self.coefficients.items():
            found[name] = predict_targets(coefficients, _predictors(name, evidence))
        for name, weights in self.weights.items():
            found[name] = np.minimum(sum(weight * found[member] for member, weight in weights.items()), 1.0)
        return found

    def _poisson(self, evidence: Floats) -> Floats:
        """Take the recent rate, with one more day at the climatological one so that it is never 0."""
        usual = -np.log1p(-self.climatology[:, :1])
        rate = (column(evidence, "recent_flares") + usual) / (column(evidence, "recent_days") + 1)
        return -np.expm1(-rate * np.array(HORIZONS) / 24)


def calibrate(evidence: Floats, outcomes: Floats) -> Calibration:
    """Fit to cases in order of time. `outcomes` are 1, 0, or NaN where they are not known.

    The blends are those with the least Brier score when each of eight blocks of time is forecast from the others.
    """
    climatology = base_rates(outcomes)
    coefficients = {name: fit_targets(_predictors(name, evidence), outcomes, prior) for name, prior in PRIORS.items()}
    members = {name: cross_validated(name, evidence, outcomes) for name in PRIORS}
    # Each target counts by its skill score, save that a rare one may not drown the others in its noise.
    scale = np.maximum(climatology * (1 - climatology), _LEAST_VARIANCE) ** -0.5
    errors = {name: ((found - outcomes) * scale)[np.isfinite(outcomes)] for name, found in members.items()}
    weights = {
        blend: dict(zip(names, best_mixture(np.column_stack([errors[name] for name in names])).tolist(), strict=True))
        for blend, names in BLENDS.items()
    }
    return Calibration(climatology, coefficients, weights)


def base_rates(outcomes: Floats) -> Floats:
    """Return the rate of events by class and horizon, with half an event added so that none is 0."""
    return coherent((np.nansum(outcomes, axis=0) + 0.5) / (np.isfinite(outcomes).sum(axis=0) + 1))


def folds(cases: int) -> Booleans:
    """Return which cases, in order of time, each fold of a cross-validation holds out."""
    return np.arange(cases) * FOLDS // cases == np.arange(FOLDS)[:, None]


def cross_validated(name: str, evidence: Floats, outcomes: Floats) -> Floats:
    """Return a calibrated method's probabilities, each block of cases from a fit to the other blocks."""
    predictors, found = _predictors(name, evidence), np.empty(outcomes.shape)
    for held in folds(len(outcomes)):
        found[held] = predict_targets(fit_targets(predictors[~held], outcomes[~held], PRIORS[name]), predictors[held])
    return found


def best_mixture(errors: Floats) -> Floats:
    """Return the weights, not negative and summing to 1, that give columns of errors the least mean square."""
    from scipy.optimize import nnls  # Slow to import, and a single forecast fits nothing.

    # Asking only loosely for a sum of 1 scales the best weights, and leaves their ratios as they are.
    system = np.vstack([errors / np.sqrt(len(errors)), np.ones(errors.shape[1])])
    weights, _ = nnls(system, np.append(np.zeros(len(errors)), 1.0))
    return weights / weights.sum()


def warning_thresholds(probability: Floats, outcomes: Floats, climatology: Floats) -> Floats:
    """Return, by class and horizon, the threshold with the best TSS in training.

    With few events or non-events it is the climatological rate, which is the best for a reliable forecast.
    """
    thresholds = climatology.copy()
    for target in np.ndindex(TARGETS):
        forecast, outcome = probability[:, *target], outcomes[:, *target]
        known = np.isfinite(forecast + outcome)
        if np.bincount(outcome[known].astype(int), minlength=2).min() >= FEW_EVENTS:
            thresholds[target] = best_threshold(forecast[known], outcome[known] > 0)
    return thresholds


def _predictors(name: str, evidence: Floats) -> Floats:
    if name == "regression":
        return evidence[..., [COLUMNS.index(each) for each in PREDICTORS]]
    return scipy.special.logit(np.clip(column(evidence, name), _SURE, 1 - _SURE))[..., None]
