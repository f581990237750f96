"""Finds the region-days of a flare list, each chosen by its past alone, and what followed them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ensemble.base.errors import InputError
from ensemble.base.phrases import counted
from ensemble.experiment.sections import RegionDays
from ensemble.forecasts.cases import Batch
from ensemble.forecasts.times import Period, minute
from ensemble.store.rows import Row
from model.forecasting import views
from model.forecasting.calibration import FEW_EVENTS
from model.forecasting.history import CLASSES, DAY, TARGETS, History
from model.forecasting.references import CROSSING, predictors
from model.kernels.arrays import Booleans, Floats, Integers
from model.regions.window import recent_flares

LAST_DAY = CROSSING - DAY
"""A region is forecast until so long after its first flare. By then it has nearly always left the disk."""
LEAST_TRAINING_CASES = 30
REPORTED = np.array([[False] * 3, [True, True, False], [True, True, False]])
"""M and X in 24 and 48 hours, by class and horizon. The other targets only help the regressions along."""


@dataclass(frozen=True)
class Case:
    """One region at one issue time."""

    region: int
    issued: int
    view: History
    """All that was known of the region then."""
    flares: int
    """How many of class C or more it had in the days that count."""
    rate: float
    """The same, per covered day."""


@dataclass(frozen=True)
class Cases:
    """The region-days of the training and the test period, in order of time."""

    history: History
    training: Period
    testing: Period | None
    each: list[Case]
    outcomes: Floats
    """1, 0, or NaN if it is not known, as (case, class, horizon)."""

    @classmethod
    def of(cls, history: History, options: RegionDays, training: Period, testing: Period | None) -> "Cases":
        """Find the cases, and refuse a choice that leaves too few."""
        if not history.region.any():
            raise InputError(
                "no flare in this record names its region, and region-days needs them. If the list has such a column "
                "under another name, give it as in observations.columns: {region: NAME}"
            )
        periods, each, outcomes = [training, *filter(None, [testing])], [], [np.empty((0, *TARGETS))]
        for region in np.unique(history.region[history.region > 0]).tolist():
            if found := list(_region_cases(history, region, options, periods)):
                issued = np.array([case.issued for case in found])
                outcomes.append(Batch(views.disk_view, history, issued, region).outcomes(training))
                each += found
        order = np.argsort([case.issued for case in each], kind="stable")
        cases = cls(history, training, testing, [each[index] for index in order], np.concatenate(outcomes)[order])
        cases._check(options)
        return cases

    @property
    def issued(self) -> Integers:
        return np.array([case.issued for case in self.each], np.int64)

    @property
    def regions(self) -> Integers:
        return np.array([case.region for case in self.each], np.int64)

    @property
    def trained(self) -> Booleans:
        """Which cases are of the training period."""
        return self.training.holds(self.issued)

    def predictors(self) -> Floats:
        """Return what the history regression is given, as (case, predictor)."""
        return np.array([predictors(case.view, case.issued) for case in self.each])

    def training_fluxes(self) -> Floats:
        """Return the fluxes of the training period's flares of class C or more that belong to a region."""
        flares = self.history.between(*self.training)
        return flares.flux[flares.at_least(CLASSES["C"]) & (flares.region > 0)]

    def tables(self) -> dict[str, Row]:
        flares = self.history.only(np.isin(self.history.region, self.regions))
        cases = {"region": self.regions, "issued": self.issued.astype("M8[s]")}
        cases["period"] = np.where(self.trained, "train", "test")
        return {
            "cases": cases | {name: [getattr(case, name) for case in self.each] for name in ("flares", "rate")},
            "flares": {"region": flares.region, "peak": flares.peak.astype("M8[s]"), "flux": flares.flux},
        }

    def describe(self) -> str:
        trained = int(self.trained.sum())
        split = f"{trained:,} to train on, {len(self.each) - trained:,} to test on"
        return f"{counted(len(self.each), 'case')} in {counted(len(set(self.regions)), 'region')} ({split})"

    def warnings(self) -> Iterator[str]:
        """Yield what weakens the calibration or the scores."""
        periods = [("training", self.trained, "its forecasts lean on the other classes")]
        periods += [("test", ~self.trained, "its scores mean little")] * bool(self.testing)
        for name, chosen, effect in periods:
            if unknown := int(np.isnan(self.outcomes[chosen, 0, 0]).sum()):
                yield f"the record does not cover the day after {unknown:,} of the {name} cases, so they are not scored"
            for letter, events in zip("MX", np.nansum(self.outcomes[chosen, 1:, 0], axis=0).astype(int), strict=True):
                if events < FEW_EVENTS:
                    yield f"warning: class {letter} followed {events} of the {name} cases within a day, so {effect}"
        if self.testing and self.testing.start < self.training.start:
            yield "warning: training follows the test period, so these forecasts could not have been issued then"

    def _check(self, options: RegionDays) -> None:
        rule = f"{counted(options.least_flares, 'flare')} of class C or more within {options.history_days:g} days"
        advice = (
            f"A case is a day on which a region has had {rule}, and the flares run from {minute(self.history.end[0])} "
            f"to {minute(self.history.end[-1])}. Lower observations.least_flares, or choose a longer period."
        )
        if not self.each:
            raise InputError(f"there is no case to forecast in either period. {advice}")
        if (known := int(np.isfinite(self.outcomes[self.trained, 0, 0]).sum())) < LEAST_TRAINING_CASES:
            raise InputError(
                f"the training period {self.training} has {counted(known, 'case')} with a known outcome, too few to "
                f"calibrate on: that takes {LEAST_TRAINING_CASES}. {advice}"
            )
        if self.testing and self.trained.all():
            raise InputError(f"the test period {self.testing} has no case to forecast. {advice}")


def _region_cases(history: History, region: int, options: RegionDays, periods: list[Period]) -> Iterator[Case]:
    own = history.only(history.region == region)
    flaring = own.end[own.at_least(CLASSES["C"])]
    days = np.unique(flaring[:, None] // DAY + np.arange(1, np.ceil(options.history_days) + 1, dtype=np.int64)) * DAY
    counts = np.searchsorted(flaring, days) - np.searchsorted(flaring, days - round(options.history_days * DAY))
    firsts = own.end[np.searchsorted(own.end, days - views.MEMORY)]
    wanted = np.any([period.holds(days) for period in periods], axis=0)
    for issued in days[wanted & (counts >= options.least_flares) & (days - firsts <= LAST_DAY)].tolist():
        view = views.region_view(history, issued, region)
        if views.is_enough(view, issued):
            yield Case(region, issued, view, *recent_flares(view, issued, options.history_days))
