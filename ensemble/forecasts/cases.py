"""From a record to cases: the issue times that it can serve, and what followed each."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble.forecasts.times import Period, seconds, timestamp
from ensemble.records import Record
from ensemble.records.parsing.goes_classes import GOES_R_FROM, OPERATIONAL_FACTOR
from model.forecasting.evidence import BLOCK
from model.forecasting.history import CLASSES, DAY, HORIZONS, HOUR, TARGETS, History
from model.forecasting.particles import Filter
from model.forecasting.views import MEMORY, disk_view, is_enough, known_at
from model.kernels.arrays import Floats, Integers

View = Callable[[History, int], History]
FILTER = Filter()
TARGET = {"flare_class": "str", "horizon_hours": "int64"}
SCALES = {"operational": 1.0, "goes-r": OPERATIONAL_FACTOR}
"""The `class_scale` of each, for fluxes that are on the operational scale, on which the methods were tuned."""
_USUAL_DECAY = pd.Timedelta(minutes=30)


def several(sources: Any) -> list[Any]:
    """Return one source, or several, as a list that can be gone through twice: to read them, and to send them."""
    return list(sources) if isinstance(sources, Sequence | Iterator) and not isinstance(sources, str) else [sources]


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


def scales_at(record: Record, issued: Integers) -> np.ndarray:
    """Return the scale of the latest flare that had ended by each time, which is the one that the next will be on."""
    ends = ends_of(record.flares)
    order = np.argsort(ends, kind="stable")
    latest = np.append(-1, np.maximum.accumulate(order))[np.searchsorted(ends[order], issued)]
    by_date = np.where(issued < seconds([GOES_R_FROM])[0], "operational", "goes-r")
    return np.where(latest < 0, by_date, np.append(record.flares["scale"].to_numpy(str), "")[latest])


def scaled_view(history: History, issued: int, goes_r: frozenset[int]) -> History:
    """Return the whole disk's recent history, with classes on the GOES-R scale at the issue times in `goes_r`."""
    return replace(disk_view(history, issued), class_scale=SCALES["goes-r" if issued in goes_r else "operational"])


def notes_on(record: Record, *periods: Period) -> list[str]:
    """Return those of a record's notes that bear on forecasts issued in the periods."""
    start, end = min(each.start for each in periods) - MEMORY, max(each.end for each in periods) + max(HORIZONS) * HOUR
    return list(record.notes_on(timestamp(start), timestamp(end)))


def target_columns(cases: int = 1) -> dict[str, np.ndarray]:
    """Return the class and the horizon of each element of a flattened array (case, class, horizon)."""
    return {
        "flare_class": np.tile(np.repeat(list(CLASSES), len(HORIZONS)), cases),
        "horizon_hours": np.tile(HORIZONS, len(CLASSES) * cases),
    }


def case_columns(issued: Integers) -> dict[str, np.ndarray]:
    """Return the issue time too."""
    return {"issued": issued.astype("M8[s]").repeat(np.prod(TARGETS)), **target_columns(len(issued))}


def outcome_rows(issued: Integers, outcomes: Floats) -> pd.DataFrame:
    """Return those columns with `occurred`, which is null where it is not known."""
    return pd.DataFrame(case_columns(issued)).assign(occurred=pd.Series(outcomes.ravel()).astype("boolean"))


class Batch(NamedTuple):
    """Issue times that one task serves."""

    view: View
    history: History
    issued: Integers
    region: int | None = None

    def outcomes(self, training: Period, scale: str | None = None) -> Floats:
        """Return what followed each issue time. For a training day, that is what was known as training ended."""
        history = replace(self.history, class_scale=SCALES[scale]) if scale else self.history
        then, now = (
            (each if self.region is None else each.only(each.region == self.region)).outcomes(self.issued)
            for each in (known_at(history, training.end), history)
        )
        return np.where(training.holds(self.issued)[:, None, None], then, now)


def issue_times(view: View, history: History, *periods: Period) -> Integers:
    """Return each 00:00 UT in the periods at which there is enough of a record to forecast from."""
    if not len(history.spans):
        return np.empty(0, np.int64)
    days = np.arange(history.spans[0, 0] // DAY * DAY, history.spans[-1, 1] + MEMORY, DAY)
    return served(view, history, days, periods)


def served(view: View, history: History, days: Integers, periods: Sequence[Period]) -> Integers:
    """Return those of some days that are issue times."""
    wanted = days[np.any([period.holds(days) for period in periods], axis=0)]
    return np.array([day for day in wanted.tolist() if is_enough(view(history, day), day)], dtype=np.int64)


def daily_batches(view: View, history: History, issued: Integers) -> dict[str, Batch]:
    """Return a batch for each block of the filter's calendar, named by its first day."""
    blocks = (issued[issued // BLOCK == block] for block in np.unique(issued // BLOCK))
    return {str(times[0].astype("M8[s]").astype("M8[D]")): Batch(view, history, times) for times in blocks}


def digest_of(history: History) -> str:
    """Return a fingerprint of a record's flares and coverage, which stays the same if its file is moved."""
    arrays = history.peak, history.end, history.flux, history.region, history.spans
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def identity(history: History, training: Period, testing: Period) -> dict[str, Any]:
    """Return what a folder's evidence depends on."""
    return {"flares": digest_of(history), "train": str(training), "test": str(testing), "filter": FILTER.model_dump()}
