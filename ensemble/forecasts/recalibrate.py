"""Regenerates the shipped calibration: `python -m ensemble.forecasts.recalibrate FILE...`."""

import json
import re
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from distributed import Client

from ensemble.base.errors import InputError, RunError
from ensemble.base.paths import writable
from ensemble.clusters import connect
from ensemble.forecasts import calibrations, cases
from ensemble.forecasts.evidence import EVIDENCE, evidence_of
from ensemble.forecasts.skill import Verified
from ensemble.forecasts.times import Period, read_periods
from ensemble.records import read_record
from ensemble.store import Store
from model.forecasting import views
from model.forecasting.calibration import calibrate
from model.forecasting.history import DAY, History
from model.forecasting.references import CROSSING


def recalibrate(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Flare lists with regions.")],
    work: Annotated[Path, typer.Option(help="A folder for the filters' output, from which a second run resumes.")],
    train: Annotated[str, typer.Option(help="The days to fit on.")] = "2010-05-01..2013-12-31",
    test: Annotated[str, typer.Option(help="The days to verify on.")] = "2014-01-01..2019-11-30",
    out: Annotated[Path, typer.Option(help="The file to write.")] = calibrations.FILE,
    cluster: Annotated[str, typer.Option(help="Where to run, as for `flarepile run`.")] = "local",
) -> None:
    """Fit and verify a calibration for each kind of record on each flux scale."""
    work, out = writable(work), writable(out)
    training, testing = read_periods(train, test)
    record = read_record(files)
    entries: dict[str, Any] = {}
    history = cases.history_of(record, operational=True)
    with connect(cluster) as connection:
        for kind, meaning in calibrations.KINDS.items():
            print(f"Forecasts for {meaning}", file=sys.stderr)
            entries |= fit_entries(kind, history, training, testing, work / kind, connection.client)
    inputs = {Path(name).name: digest for name, digest in record.inputs.items()}
    content = {"inputs": inputs, "train": str(training), "test": str(testing), "filter": cases.FILTER.model_dump()}
    text = json.dumps(content | {"calibrations": entries}, indent=1)
    out.write_text(re.sub(r"\[[^\[\]{}]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n")


def fit_entries(
    kind: str, history: History, training: Period, testing: Period, folder: Path, client: Client
) -> dict[str, Any]:
    """Return the calibration of one kind of record, with its skill, on each scale."""
    if kind == "region":
        batches = _region_batches(history, training, testing)
    else:
        # Each week's list needs a filter run of its own, and two lists a day apart say much the same.
        view, stride = (views.disk_view, 1) if kind == "disk" else (views.week_view, 2)
        batches = cases.daily_batches(view, history, cases.issue_times(view, history, training, testing)[::stride])
    issued = np.concatenate([np.empty(0, np.int64), *(batch.issued for batch in batches.values())])
    trained, tested = training.holds(issued), testing.holds(issued)
    if not (trained.any() and tested.any()):
        raise InputError(f"the record gives no forecasts for {calibrations.KINDS[kind]} in one of the periods")
    identity = cases.identity(history, training, testing)
    with Store(folder, kind="calibration", identity=identity, tables={"evidence": EVIDENCE}) as store:
        evidence = evidence_of(batches, store, client=client, progress=True)
    in_time = np.flatnonzero(trained)[np.argsort(issued[trained], kind="stable")]
    entries = {}
    # What is fitted takes nothing from the classes but the outcomes, so one set of evidence serves both scales.
    for scale, class_scale in calibrations.SCALES.items():
        classed = replace(history, class_scale=class_scale)
        outcomes = np.concatenate([batch._replace(history=classed).outcomes(training) for batch in batches.values()])
        calibration = calibrate(evidence[in_time], outcomes[in_time])
        verified = Verified(issued[tested], calibration.forecast(evidence[tested]), outcomes[tested])
        entries[f"{kind} {scale}"] = calibrations.entry_of(calibration, verified)
    return entries


def _region_batches(history: History, *periods: Period) -> dict[str, cases.Batch]:
    """Return a batch for each region: the days of its crossing, from its first flare on."""
    batches = {}
    for region in np.unique(history.region[history.region > 0]).tolist():
        own = history.region == region
        first, view = int(history.end[own][0]), partial(views.region_view, region=region)
        days = np.arange(first // DAY + 1, (first + CROSSING) // DAY + 1) * DAY
        days = days[np.any([period.holds(days) for period in periods], axis=0)]
        days = np.array([day for day in days.tolist() if views.is_enough(view(history, day), day)], dtype=np.int64)
        if len(days):
            batches[str(region)] = cases.Batch(view, history, days, region)
    return batches


if __name__ == "__main__":
    try:
        typer.run(recalibrate)
    except (InputError, RunError) as error:
        sys.exit(f"error: {error}")
