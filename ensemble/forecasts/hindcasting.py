"""Daily forecasts over the past, fitted on one period and verified on another."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from distributed import Client

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.clusters import ClusterChoice, load_cluster
from ensemble.forecasts import cases
from ensemble.forecasts.evidence import EVIDENCE, evidence_of
from ensemble.forecasts.external import read_outside
from ensemble.forecasts.skill import SCHEMAS, Verified, lattice_verdict
from ensemble.forecasts.times import Period, minute, read_periods
from ensemble.records import ReadOptions, Source, read_record
from ensemble.store import Results, Store
from model.forecasting.calibration import FEW_EVENTS, calibrate, warning_thresholds
from model.forecasting.history import CLASSES, DAY, History
from model.forecasting.views import disk_view
from model.kernels.arrays import Floats, Integers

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
    progress: bool = False,
) -> Results:
    """Issue every method's forecast at 00:00 UT on each test day, and verify it. The same call again resumes.

    Args:
        sources: The flare record, as for `read_flares`, which also describes `columns`, `day_first`, `scale` and
            `input_scale`.
        train: The days on which everything is fitted, as `"2010-05-01..2013-12-31"` or a pair of dates, inclusive.
        test: The days to forecast, none of them a training day.
        out: The result folder.
        outside: A table of someone else's daily probabilities, to score on the same days as the method `outside`.
        cluster: Where to run, unless a `client` of your own is given.
        progress: Whether to show progress on standard error.

    Returns:
        The folder, with the tables `forecasts`, `scores`, `reliability` and `differences`.

    Examples:
        >>> periods = {"train": "2010-05-01..2013-12-31", "test": "2014-01-01..2019-11-30"}
        >>> results = ensemble.hindcast("catalogue.csv", **periods, out="hindcast")
        >>> results.table("scores", flare_class="M", horizon_hours=24)
    """
    training, testing = read_periods(train, test)
    cluster = cluster if client else load_cluster(cluster)
    given = {"columns": columns or {}, "day_first": day_first, "scale": scale, "input_scale": input_scale}
    options = checked(ReadOptions, given, "hindcast")
    record = read_record(sources, options)
    history = cases.history_of(record)
    issued = cases.issue_times(disk_view, history, training, testing)
    outcomes = cases.Batch(disk_view, history, issued).outcomes(training)
    trained, tested = training.holds(issued), testing.holds(issued)
    notes = [*record.notes, *_check_periods(history, training, testing, outcomes[trained], outcomes[tested])]
    inputs, others = dict(record.inputs), {}
    if outside is not None:
        theirs = read_outside(outside, day_first)
        others["outside"] = theirs.on(issued, np.isfinite(outcomes) & tested[:, None, None])
        notes, inputs = notes + theirs.notes, inputs | {theirs.name: theirs.sha256}
    main_notes = [*cases.notes_on(record, training, testing), *notes[len(record.notes) :]]

    with Store(
        out,
        kind="hindcast",
        identity=cases.identity(history, training, testing),
        details={"inputs": inputs, "reading": options.model_dump(), "notes": notes, "main_notes": main_notes},
        tables={"evidence": EVIDENCE},
        derived={"forecasts": FORECASTS, **SCHEMAS},
    ) as store:
        batches = cases.daily_batches(disk_view, history, issued)
        evidence = evidence_of(batches, store, cluster=cluster, client=client, progress=progress)
        calibration = calibrate(evidence[trained], outcomes[trained])
        every = calibration.forecast(evidence) | others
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
        store.update(
            {"weights": calibration.weights, "lattice": lattice, "outside": None if outside is None else theirs.name}
        )
        return store.results()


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
