"""Regenerates the shipped calibration: `python -m ensemble.forecasts.recalibrate FILE...`."""

import json
import re
import sys
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from distributed import Client

from ensemble.base.errors import InputError, RunError
from ensemble.base.paths import writable
from ensemble.clusters import connect
from ensemble.execution.loop import complete
from ensemble.forecasts import calibrations, cases
from ensemble.forecasts.evidence import EVIDENCE, evidence_tasks, stored_evidence
from ensemble.forecasts.rolling import MODERN_FROM, Gathered, check_order, older, usual_scales
from ensemble.forecasts.skill import Verified
from ensemble.forecasts.times import Period, read_periods, year_of, year_start
from ensemble.records import Record, read_record
from ensemble.store import Store
from model.forecasting import views
from model.forecasting.calibration import calibrate, within
from model.forecasting.history import DAY, History
from model.forecasting.references import CROSSING
from model.kernels.arrays import Floats


def recalibrate(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Flare lists with regions.")],
    work: Annotated[Path, typer.Option(help="A folder for the filters' output, from which a second run resumes.")],
    train: Annotated[str, typer.Option(help="The days to fit on.")] = "2010-05-01..2013-12-31",
    test: Annotated[str, typer.Option(help="The days to verify on.")] = "2014-01-01..2019-11-30",
    out: Annotated[Path, typer.Option(help="The file to write.")] = calibrations.FILE,
    cluster: Annotated[str, typer.Option(help="Where to run, as for `flarepile run`.")] = "local",
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Fit on both periods, and verify each test year from earlier ones.")
    ] = False,
    name: Annotated[str, typer.Option(help="What forecasts call the calibration.")] = calibrations.OWN,
) -> None:
    """Fit and verify a calibration for each kind of record on each flux scale."""
    work, out = writable(work), writable(out)
    training, testing = read_periods(train, test)
    if rolling:
        check_order(training, testing)
    if any(name == json.loads(file.read_bytes())["name"] for file in calibrations.EARLIER):
        raise InputError(f"{name} is the calibration of an earlier release: choose another name")
    record = read_record(files)
    history = cases.history_of(record, operational=True)
    with connect(cluster) as connection:
        gathered = {
            kind: gather_cases(kind, history, training, testing, work / kind, connection.client, rolling=rolling)
            for kind in calibrations.KINDS
        }
    entries = rolling_entries(gathered, record, testing) if rolling else fixed_entries(gathered, training, testing)
    inputs = {Path(file).name: digest for file, digest in record.inputs.items()}
    content = {"name": name, "inputs": inputs, "train": str(training), "test": str(testing), "rolling": rolling}
    text = json.dumps(content | {"filter": cases.FILTER.model_dump(), "calibrations": entries}, indent=1)
    out.write_text(re.sub(r"\[[^\[\]{}]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n")


def gather_cases(
    kind: str, history: History, training: Period, testing: Period, folder: Path, client: Client, *, rolling: bool
) -> Gathered:
    """Return the cases of one kind of record. The calibrations take nothing from a scale but the outcomes."""
    print(f"Forecasts for {calibrations.KINDS[kind]}", file=sys.stderr)
    if kind == "region":
        # The older lists often lack a flare's region, or give the wrong one.
        if rolling and older(cases.issue_times(views.disk_view, history, training)).any():
            history = history.between(year_start(MODERN_FROM), np.iinfo(np.int64).max)
        batches = region_batches(history, training, testing)
    else:
        # Each week's list needs a filter run of its own, and two lists a day apart say much the same.
        view, stride = (views.disk_view, 1) if kind == "disk" else (views.week_view, 2)
        batches = cases.daily_batches(view, history, cases.issue_times(view, history, training, testing)[::stride])
    issued = np.concatenate([np.empty(0, np.int64), *(batch.issued for batch in batches.values())])
    if not (training.holds(issued).any() and testing.holds(issued).any()):
        raise InputError(f"the record gives no forecasts for {calibrations.KINDS[kind]} in one of the periods")
    identity = cases.identity(history, training, testing)
    with Store(folder, kind="calibration", identity=identity, tables={"evidence": EVIDENCE}) as store:
        if complete(store, lambda _: evidence_tasks(batches), total=len(batches), client=client, progress=True).failed:
            raise RunError(f"some blocks of days failed. Their tracebacks are in {store.folder / 'failures'}")
        return Gathered(list(batches.values()), stored_evidence(batches, store.results()))


def fixed_entries(gathered: dict[str, Gathered], training: Period, testing: Period) -> dict[str, Any]:
    """Return the calibrations on the training period, with their skill in the test period."""
    entries = {}
    for (kind, each), scale in product(gathered.items(), cases.SCALES):
        issued, outcomes = each.issued, each.outcomes(scale, training)
        trained, tested = training.holds(issued), testing.holds(issued)
        in_time = np.flatnonzero(trained)[np.argsort(issued[trained], kind="stable")]
        calibration = calibrate(each.evidence[in_time], outcomes[in_time])
        verified = Verified(issued[tested], calibration.forecast(each.evidence[tested]), outcomes[tested])
        weight = calibration.weights["flarepile"]["avalanche"]
        entries[f"{kind} {scale}"] = calibrations.entry_of(calibration, verified, weight)
    return entries


def rolling_entries(gathered: dict[str, Gathered], record: Record, testing: Period) -> dict[str, Any]:
    """Return the calibrations on all the cases. Each scale is verified on the test years that were listed on it."""
    days = gathered["disk"].issued[testing.holds(gathered["disk"].issued)]
    listed_on = usual_scales(days, cases.scales_at(record, days))
    entries = {}
    for scale in cases.SCALES:
        years = year_of(days[listed_on == scale] if scale in listed_on else days)
        disk: dict[str, Floats] = {}
        for kind, each in gathered.items():
            issued = each.issued
            if not (tested := testing.holds(issued) & np.isin(year_of(issued), years)).any():
                raise InputError(
                    f"the test years on the {scale} scale have no forecasts for {calibrations.KINDS[kind]}"
                )
            rolled = each.roll(tested, np.full(len(issued), scale), {})
            if kind == "disk":
                disk, disk_days = rolled.forecasts, rolled.issued
            elif kind == "region":
                day = np.searchsorted(disk_days, rolled.issued)
                rolled = rolled._replace(forecasts=within(rolled.forecasts, {key: disk[key][day] for key in disk}))
            chosen, outcomes = each.known(scale, testing.end)
            entries[f"{kind} {scale}"] = {
                "fitted": str(Period(int(issued[chosen[0]]), int(issued[chosen[-1]]) + DAY)),
                "years": np.unique(year_of(issued[chosen])).tolist(),
                "verified": np.unique(year_of(rolled.issued[np.isfinite(rolled.outcomes[:, 0, 0])])).tolist(),
            } | calibrations.entry_of(each.fit(chosen, outcomes), rolled.verified(), rolled.lattice_weight)
    return entries


def region_batches(history: History, *periods: Period) -> dict[str, cases.Batch]:
    """Return a batch for each region: the days of its crossing, from its first flare on."""
    batches = {}
    for region in np.unique(history.region[history.region > 0]).tolist():
        own = history.region == region
        first, view = int(history.end[own][0]), partial(views.region_view, region=region)
        days = np.arange(first // DAY + 1, (first + CROSSING) // DAY + 1) * DAY
        if len(days := cases.served(view, history, days, periods)):
            batches[str(region)] = cases.Batch(view, history, days, region)
    return batches


if __name__ == "__main__":
    try:
        typer.run(recalibrate)
    except (InputError, RunError) as error:
        sys.exit(f"error: {error}")
