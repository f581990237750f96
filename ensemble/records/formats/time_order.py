"""Puts a flare's start, peak and end in order. Each row is repaired from its own times alone."""

import numpy as np

from ensemble.records.parsing.date_spellings import DAY, HOUR
from ensemble.records.parsing.table import Mask, Table
from ensemble.records.parsing.times import EARLIEST, LATEST, Instants, first_known, midnight

LONGEST_PHASE = 12 * HOUR
"""A time is moved to another day only if that brings it this near to the time before it."""

SWAPPED = "repaired, peak and end are swapped back"
_ROLLED = "repaired, a time is rolled over midnight"
_REDATED = "repaired, a mistyped date is taken from the row's other times"
_NO_END = "repaired, an end that cannot be right is left unknown"
ESTIMATED = "repaired, no usable peak time, so it is estimated and flagged"


def _follows(earlier: int | None, later: int | None) -> bool:
    return earlier is not None and later is not None and 0 <= later - earlier < DAY


def _after(anchor: int, time: int, remarks: set[str]) -> int | None:
    """Return `time` if it follows `anchor`, else the same time of day soon after `anchor`, else None."""
    if _follows(anchor, time):
        return time
    moved = anchor + (time - anchor) % DAY
    if moved - anchor > LONGEST_PHASE:
        return None
    remarks.add(_ROLLED if moved - time == DAY else _REDATED)
    return moved


def _is_placeholder(start: int | None, peak: int, end: int | None) -> bool:
    """Return whether a peak is the midnight that HEK writes for an unknown one."""
    if peak % DAY or start is None:
        return False
    if end is not None and start <= end:
        return not start <= peak <= end
    return (peak - start) % DAY > 3 * HOUR


def _repair_row(start: int | None, peak: int | None, end: int | None) -> tuple[list[int | None], set[str]]:
    remarks: set[str] = set()
    if peak is not None and _is_placeholder(start, peak, end):
        peak = None
    if start is not None and peak is not None:
        upheld = _follows(peak, end) or not EARLIEST <= np.datetime64(start, "us") < LATEST
        outvoted = upheld and not _follows(start, peak) and start // DAY != peak // DAY
        if outvoted and (peak - start) % DAY <= LONGEST_PHASE:
            start = peak - (peak - start) % DAY
            remarks.add(_REDATED)
        peak = _after(start, peak, remarks)
    anchor = peak if start is None else start
    if anchor is not None and end is not None:
        if not _follows(peak, end):
            end = _after(anchor, end, remarks)
        if peak is not None and end is not None and end < peak:
            # An end equal to the start is a placeholder, not a peak.
            peak, end = (end, peak) if end > anchor else (peak, None)
            remarks |= {SWAPPED, ESTIMATED} if end is not None else set()
        if end is None:
            remarks.add(_NO_END)
    return [start, peak, end], remarks


def repair(table: Table, start: Instants, peak: Instants, end: Instants, day: Instants) -> Mask:
    """Repair the times in place, so that start <= peak <= end, and return which peaks are estimates.

    A missing peak is put midway between start and end, or else at the one that is known, or else at noon of `day`.
    """
    zero, whole_day = np.timedelta64(0, "us"), np.timedelta64(DAY, "us")
    suspect = peak == midnight(peak)
    for phase in (peak - start, end - peak, end - start):
        suspect |= (phase < zero) | (phase >= whole_day)
    estimated = np.zeros(len(table), dtype=bool)
    for row in np.flatnonzero(suspect).tolist():
        listed = (None if np.isnat(times[row]) else int(times[row].astype(np.int64)) for times in (start, peak, end))
        (start[row], peak[row], end[row]), remarks = _repair_row(*listed)
        estimated[row] = ESTIMATED in remarks
        for remark in remarks - {ESTIMATED}:
            table.note(remark, [row])
    estimated |= np.isnat(peak)
    midway = start + ((end - start) / 2).astype("m8[m]")
    peak[:] = first_known(peak, midway, start, end, day + whole_day // 2)
    return estimated
