"""All that is fitted on a training period, and each method's probabilities from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from model.forecasting.evidence import COLUMNS, PREDICTORS, column
from model.forecasting.history import HORIZONS, TARGETS, coherent
from model.forecasting.logistic import Prior, fit_targets, predict_targets
from model.forecasting.odds import logit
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
_OLDER = 10.0
"""The predictor that marks an older case. It is large, so that its slope is shrunk as little as an intercept is."""


@dataclass(frozen=True)
class Calibration:
    """What turns evidence into probabilities."""

    climatology: Floats
    """The training period's rate of events, by class and horizon."""
    coefficients: dict[str, Floats]
    """For each of `PRIORS`."""
    weights: dict[str, dict[str, Any]]
    """For each of `BLENDS`, the weight of each member: one number, or a list with one for each class."""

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
            blend = sum(np.reshape(weight, (-1, 1)) * found[member] for member, weight in weights.items())
            found[name] = coherent(np.minimum(blend, 1.0))
        return found

    def _poisson(self, evidence: Floats) -> Floats:
        """Take the recent rate, with one more day at the climatological one so that it is never 0."""
        usual = -np.log1p(-self.climatology[:, :1])
        rate = (column(evidence, "recent_flares") + usual) / (column(evidence, "recent_days") + 1)
        return -np.expm1(-rate * np.array(HORIZONS) / 24)


def calibrate(
    evidence: Floats, outcomes: Floats, *, by_class: bool = False, older: Booleans | None = None
) -> Calibration:
    """Fit to cases in order of time. `outcomes` are 1, 0, or NaN where they are not known.

    The blends are those with the least Brier score when each of eight blocks of time is forecast from the others.
    With `by_class`, each class has blends of its own. The `older` cases have intercepts of their own, which are then
    dropped: they tell how the odds vary with the evidence, and the other cases set their level.
    """
    climatology = base_rates(outcomes if older is None else outcomes[~older])
    coefficients, errors = {}, {}
    # Each target counts by its skill score, save that a rare one may not drown the others in its noise.
    scale = np.maximum(climatology * (1 - climatology), _LEAST_VARIANCE) ** -0.5
    for name in PRIORS:
        predictors, prior = _design(name, evidence, older)
        coefficients[name] = fit_targets(predictors, outcomes, prior)[..., : None if older is None else -1]
        errors[name] = (cross_validated(name, evidence, outcomes, older) - outcomes) * scale
    weights, known = {}, np.isfinite(outcomes)
    for blend, names in BLENDS.items():
        members = np.stack([errors[name] for name in names], axis=-1)
        if by_class:
            best = np.column_stack([best_mixture(members[:, row][known[:, row]]) for row in range(TARGETS[0])])
        else:
            best = best_mixture(members[known])
        weights[blend] = dict(zip(names, best.tolist(), strict=True))
    return Calibration(climatology, coefficients, weights)


def within(region: Mapping[str, Floats], disk: Mapping[str, Floats]) -> dict[str, Floats]:
    """Hold each method's probabilities for a region to the whole disk's. Their order by class and horizon is kept."""
    return {method: np.minimum(found, disk[method]) for method, found in region.items()}


def base_rates(outcomes: Floats) -> Floats:
    """Return the rate of events by class and horizon, with half an event added so that none is 0."""
    return coherent((np.nansum(outcomes, axis=0) + 0.5) / (np.isfinite(outcomes).sum(axis=0) + 1))


def folds(cases: int) -> Booleans:
    """Return which cases, in order of time, each fold of a cross-validation holds out."""
    return np.arange(cases) * FOLDS // cases == np.arange(FOLDS)[:, None]


def cross_validated(name: str, evidence: Floats, outcomes: Floats, older: Booleans | None = None) -> Floats:
    """Return a calibrated method's probabilities, each block of cases from a fit to the other blocks."""
    (predictors, prior), found = _design(name, evidence, older), np.empty(outcomes.shape)
    for held in folds(len(outcomes)):
        found[held] = predict_targets(fit_targets(predictors[~held], outcomes[~held], prior), predictors[held])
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


def _design(name: str, evidence: Floats, older: Booleans | None) -> tuple[Floats, Prior]:
    """Return a method's predictors and its prior, with one more predictor if some cases are `older`."""
    predictors, prior = _predictors(name, evidence), PRIORS[name]
    if older is None:
        return predictors, prior
    mark = np.broadcast_to(_OLDER * older[:, None, None, None], (*predictors.shape[:-1], 1))
    slopes = np.append(np.full(predictors.shape[-1], prior.slope), 0.0)
    return np.concatenate([predictors, mark], axis=-1), prior._replace(slope=slopes)


def _predictors(name: str, evidence: Floats) -> Floats:
    if name == "regression":
        return evidence[..., [COLUMNS.index(each) for each in PREDICTORS]]
    return logit(np.clip(column(evidence, name), _SURE, 1 - _SURE))[..., None]
