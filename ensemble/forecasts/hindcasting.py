"""Daily forecasts over the past, fitted on one period and verified on another."""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from datetime import date
from functools import cached_property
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
from ensemble.forecasts.skill import SCHEMAS, Verified, lattice_verdict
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
    train: Dates,
    test: Dates,
    out: str | Path,
    outside: Source | None = None,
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
        test: The days to forecast, none of them a training day.
        out: The result folder.
        outside: A table of someone else's daily probabilities, to score on the same days as the method `outside`.
        cluster: Where to run, as for `run`, unless a `client` of your own is given.
        detach: Whether to submit the work and return its controller at once.
        progress: Whether to show progress on standard error.

    Returns:
        The folder, with the tables `forecasts`, `scores`, `reliability` and `differences`.

    Examples:
        >>> periods = {"train": "2010-05-01..2013-12-31", "test": "2014-01-01..2019-11-30"}
        >>> results = ensemble.hindcast("catalogue.csv", **periods, out="hindcast")
        >>> results.table("scores", flare_class="M", horizon_hours=24)
    """
    reading = {"columns": columns or {}, "day_first": day_first, "scale": scale, "input_scale": input_scale}
    work = Hindcast.of({"sources": sources, "train": train, "test": test, "outside": outside, "reading": reading})
    return launch(work, out, cluster=cluster, client=client, detach=detach, progress=progress)


@dataclass(frozen=True)
class Hindcast(Work):
    """The evidence for each block of days is a task. The forecasts and their scores are derived from it."""

    kind = "hindcast"
    given: Settings
    history: History
    training: Period
    testing: Period
    issued: Integers
    outcomes: Floats
    others: dict[str, Floats]
    """Any outside forecasts."""
    account: dict[str, Any]
    """What the manifest says of the inputs."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        training, testing = read_periods(settings["train"], settings["test"])
        options = checked(ReadOptions, settings["reading"], "hindcast")
        record = read_record(settings["sources"], options)
        history = cases.history_of(record)
        issued = cases.issue_times(disk_view, history, training, testing)
        outcomes = cases.Batch(disk_view, history, issued).outcomes(training)
        trained, tested = training.holds(issued), testing.holds(issued)
        notes = [*record.notes, *_check_periods(history, training, testing, outcomes[trained], outcomes[tested])]
        inputs, others, name = dict(record.inputs), {}, None
        if settings["outside"] is not None:
            theirs = read_outside(settings["outside"], options.day_first)
            others["outside"] = theirs.on(issued, np.isfinite(outcomes) & tested[:, None, None])
            notes, inputs, name = notes + theirs.notes, inputs | {theirs.name: theirs.sha256}, theirs.name
        main_notes = [*cases.notes_on(record, training, testing), *notes[len(record.notes) :]]
        account: dict[str, Any] = {"inputs": inputs, "reading": options.model_dump(), "outside": name}
        account |= {"notes": notes, "main_notes": main_notes}
        return cls(settings, history, training, testing, issued, outcomes, others, account)

    def plain(self, send: Send) -> Settings:
        sources, outside = self.given["sources"], self.given["outside"]
        return {
            "sources": [send(str(each)) for each in ([sources] if isinstance(sources, str | Path) else sources)],
            "train": str(self.training),
            "test": str(self.testing),
            "outside": outside and send(str(outside)),
            "reading": self.account["reading"],
        }

    def identity(self) -> dict[str, Any]:
        return cases.identity(self.history, self.training, self.testing)

    def details(self) -> dict[str, Any]:
        return self.account

    def layout(self) -> Layout:
        return Layout({"evidence": EVIDENCE}, {"forecasts": FORECASTS, **SCHEMAS})

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return len(self._batches)

    def tasks(self, client: Client, done: AbstractSet[str]) -> Iterator[Task]:
        return evidence_tasks(self._batches)

    @property
    def lattices(self) -> Sequence[Lattice]:
        return [Deterministic(size=cases.FILTER.size)]

    @cached_property
    def _batches(self) -> dict[str, cases.Batch]:
        return cases.daily_batches(disk_view, self.history, self.issued)

    def finish(self, store: Store) -> None:
        issued, outcomes, evidence = self.issued, self.outcomes, stored_evidence(self._batches, store.results())
        trained, tested = self.training.holds(issued), self.testing.holds(issued)
        calibration = calibrate(evidence[trained], outcomes[trained])
        every = calibration.forecast(evidence) | self.others
        thresholds = {
            method: warning_thresholds(found[trained], outcomes[trained], calibration.climatology)
            for method, found in every.items()
        }
        forecasts = {method: found[tested] for method, found in every.items()}
        verified = Verified(issued[tested], forecasts, outcomes[tested])
        tables = {
            "forecasts": _forecast_rows(issued[tested], forecasts, outcomes[tested]),
            "scores": verified.scores(thresholds, calibration.climatology),
            "reliability": verified.reliability(),
            "differences": verified.differences(),
        }
        for name, table in tables.items():
            store.replace(name, dict(table))
        lattice = lattice_verdict(tables["differences"], calibration.weights["flarepile"]["avalanche"])
        store.update({"weights": calibration.weights, "lattice": lattice})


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
    rows = pd.DataFrame(cases.case_columns(issued)).assign(occurred=pd.Series(outcomes.ravel()).astype("boolean"))
    methods = [rows.assign(method=method, probability=found.ravel()) for method, found in forecasts.items()]
    return pd.concat(methods).dropna(subset="probability").sort_values("issued", kind="stable")
