"""One forecast, from a shipped calibration."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from operator import itemgetter
from typing import Any, Literal

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.base.text_tables import estimated
from ensemble.forecasts import cases
from ensemble.forecasts.calibrations import KINDS, Shipped, read_shipped, shipped_for
from ensemble.forecasts.cases import SCALES
from ensemble.forecasts.result import Forecast
from ensemble.forecasts.times import minute, read_time, seconds, timestamp
from ensemble.records import ReadOptions, Record, Source, read_record
from model.forecasting import views
from model.forecasting.calibration import within
from model.forecasting.evidence import gather
from model.forecasting.history import DAY, HOUR, History
from model.forecasting.references import CROSSING, ROTATION
from model.kernels.arrays import Floats

SHORT_RECORD = 14
"""With fewer covered days, the calibration for seven days is the nearer one."""
RECENT = 3 * DAY
"""A region counts as flaring for this long after a flare."""


def forecast(
    sources: Source | Sequence[Source],
    *,
    region: int | str | None = None,
    regions: bool = False,
    at: str | date | None = None,
    calibration: str | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
    input_scale: Literal["operational", "goes-r"] | None = None,
) -> Forecast:
    """Forecast C, M and X flares in the 24, 48 and 72 hours after a time, from the flares that had ended by then.

    Args:
        sources: The flare record, as for `read_flares`, which also describes `columns`, `day_first`, `scale` and
            `input_scale`.
        region: A NOAA active region, such as `12673` or `"AR12673"`, instead of the whole disk.
        regions: Whether to forecast each region that has flared in the last 3 days too, in the result's `regions`.
        at: The issue time, such as `"2017-09-06 06:00"` or `"now"`, in UT unless it has a zone. By default, the end
            of the record.
        calibration: The name of a calibration, such as `"2010-2013"`, to repeat a forecast of an earlier release.
            By default, the latest.

    Returns:
        A `Forecast`, whose `probabilities` are from 0 to 1 and stand beside their verified skill.

    Examples:
        >>> week = pd.DataFrame({"peak": pd.date_range("2024-05-01", "2024-05-08", freq="5h"), "class": "C3.0"})
        >>> ensemble.forecast(week, at="8 May 2024").probabilities["horizon_hours"].tolist()[:3]
        [24, 48, 72]
    """
    if not isinstance(regions, bool):
        raise InputError(f"regions is true or false, not {regions!r:.60}; to choose one region, give it as region")
    if regions and region is not None:
        raise InputError("give either one region (--region) or all that are flaring (--regions), not both")
    content = read_shipped(calibration)
    asked = int(time.time()) if at is None else read_time(at, "at")
    given = {"columns": columns or {}, "day_first": day_first, "scale": scale, "input_scale": input_scale}
    record = read_record(sources, checked(ReadOptions, given, "forecast"))
    if record.coverage.empty:
        raise InputError("the record covers no time, so there is nothing to forecast from")
    end = int(seconds(record.coverage["end"])[-1])
    # A list of today's flares covers the whole day, some of which is still to come.
    issued = end if at is None and not 0 < end - asked < DAY else asked
    flux_scale = "goes-r" if scale == "goes-r" else str(cases.scales_at(record, np.array([issued]))[0])
    history = replace(cases.history_of(record, operational=True), class_scale=SCALES[flux_scale])
    disk = views.disk_view(history, issued)
    if not views.is_enough(disk, issued):
        problem = "the record is too old" if issued - end > ROTATION else "too little"
        raise InputError(
            f"{problem} to forecast from at {minute(issued)}: that takes {views.LEAST_DAYS:g} day of record, reaching "
            f"to within {ROTATION // DAY} days of it, "
            f"and this one runs from {minute(history.spans[0, 0])} to {minute(end)}"
        )
    kind, view = "disk", disk
    if disk.covered(issued - views.MEMORY, issued) < SHORT_RECORD and views.is_enough(
        week := views.week_view(history, issued), issued
    ):
        kind, view = "week", week
    shipped, regional = (shipped_for(content, each, flux_scale) for each in (kind, "region"))
    if region is None:
        found = _probabilities(shipped, view, issued)
    else:
        region = int(record.select(region=region).flares["region"].iloc[0])
        own = _region_view(history, issued, region)
        found = _probabilities(
            regional, own, issued, _probabilities(shipped, view, issued) if regional.capped else None
        )
        kind, view, shipped = "region", own, regional

    targets = pd.DataFrame(cases.target_columns())
    methods = pd.concat([targets.assign(method=name, probability=each.ravel()) for name, each in found.items()])
    probabilities = shipped.skill.copy()
    probabilities.insert(2, "probability", found["flarepile"].ravel())
    record_end = int(history.between(issued - views.MEMORY, issued).spans[-1, 1])
    notes = list(_warnings(record, disk, issued, record_end))
    if issued < shipped.fitted.end:
        notes.append(f"the calibration was fitted on {shipped.fitted}, which reaches past the issue time")
    by_region = verified = None
    if regions:
        by_region = _by_region(record, history, issued, found, regional, notes)
        daily = regional.skill[regional.skill["horizon_hours"] == 24].to_dict("records")
        scores = ", ".join(f"{row['flare_class']} {estimated(row, 'bss')}" for row in daily)
        verified = f"forecasts for {KINDS['region']}, with Brier skill scores in 24 hours of {scores}"
    first = issued - (CROSSING + DAY if kind == "region" else views.MEMORY)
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
        verification=f"forecasts for {KINDS[kind]}, {shipped.verified}",
        lattice=shipped.lattice,
        notes=(*record.notes_on(timestamp(first), timestamp(issued)), *notes),
        all_notes=(*record.notes, *notes),
        regions=by_region,
        regions_verification=verified,
        calibration=shipped.name,
        calibration_years=shipped.years,
        in_sample=shipped.fitted.start <= issued < shipped.fitted.end and timestamp(issued).year in shipped.years,
    )


def _probabilities(
    shipped: Shipped, view: History, issued: int, disk: Mapping[str, Floats] | None = None
) -> dict[str, Floats]:
    """Return each method's probabilities. For a region, `disk` has the whole disk's."""
    found = shipped.calibration.forecast(gather([view], np.array([issued]), cases.FILTER))
    return within(found, disk) if disk and shipped.capped else found


def _by_region(
    record: Record, history: History, issued: int, disk: Mapping[str, Floats], shipped: Shipped, notes: list[str]
) -> pd.DataFrame:
    """Return the whole disk's forecast and then each flaring region's, likeliest first. Add to `notes` what lacks."""
    ends = cases.ends_of(record.flares)
    recent = record.flares[(issued - RECENT <= ends) & (ends < issued)]
    names = [f"{letter.lower()}_{hours}h" for letter, hours in zip(*cases.target_columns().values(), strict=True)]

    def row(region: int | None, flares: pd.DataFrame, probabilities: Floats) -> dict[str, Any]:
        fluxes = flares["flux"] * flares["scale"].map(SCALES)
        largest = flares["goes_class"].iloc[int(fluxes.argmax())] if len(flares) else None
        seen = {"region": region, "flares": len(flares), "largest": largest}
        return seen | dict(zip(names, probabilities.ravel(), strict=True))

    rows = []
    for region in sorted(map(int, recent["region"].dropna().unique())):
        if views.is_enough(view := views.region_view(history, issued, region), issued):
            flares = recent[recent["region"].isin([region])]
            rows.append(row(region, flares, _probabilities(shipped, view, issued, disk)["flarepile"]))
        else:
            notes.append(f"warning: region {region} is flaring, but has too little record to forecast from")
    if unplaced := int(recent["region"].isna().sum()):
        level = "warning: " * (2 * unplaced > len(recent))
        notes.append(f"{level}{unplaced} of the {len(recent)} flares of the last 3 days are in no listed region")
    rows.sort(key=itemgetter("m_24h"), reverse=True)
    return pd.DataFrame([row(None, recent, disk["flarepile"]), *rows]).astype({"region": "Int64"})


def _region_view(history: History, issued: int, region: int) -> History:
    view, ends = views.region_view(history, issued, region), history.end[history.region == region]
    known = ends[ends < issued]
    # A region that still flares is in view, even if a stray early report bears its number.
    gone = len(known) and issued - known[0] > CROSSING + DAY and issued - known[-1] > RECENT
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
    used = record.select(start=timestamp(issued - views.MEMORY), end=timestamp(issued))
    if len(used.flux) and 2 * used.flares["from_flux"].sum() >= len(used.flares):
        yield (
            "warning: the forecast rests on flares found in X-ray flux. That misses many C flares on an active "
            "Sun, so the probabilities may be too low, and no such forecast has been verified; add a flare list"
        )
    small, large = disk.of_classes()[:2].sum(axis=1)
    if large >= 3 and small < 1.5 * large:
        yield "warning: the record seems to leave out the smaller flares, so the probabilities are too low"
    started = seconds(record.flares["start"].fillna(record.flares["peak"]))
    for begun in started[(started < issued) & (cases.ends_of(record.flares) >= issued)]:
        yield f"the flare that began at {minute(begun)} was still in progress, so it is not used"
