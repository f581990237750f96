"""From a record to cases: issue times with their evidence, computed on a cluster and kept in a result folder."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from distributed import Client

from ensemble.base.errors import RunError
from ensemble.clusters import ClusterChoice
from ensemble.execution.dispatch import Task
from ensemble.execution.loop import complete
from ensemble.forecasts.times import Period, seconds
from ensemble.records import Record
from ensemble.records.parsing.goes_classes import OPERATIONAL_FACTOR
from ensemble.store import Rows, Store
from model.forecasting.evidence import BLOCK, COLUMNS, gather
from model.forecasting.history import CLASSES, DAY, HORIZONS, TARGETS, History
from model.forecasting.particles import Filter
from model.forecasting.views import MEMORY, is_enough, known_at
from model.kernels.arrays import Floats, Integers

View = Callable[[History, int], History]
FILTER = Filter()
TARGET = {"flare_class": "str", "horizon_hours": "int64"}
EVIDENCE = {"issued": "datetime", **TARGET, **dict.fromkeys(COLUMNS, "float64")}
_USUAL_DECAY = pd.Timedelta(minutes=30)


def ends_of(flares: pd.DataFrame) -> Integers:
    """Return when each flare was over. One with no end is taken to be in progress for half an hour after its peak."""
    return np.maximum(seconds(flares["end"].fillna(flares["peak"] + _USUAL_DECAY)), seconds(flares["peak"]))


def history_of(record: Record, *, operational: bool = False) -> History:
    """Return a record on plain arrays, with its fluxes as listed or else all on the operational scale."""
    flares = record.flares
    end, flux = ends_of(flares), flares["flux"].to_numpy(np.float64)
    if operational:
        flux = np.where(flares["scale"] == "operational", flux, flux * OPERATIONAL_FACTOR)
    order, region = np.argsort(end, kind="stable"), flares["region"].fillna(0).to_numpy(np.int64)
    spans = np.column_stack([seconds(record.coverage[name]) for name in ("start", "end")])
    return History(seconds(flares["peak"])[order], end[order], flux[order], region[order], spans)


def target_columns(cases: int = 1) -> dict[str, np.ndarray]:
    """Return the class and the horizon of each element of a flattened array (case, class, horizon)."""
    return {
        "flare_class": np.tile(np.repeat(list(CLASSES), len(HORIZONS)), cases),
        "horizon_hours": np.tile(HORIZONS, len(CLASSES) * cases),
    }


def case_columns(issued: Integers) -> dict[str, np.ndarray]:
    """Return the issue time too."""
    return {"issued": issued.astype("M8[s]").repeat(np.prod(TARGETS)), **target_columns(len(issued))}


class Batch(NamedTuple):
    """Issue times that one task serves."""

    view: View
    history: History
    issued: Integers
    region: int | None = None

    def outcomes(self, training: Period) -> Floats:
        """Return what followed each issue time. For a training day, that is what was known as training ended."""
        then, now = (
            (each if self.region is None else each.only(each.region == self.region)).outcomes(self.issued)
            for each in (known_at(self.history, training.end), self.history)
        )
        return np.where(training.holds(self.issued)[:, None, None], then, now)


def issue_times(view: View, history: History, *periods: Period) -> Integers:
    """Return each 00:00 UT in the periods at which there is enough of a record to forecast from."""
    if not len(history.spans):
        return np.empty(0, np.int64)
    days = np.arange(history.spans[0, 0] // DAY * DAY, history.spans[-1, 1] + MEMORY, DAY)
    wanted = days[np.any([period.holds(days) for period in periods], axis=0)]
    return np.array([day for day in wanted.tolist() if is_enough(view(history, day), day)], dtype=np.int64)


def daily_batches(view: View, history: History, issued: Integers) -> dict[str, Batch]:
    """Return a batch for each block of the filter's calendar, named by its first day."""
    blocks = (issued[issued // BLOCK == block] for block in np.unique(issued // BLOCK))
    return {str(times[0].astype("M8[s]").astype("M8[D]")): Batch(view, history, times) for times in blocks}


def identity(history: History, training: Period, testing: Period) -> dict[str, Any]:
    """Return what a folder's evidence depends on. A record goes by its flares, so its file may move between runs."""
    arrays = history.peak, history.end, history.flux, history.region, history.spans
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]
    return {"flares": digest, "train": str(training), "test": str(testing), "filter": FILTER.model_dump()}


def evidence_of(
    batches: Mapping[str, Batch],
    store: Store,
    *,
    cluster: ClusterChoice = "local",
    client: Client | None,
    progress: bool,
) -> Floats:
    """Return the batches' evidence in their order, computing on the cluster what `store` lacks."""

    def tasks(_: object) -> Iterator[Task]:
        for unit, batch in batches.items():
            past = batch.history.between(batch.issued[0] - MEMORY, batch.issued[-1])
            yield Task("forecasts", unit, _evidence_rows, (batch.view, past, batch.issued, FILTER))

    if failed := complete(store, tasks, total=len(batches), cluster=cluster, client=client, progress=progress).failed:
        raise RunError(
            f"{failed} of {len(batches)} blocks of days failed, so nothing was scored. Their tracebacks are in "
            f"{store.folder / 'failures'}, and the same command tries them again."
        )
    units = dict(iter(store.results().table("evidence", ["unit", *COLUMNS]).groupby("unit")))
    rows = [units[unit][list(COLUMNS)].to_numpy(np.float64) for unit in batches]
    return np.concatenate(rows).reshape(-1, *TARGETS, len(COLUMNS))


def _evidence_rows(view: View, history: History, issued: Integers, settings: Filter) -> dict[str, Rows]:
    evidence = gather([view(history, time) for time in issued.tolist()], issued, settings)
    return {"evidence": case_columns(issued) | dict(zip(COLUMNS, evidence.reshape(-1, len(COLUMNS)).T, strict=True))}
