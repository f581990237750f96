"""What a forecaster has at an issue time: no later flare, and nothing that only a later flare would show."""

from dataclasses import replace

import numpy as np

from model.forecasting.history import DAY, History
from model.forecasting.references import CROSSING, ROTATION

MEMORY = 60 * DAY
"""How far back any method looks."""
WEEK = 7 * DAY
LEAST_DAYS = 1.0
"""The covered days that a forecast needs."""
_SHORTEST_OUTAGE = 2 * DAY
_OUTAGE_RATES = (_SHORTEST_OUTAGE, 10 * DAY), (7.0, 4.0)
"""Two lengths of silence, and the flares a day after which each is taken for an outage."""


def known_at(history: History, time: int) -> History:
    """Return all that was known at a time.

    A flare list shows that it covers a quiet spell only by listing a later flare. So the silence since the latest
    flare is judged without the record's coverage of it: it is quiet, unless it breaks off a busy Sun as an outage
    would, or the record ended more than a rotation ago.
    """
    known = history.between(np.iinfo(np.int64).min, time)
    if not len(known.spans) or time - known.spans[-1, 1] > ROTATION:
        return known
    spans = known.spans.copy()
    spans[-1, 1] = time
    known = replace(known, spans=spans)
    return known.between(spans[0, 0], known.end[-1] + 1) if _broken_off(known, time) else known


def _broken_off(known: History, time: int) -> bool:
    """Return whether the silence since the latest flare is too long for the days before it, all of them busy."""
    if not len(known.end) or not _SHORTEST_OUTAGE <= time - known.end[-1] <= ROTATION:
        return False
    end = known.end[-1] + 1
    rate = min(
        len(known.between(end - span, end).end) / max(float(known.covered(end - span, end)), LEAST_DAYS)
        for span in (_SHORTEST_OUTAGE, WEEK)
    )
    # A real silence comes when a region leaves, so it grows unlikely far more slowly than for a steady rate.
    return rate >= np.interp(time - end, *_OUTAGE_RATES)


def disk_view(history: History, issued: int) -> History:
    """Return the whole disk's recent history."""
    return known_at(history, issued).between(issued - MEMORY, issued)


def week_view(history: History, issued: int) -> History:
    """Return the last seven days without regions, as SWPC's list of recent flares gives them."""
    week = disk_view(history, issued).between(issued - WEEK, issued)
    return replace(week, region=np.zeros_like(week.region))


def region_view(history: History, issued: int, region: int) -> History:
    """Return a region's history from a day before its first flare. It is empty once the region has left the disk."""
    disk = disk_view(history, issued)
    own = disk.only(disk.region == region).between(issued - CROSSING - DAY, issued)
    return own.between(own.end[0] - DAY if len(own.end) else issued, issued)


def is_enough(view: History, issued: int) -> bool:
    """Return whether a view covers enough time, recently enough, to forecast from."""
    return bool(view.covered(issued - MEMORY, issued) >= LEAST_DAYS and issued - view.spans[-1, 1] <= ROTATION)
