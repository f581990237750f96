"""One forecast, from the shipped calibration."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.forecasts import cases
from ensemble.forecasts.calibrations import KINDS, SCALES, load_shipped
from ensemble.forecasts.times import Period, minute, read_time, seconds, timestamp
from ensemble.records import ReadOptions, Record, Source, read_record
from ensemble.records.parsing.goes_classes import GOES_R_FROM
from model.forecasting import views
from model.forecasting.evidence import gather
from model.forecasting.history import DAY, HOUR, History
from model.forecasting.references import CROSSING, ROTATION

SHORT_RECORD = 14
"""With fewer covered days, the calibration for seven days is the nearer one."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The chance of a flare of each class or more within each horizon, with what it rests on."""

    issued: pd.Timestamp
    region: int | None
    """None for the whole disk."""
    scale: str
    """The flux scale that the classes are on: `operational` (GOES 15 and earlier) or `goes-r`."""
    probabilities: pd.DataFrame
    """`flare_class`, `horizon_hours` and `probability`; then how such forecasts verified: on how many `cases` and
    `events`, their Brier skill score `bss`, and what the `lattice_adds` to it, each with `_low` and `_high`."""
    methods: pd.DataFrame
    """`method`, `flare_class`, `horizon_hours` and `probability`, for the references and the filters too."""
    covered_days: float
    """How much of a record was used."""
    flares: int
    record_end: pd.Timestamp
    """Where the record ends, or the issue time if that is earlier."""
    age_hours: float
    """From there to the time asked for, or else to now."""
    verification: str
    """What the skill was measured on."""
    lattice: str
    """What the lattice adds, in words."""
    notes: tuple[str, ...]
    """The account of the reading, and warnings."""


def forecast(
    sources: Source | Sequence[Source],
    *,
    region: int | None = None,
    at: str | date | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
) -> Forecast:
    """Forecast C, M and X flares in the 24, 48 and 72 hours after a time, from the flares that had ended by then.

    Args:
        sources: The flare record, as for `read_flares`, which also describes `columns`, `day_first` and `scale`.
        region: A NOAA active region, instead of the whole disk.
        at: The issue time, in UT unless it has a zone, or `"now"`. By default, the end of the record.
    """
    asked = int(time.time()) if at is None else read_time(at, "at")
    options = checked(ReadOptions, {"columns": columns or {}, "day_first": day_first, "scale": scale}, "forecast")
    record = read_record(sources, options)
    if record.coverage.empty:
        raise InputError("the record covers no time, so there is nothing to forecast from")
    end = int(seconds(record.coverage["end"])[-1])
    # A list of today's flares covers the whole day, some of which is still to come.
    issued = end if at is None and not 0 < end - asked < DAY else asked
    flux_scale = "goes-r" if scale == "goes-r" else _scale_at(record, issued)
    history = replace(cases.history_of(record, operational=True), class_scale=SCALES[flux_scale])
    disk = views.disk_view(history, issued)
    if not views.is_enough(disk, issued):
        problem = "the record is too old" if issued - end > ROTATION else "too little"
        raise InputError(
            f"{problem} to forecast from at {minute(issued)}: that takes {views.LEAST_DAYS:g} day of record, reaching "
            f"to within {ROTATION // DAY} days of it, "
            f"and this one runs from {minute(history.spans[0, 0])} to {minute(end)}"
        )
    if region is not None:
        region = int(record.select(region=region).flares["region"].iloc[0])
        kind, view = "region", _region_view(history, issued, region)
    elif disk.covered(issued - views.MEMORY, issued) < SHORT_RECORD and views.is_enough(
        week := views.week_view(history, issued), issued
    ):
        kind, view = "week", week
    else:
        kind, view = "disk", disk

    shipped = load_shipped(kind, flux_scale)
    found = shipped.calibration.forecast(gather([view], np.array([issued]), cases.FILTER))
    targets = pd.DataFrame(cases.target_columns())
    methods = pd.concat([targets.assign(method=name, probability=each.ravel()) for name, each in found.items()])
    probabilities = shipped.skill.copy()
    probabilities.insert(2, "probability", found["flarepile"].ravel())
    record_end = int(history.between(issued - views.MEMORY, issued).spans[-1, 1])
    notes = [*record.notes, *_warnings(record, disk, issued, record_end)]
    if issued < Period.read(shipped.train, "train").end:
        notes.append(f"the calibration was fitted on {shipped.train}, which reaches past the issue time")
    return Forecast(
        issued=timestamp(issued),
        region=region,
        scale=flux_scale,
        probabilities=probabilities,
        methods=methods[["method", *targets, "probability"]].reset_index(drop=True),
        covered_days=float(view.covered(issued - views.MEMORY, issued)),
        flares=len(view.end),
        record_end=timestamp(record_end),
        age_hours=max(asked - record_end, 0) / HOUR,
        verification=f"forecasts for {KINDS[kind]}, over {shipped.test}, fitted on {shipped.train}",
        lattice=shipped.lattice,
        notes=tuple(notes),
    )


def _scale_at(record: Record, issued: int) -> str:
    """Return the scale of the latest flare that had ended, which is the one that the next will be listed on."""
    known = record.flares["scale"][cases.ends_of(record.flares) < issued]
    if len(known):
        return str(known.iloc[-1])
    return "operational" if issued < seconds([GOES_R_FROM])[0] else "goes-r"


def _region_view(history: History, issued: int, region: int) -> History:
    view, ends = views.region_view(history, issued, region), history.end[history.region == region]
    known = ends[ends < issued]
    # A region that still flares is in view, even if a stray early report bears its number.
    gone = len(known) and issued - known[0] > CROSSING + DAY and issued - known[-1] > 3 * DAY
    if gone or not views.is_enough(view, issued):
        problem = "has left the disk" if gone else "has too little record" if len(known) else "has not yet flared"
        raise InputError(
            f"region {region} {problem} at {minute(issued)}; its flares ended from {minute(ends[0])} to "
            f"{minute(ends[-1])}, so choose an issue time (--at) after the first and within 14 days of it"
        )
    return view


def _warnings(record: Record, disk: History, issued: int, record_end: int) -> Iterator[str]:
    """Yield the ways in which the record is unlike those that the forecasts were verified on."""
    if disk.spans[-1, 1] < issued:
        yield (
            f"warning: nothing is listed after {minute(disk.spans[-1, 1])}, which is taken for missing data and not "
            "for a quiet Sun; expect less skill than was verified"
        )
    elif issued - record_end >= HOUR:
        yield (
            f"warning: the record ends {(issued - record_end) / HOUR:.0f} hours before the issue time, and is taken to "
            "list every flare until then; if it is out of date, the probabilities are too low"
        )
    if (days := disk.covered(issued - views.MEMORY, issued)) < views.WEEK / DAY - 1:
        yield f"warning: the record covers only {days:.1f} days, and no forecast from fewer than 7 has been verified"
    small, large = disk.of_classes()[:2].sum(axis=1)
    if large >= 3 and small < 1.5 * large:
        yield "warning: the record seems to leave out the smaller flares, so the probabilities are too low"
    started = seconds(record.flares["start"].fillna(record.flares["peak"]))
    for begun in started[(started < issued) & (cases.ends_of(record.flares) >= issued)]:
        yield f"the flare that began at {minute(begun)} was still in progress, so it is not used"
