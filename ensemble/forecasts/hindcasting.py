"""Daily forecasts over the past, fitted on one period and verified on another, or with a rolling origin."""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from distributed import Client

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.clusters import ClusterChoice
from ensemble.execution.work import Layout, Send, Settings, Task, Work
from ensemble.forecasts import cases
from ensemble.forecasts.evidence import EVIDENCE, evidence_tasks, stored_evidence
from ensemble.forecasts.external import read_outside
from ensemble.forecasts.rolling import Gathered, check_order
from ensemble.forecasts.skill import SCHEMAS, YEARS, Verified, lattice_verdict
from ensemble.forecasts.times import Period, minute, read_periods
from ensemble.records import ReadOptions, Source, read_record
from ensemble.remote.launching import launch
from ensemble.remote.status import Controller
from ensemble.store import Results, Store
from model.forecasting.calibration import FEW_EVENTS, calibrate, warning_thresholds
from model.forecasting.history import CLASSES, DAY, History
from model.forecasting.views import disk_view
from model.kernels.arrays import Floats, Integers
from model.lattices import Deterministic, Lattice

LEAST_TRAINING_DAYS = 56
FORECASTS = {"issued": "datetime", "method": "str", **cases.TARGET, "probability": "float64", "occurred": "boolean"}
Dates = str | tuple[str | date, str | date]


def hindcast(
    sources: Source | Sequence[Source],
    *,
    train: Dates | None = None,
    test: Dates,
    out: str | Path,
    rolling: bool = False,
    outside: Source | Sequence[Source] | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
    input_scale: Literal["operational", "goes-r"] | None = None,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    detach: bool = False,
    progress: bool = False,
) -> Results | Controller:
    """Issue every method's forecast at 00:00 UT on each test day, and verify it. The same call again resumes.

    Args:
        sources: The flare record, as for `read_flares`, which also describes `columns`, `day_first`, `scale` and
            `input_scale`.
        train: The days on which everything is fitted, as `"2010-05-01..2013-12-31"` or a pair of dates, inclusive.
            With `rolling` it may be left out, for all the days before the test.
        test: The days to forecast, none of them a training day.
        out: The result folder.
        rolling: Whether to fit again for each calendar year of the test, on the training days and the earlier test
            days, as the shipped calibration is fitted. Each day's classes are then on the scale of its latest flare.
        outside: Someone else's daily probabilities, as tables or as SWPC's reports, to score on the same days as the
            method `outside`.
        cluster: Where to run, as for `run`, unless a `client` of your own is given.
        detach: Whether to submit the work and return its controller at once.
        progress: Whether to show progress on standard error.

    Returns:
        The folder, with the tables `forecasts`, `scores`, `reliability` and `differences`, and `years` if `rolling`.
    """
    reading = {"columns": columns or {}, "day_first": day_first, "scale": scale, "input_scale": input_scale}
    periods = {"train": train, "test": test, "rolling": rolling}
    work = Hindcast.of({"sources": sources, **periods, "outside": outside, "reading": reading})
    return launch(work, out, cluster=cluster, client=client, detach=detach, progress=progress)


@dataclass(frozen=True)
class Hindcast(Work):
    """The evidence for each block of days is a task. The forecasts and their scores are derived from it."""

    kind = "hindcast"
    files: dict[str, list[Source]]
    history: History
    training: Period
    testing: Period
    issued: Integers
    outcomes: Floats
    others: dict[str, Floats]
    """Any outside forecasts."""
    account: dict[str, Any]
    """What the manifest says of the inputs."""
    scales: np.ndarray | None
    """With a rolling origin, the scale of each day's classes. The history is then on the operational scale."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        options = checked(ReadOptions, settings["reading"], "hindcast")
        if not isinstance(rolling := settings.get("rolling", False), bool):
            raise InputError(f"rolling is true or false, not {rolling!r:.60}")
        if settings["train"] is None and not rolling:
            raise InputError("give the days to fit on (--train), or ask for a rolling origin (--rolling)")
        periods = None if settings["train"] is None else read_periods(settings["train"], settings["test"])
        files = {name: cases.several(settings[name]) for name in ("sources", "outside") if settings[name] is not None}
        record = read_record(files.get("sources", []), options)
        history = cases.history_of(record, operational=rolling)
        training, testing = periods or _all_before(Period.read(settings["test"], "test"), history)
        issued = cases.issue_times(disk_view, history, training, testing)
        batch = cases.Batch(disk_view, history, issued)
        outcomes, scales = batch.outcomes(training), None
        if rolling:
            check_order(training, testing)
            scales = cases.scales_at(record, issued)
            outcomes[scales == "goes-r"] = batch.outcomes(training, "goes-r")[scales == "goes-r"]
        trained, tested = training.holds(issued), testing.holds(issued)
        notes = [*record.notes, *_check_periods(history, training, testing, outcomes[trained], outcomes[tested])]
        if scales is not None and len(set(scales)) > 1:
            notes.append("each day is forecast and verified on its own scale, with the earlier years put on that one")
        inputs, others, theirs = dict(record.inputs), {}, None
        if "outside" in files:
            theirs = read_outside(files["outside"], options.day_first)
            others["outside"] = theirs.on(issued, np.isfinite(outcomes) & tested[:, None, None])
            notes, inputs = notes + theirs.notes, inputs | theirs.inputs
        main_notes = [*cases.notes_on(record, training, testing), *notes[len(record.notes) :]]
        account: dict[str, Any] = {"inputs": inputs, "reading": options.model_dump(), "outside": theirs and theirs.name}
        account |= {"notes": notes, "main_notes": main_notes, "outside_files": list(theirs.inputs if theirs else ())}
        return cls(files, history, training, testing, issued, outcomes, others, account, scales)

    def plain(self, send: Send) -> Settings:
        return {
            "outside": None,
            **{name: list(map(send, each)) for name, each in self.files.items()},
            "train": str(self.training),
            "test": str(self.testing),
            "rolling": self.scales is not None,
            "reading": self.account["reading"],
        }

    def identity(self) -> dict[str, Any]:
        identity = cases.identity(self.history, self.training, self.testing)
        if self.scales is None:
            return identity
        changes = np.flatnonzero(np.append(True, self.scales[1:] != self.scales[:-1]))
        return identity | {"rolling": [f"{self.scales[day]} from {minute(self.issued[day])}" for day in changes]}

    def details(self) -> dict[str, Any]:
        return self.account

    def layout(self) -> Layout:
        by_year = {} if self.scales is None else {"years": YEARS}
        return Layout({"evidence": EVIDENCE}, {"forecasts": FORECASTS, **SCHEMAS, **by_year})

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return len(self._batches)

    def tasks(self, client: Client, done: AbstractSet[str]) -> Iterator[Task]:
        return evidence_tasks(self._batches)

    @property
    def lattices(self) -> Sequence[Lattice]:
        return [Deterministic(size=cases.FILTER.size)]

    @cached_property
    def _batches(self) -> dict[str, cases.Batch]:
        view: cases.View = disk_view
        if self.scales is not None:
            view = partial(cases.scaled_view, goes_r=frozenset(self.issued[self.scales == "goes-r"].tolist()))
        return cases.daily_batches(view, self.history, self.issued)

    def finish(self, store: Store) -> None:
        issued, outcomes, evidence = self.issued, self.outcomes, stored_evidence(self._batches, store.results())
        trained, tested = self.training.holds(issued), self.testing.holds(issued)
        if self.scales is None:
            calibration = calibrate(evidence[trained], outcomes[trained])
            every, climatology = calibration.forecast(evidence) | self.others, calibration.climatology
            thresholds = {
                method: warning_thresholds(found[trained], outcomes[trained], climatology)
                for method, found in every.items()
            }
            forecasts = {method: found[tested] for method, found in every.items()}
            weight = calibration.weights["flarepile"]["avalanche"]
        else:
            gathered = Gathered([cases.Batch(disk_view, self.history, issued)], evidence)
            rolled = gathered.roll(tested, self.scales, self.others)
            forecasts, thresholds, climatology = rolled.forecasts, rolled.thresholds, rolled.forecasts["climatology"]
            calibration, weight = list(rolled.calibrations.values())[-1], rolled.lattice_weight
            store.replace("years", dict(rolled.by_year()))
        verified = Verified(issued[tested], forecasts, outcomes[tested])
        tables = {
            "forecasts": _forecast_rows(issued[tested], forecasts, outcomes[tested]),
            "scores": verified.scores(thresholds, climatology),
            "reliability": verified.reliability(),
            "differences": verified.differences(),
        }
        for name, table in tables.items():
            store.replace(name, dict(table))
        store.update({"weights": calibration.weights, "lattice": lattice_verdict(tables["differences"], weight)})


def _all_before(testing: Period, history: History) -> tuple[Period, Period]:
    """Return the days of a record that precede a test period, and that period."""
    if not len(history.spans) or history.spans[0, 0] >= testing.start:
        raise InputError(
            f"a rolling origin needs {LEAST_TRAINING_DAYS} days of record before the test period {testing}, and this "
            "record has none: start the test later"
        )
    return Period(int(history.spans[0, 0]) // DAY * DAY, testing.start), testing


def _check_periods(history: History, training: Period, testing: Period, trained: Floats, tested: Floats) -> list[str]:
    """Refuse periods that the record cannot serve, given their outcomes, and return warnings of weak ones."""
    notes = []
    for name, period, outcomes, least in (
        ("training", training, trained, LEAST_TRAINING_DAYS),
        ("test", testing, tested, 1),
    ):
        days, length = int(np.isfinite(outcomes[:, 0, 0]).sum()), (period.end - period.start) // DAY
        if days < least:
            spans = history.spans
            reach = f"runs from {minute(spans[0, 0])} to {minute(spans[-1, 1])}" if len(spans) else "covers no time"
            raise InputError(
                f"the {name} period {period} has {days} days that can be forecast and verified, and needs {least}; "
                f"the record {reach}"
            )
        if days < length:
            notes.append(
                f"{length - days:,} of the {length:,} {name} days lack coverage before or after, and do not count"
            )
        for letter, events in zip(CLASSES, np.nansum(outcomes[..., 0], axis=0).astype(int), strict=True):
            if events < FEW_EVENTS:
                effect = "its forecasts lean on the other classes" if period is training else "its scores mean little"
                notes.append(f"warning: class {letter} occurred on {events} of the {name} days, so {effect}")
    if testing.start < training.start:
        notes.append("warning: training follows the test period, so these forecasts could not have been issued then")
    return notes


def _forecast_rows(issued: Integers, forecasts: Mapping[str, Floats], outcomes: Floats) -> pd.DataFrame:
    rows = cases.outcome_rows(issued, outcomes)
    methods = [rows.assign(method=method, probability=found.ravel()) for method, found in forecasts.items()]
    return pd.concat(methods).dropna(subset="probability").sort_values("issued", kind="stable")
