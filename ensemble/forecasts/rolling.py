"""A rolling origin: each calendar year is forecast by a calibration that was fitted on earlier days alone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.forecasts.cases import SCALES, Batch
from ensemble.forecasts.skill import YEARS, Verified
from ensemble.forecasts.times import Period, year_of, year_start
from model.forecasting.calibration import METHODS, Calibration, calibrate, warning_thresholds
from model.forecasting.history import TARGETS
from model.kernels.arrays import Booleans, Floats, Integers

MODERN_FROM = 2010
"""Earlier years are from other instruments and another kind of list, so they do not set the level of a forecast."""
_LEAST_MODERN_DAYS = 365
_NEVER = Period(0, 0)


def check_order(training: Period, testing: Period) -> None:
    if testing.start < training.start:
        raise InputError(f"a rolling origin is fitted on earlier days alone, and {training} comes after {testing}")


def older(issued: Integers) -> Booleans:
    """Return which cases precede `MODERN_FROM`. None does, unless enough later ones can set the level without it."""
    early = year_of(issued) < MODERN_FROM
    return early & (len(np.unique(issued[~early])) >= _LEAST_MODERN_DAYS)


class Rolled(NamedTuple):
    """The test cases, each with what its own year's calibration gave. The arrays are (case, class, horizon)."""

    issued: Integers
    scales: np.ndarray
    """The one of `SCALES` that each case's classes are on."""
    outcomes: Floats
    forecasts: dict[str, Floats]
    thresholds: dict[str, Floats]
    calibrations: dict[tuple[int, str], Calibration]
    """By year and scale, in order of time."""

    @property
    def lattice_weight(self) -> float:
        """The most weight that any of the blends gave the lattice."""
        return float(np.max([each.weights["flarepile"]["avalanche"] for each in self.calibrations.values()]))

    def verified(self, chosen: Booleans | slice = slice(None)) -> Verified:
        forecasts = {method: found[chosen] for method, found in self.forecasts.items()}
        return Verified(self.issued[chosen], forecasts, self.outcomes[chosen])

    def by_year(self) -> pd.DataFrame:
        """Return the skill of each year, then of the years on each scale, and then of all."""
        year, usual = year_of(self.issued), usual_scales(self.issued, self.scales)
        groups = [year == each for each in np.unique(year)] + [usual == each for each in SCALES] + [year > 0]
        spans = {(int(year[each].min()), int(year[each].max())): each for each in groups if each.any()}
        tables = [
            self.verified(chosen).outline().assign(first_year=first, last_year=last)
            for (first, last), chosen in spans.items()
        ]
        return pd.concat([table for table in tables if len(table)])[list(YEARS)]


def usual_scales(issued: Integers, scales: np.ndarray) -> np.ndarray:
    """Return, for each case, the scale that most of its year's cases are on."""
    return pd.Series(scales).groupby(year_of(issued)).transform(lambda each: each.mode()[0]).to_numpy(str)


class Gathered(NamedTuple):
    """Batches whose fluxes are on the operational scale, with their evidence."""

    batches: Sequence[Batch]
    evidence: Floats

    @property
    def issued(self) -> Integers:
        return np.concatenate([batch.issued for batch in self.batches])

    def outcomes(self, scale: str, training: Period = _NEVER) -> Floats:
        """Return what followed each case on a scale. For a training day, that is what was known as training ended."""
        return np.concatenate([batch.outcomes(training, scale) for batch in self.batches])

    def known(self, scale: str, origin: int) -> tuple[Integers, Floats]:
        """Return the cases of which some outcome was known at a time, in order of time, and those outcomes."""
        issued, outcomes = self.issued, self.outcomes(scale, Period(np.iinfo(np.int64).min, origin))
        chosen = np.flatnonzero((issued < origin) & np.isfinite(outcomes).any(axis=(1, 2)))
        chosen = chosen[np.argsort(issued[chosen], kind="stable")]
        return chosen, outcomes[chosen]

    def fit(self, chosen: Integers, outcomes: Floats) -> Calibration:
        early = older(self.issued[chosen])
        return calibrate(self.evidence[chosen], outcomes, by_class=True, older=early if early.any() else None)

    def roll(self, tested: Booleans, scales: np.ndarray, others: Mapping[str, Floats]) -> Rolled:
        """Forecast the `tested` cases, each on its one of `scales`. `others` are more methods, for all the cases.

        A year's calibration sees the earlier years' flares on the scale that it forecasts, however they were listed.
        """
        issued, methods = self.issued, [*METHODS, *others]
        year, outcomes, calibrations = year_of(issued), np.empty((len(issued), *TARGETS)), {}
        forecasts, thresholds = ({method: np.empty_like(outcomes) for method in methods} for _ in range(2))
        for scale in np.unique(scales[tested]).tolist():
            outcomes[scales == scale] = self.outcomes(scale)[scales == scale]
        for number, scale in dict.fromkeys(zip(year[tested].tolist(), scales[tested].tolist(), strict=True)):
            own = tested & (year == number) & (scales == scale)
            chosen, known = self.known(scale, max(year_start(number), int(issued[tested].min())))
            calibration = calibrations[number, scale] = self.fit(chosen, known)
            for method, found in {**calibration.forecast(self.evidence), **others}.items():
                forecasts[method][own] = found[own]
                thresholds[method][own] = warning_thresholds(found[chosen], known, calibration.climatology)
        forecasts, thresholds = ({key: each[key][tested] for key in methods} for each in (forecasts, thresholds))
        return Rolled(issued[tested], scales[tested], outcomes[tested], forecasts, thresholds, calibrations)
