"""What the reference forecasts take from a flare history. Each function is given only flares that have ended."""

import numpy as np

from model.forecasting.history import CLASSES, DAY, HORIZONS, HOUR, History
from model.forecasting.odds import expit
from model.kernels.arrays import Floats

ROTATION = 27 * DAY
"""The Sun's rotation as seen from Earth."""
CROSSING = 14 * DAY
"""The longest that a region stays in view."""
HALF_LIVES = (0.25, 1.0, 4.0, 27.0)
"""In days."""
_LARGEST = 100.0
"""A flare adds at most an X1 to the summed flux, which is in units of C1."""
_STAY, _STAY_SPREAD = 11.0, 0.7
"""Regions pass the west limb about so many days after their first flare."""
_UNNAMED_STAY = 12.0
"""The mean stay, in days, of a flare's region when the record does not name it."""


def persistence(history: History, issued: int) -> Floats:
    """Return, by class and horizon, whether such a flare came in as many hours before."""
    recent = [history.between(issued - hours * HOUR, issued) for hours in HORIZONS]
    return np.column_stack([each.of_classes().any(axis=1) for each in recent]).astype(np.float64)


def recent_counts(history: History, issued: int) -> tuple[Floats, float]:
    """Return the flares of each class or more in the last rotation, and the days of it that are covered."""
    recent = history.between(issued - ROTATION, issued)
    counts = recent.of_classes().sum(axis=1, dtype=np.float64)
    return counts, float(recent.covered(issued - ROTATION, issued))


def predictors(history: History, issued: int) -> Floats:
    """Return the logarithms of the C+ flares a day and of the summed peak flux a day, at each half-life.

    Rates are per covered day, so a short record or a gap does not look quiet. Except at the longest half-life,
    which stands for the whole Sun's activity, a flare counts by the chance that its region is still in view.
    """
    half_lives = np.array(HALF_LIVES)[:, None]
    weights = 0.5 ** ((issued - history.end) / DAY / half_lives)
    weights[:-1] *= _still_in_view(history, issued)
    sizes = np.stack([history.at_least(CLASSES["C"]), np.minimum(history.flux / CLASSES["C"], _LARGEST)], axis=1)
    since_start, since_end = (issued - history.spans.T) / DAY
    lifetimes = half_lives / np.log(2)
    shares = (np.exp(-since_end / lifetimes) - np.exp(-since_start / lifetimes)).sum(axis=1, keepdims=True)
    sums = weights @ sizes
    # What a half-life's window does not cover is filled in at the rate of the next longer one.
    rates = np.empty_like(sums)
    rates[-1] = sums[-1] / (shares[-1] * lifetimes[-1])
    for index in reversed(range(len(HALF_LIVES) - 1)):
        rates[index] = sums[index] / lifetimes[index] + (1 - shares[index]) * rates[index + 1]
    return np.log(rates + 1 / lifetimes).ravel()


def _still_in_view(history: History, issued: int) -> Floats:
    """Return the chance for each flare that its region has not yet passed the west limb."""
    ago = (issued - history.end) / DAY
    chance = np.where(history.region > 0, 0.0, np.exp(-ago / _UNNAMED_STAY))
    named = (history.region > 0) & (ago < CROSSING / DAY + 1)
    for region in np.unique(history.region[named]):
        own = named & (history.region == region)
        chance[own] = expit((_STAY - ago[own].max()) / _STAY_SPREAD)
    return chance
