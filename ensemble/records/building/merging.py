"""Counts a flare once, however many files, satellites or methods report it.

Reports are taken in the order of their peaks, and each joins an earlier flare or begins one, so that later reports
never change which flares there were.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ensemble.records.building.contribution import Part, Rows
from ensemble.records.notes import Account
from ensemble.records.parsing.date_spellings import DAY, HOUR, MINUTE
from ensemble.records.parsing.goes_classes import on_goes_r_scale
from ensemble.records.parsing.regions import UNKNOWN

SAME_TIME, NEAR_TIME = 2 * MINUTE, 10 * MINUTE
ROUGH_RATIO, CLOSE_RATIO = 2.0, 1.25
_MOST_RIVALS = 60
_NAT = np.iinfo(np.int64).min


class _Report(NamedTuple):
    row: int
    start: int
    peak: int
    end: int
    flux: float
    """On the GOES-R scale."""
    estimated: bool
    part: int

    def holds(self, time: int) -> bool:
        """Return whether a time lies in the flare. One with no end is taken to last a little past its peak."""
        first = self.peak - SAME_TIME if self.start == _NAT else self.start
        return first <= time <= (self.peak + SAME_TIME if self.end == _NAT else self.end)

    def distance(self, flare: list["_Report"]) -> tuple[int, float]:
        return self.peak - flare[0].peak, abs(self.flux - flare[0].flux)

    def is_only_dated(self) -> bool:
        return self.estimated and self.start == self.end == _NAT


def _is_same(flare: list[_Report], new: _Report) -> bool:
    """Return whether a report is of a flare, judged by the flare's first report."""
    old = flare[0]
    ratio = max(old.flux / new.flux, new.flux / old.flux)
    apart = new.peak - old.peak
    if old.estimated or new.estimated:
        elsewhere = all(report.part != new.part for report in flare)
        if old.is_only_dated() or new.is_only_dated():
            return elsewhere and ratio < 1.001 and old.peak // DAY == new.peak // DAY
        if _NAT not in (old.start, new.start) and abs(old.start - new.start) <= SAME_TIME:
            return ratio <= ROUGH_RATIO
        within = (old.estimated and old.holds(new.peak)) or (new.estimated and new.holds(old.peak))
        return ratio <= CLOSE_RATIO and (apart <= SAME_TIME or (elsewhere and (within or apart <= NEAR_TIME)))
    if apart == 0 and old.start == new.start != _NAT:
        return True
    if apart <= SAME_TIME and ratio <= ROUGH_RATIO:
        return apart == 0 or old.end == _NAT or new.start < old.end or old.part != new.part
    return apart <= NEAR_TIME and ratio <= CLOSE_RATIO and old.holds(new.peak) and new.holds(old.peak)


def _flares(reports: Rows) -> list[list[_Report]]:
    """Group the sorted reports that have a neighbour near enough to be the same flare."""
    peaks = reports["peak"].astype(np.int64)
    estimates = peaks[reports["peak_estimated"]]
    # An estimated peak can be hours from the true one.
    unsure = np.searchsorted(estimates, peaks + DAY) > np.searchsorted(estimates, peaks - DAY)
    near = np.diff(peaks) <= NEAR_TIME
    rows = np.flatnonzero(unsure | np.r_[False, near] | np.r_[near, False])
    some = reports[rows]
    flux = on_goes_r_scale(some)
    times = (some[name].astype(np.int64) for name in ("start", "peak", "end"))
    fields = (field.tolist() for field in (rows, *times, flux, some["peak_estimated"], some["part"]))
    flares: list[list[_Report]] = []
    for report, reach in zip(map(_Report, *fields), np.where(unsure[rows], DAY, NEAR_TIME).tolist(), strict=True):
        first = bisect_left(flares, report.peak - reach, max(len(flares) - _MOST_RIVALS, 0), key=lambda f: f[0].peak)
        if same := [flare for flare in reversed(flares[first:]) if _is_same(flare, report)]:
            min(same, key=report.distance).append(report)
        else:
            flares.append([report])
    return flares


def merge(reports: Rows, parts: Sequence[Part], account: Account) -> Rows:
    """Return one report a flare, sorted by peak: the best one, with the region of the best that names any."""
    if not len(reports):
        return reports
    # Every field of a report is a key, so that the order of the files does not matter. Of two starts the later is
    # the better, since a faulty detection begins too early.
    starts, ends = reports["start"].astype(np.int64), reports["end"].astype(np.int64)
    unplaced = reports["region"] == UNKNOWN
    keys = (reports["peak_estimated"], reports["rank"], unplaced, ~starts, -reports["flux"], ~ends, reports["region"])
    merit = np.empty(len(reports), dtype=np.int64)
    merit[np.lexsort((reports["peak"], *reversed(keys)))] = np.arange(len(reports))
    order = np.lexsort((merit, reports["peak"]))
    reports, merits = reports[order], merit[order].tolist()
    regions, lines = reports["region"], reports["line"]
    keep = np.ones(len(reports), dtype=bool)
    for flare in _flares(reports):
        if len(flare) == 1:
            continue
        # A report from a later clock hour has no say, so that nothing after a whole hour changes a flare before it.
        hour = next((report.peak for report in flare if not report.estimated), flare[0].peak) // HOUR
        voices = [report.row for report in flare if report.peak // HOUR <= hour or report.estimated]
        voices.sort(key=merits.__getitem__)
        best = voices[0]
        regions[best] = next((regions[row] for row in voices if regions[row] != UNKNOWN), UNKNOWN)
        for report in flare:
            if report.row != best:
                keep[report.row] = False
                part = parts[report.part]
                account.add("merged, another report of the same flare", part.name, part.unit, [lines[report.row]])
    return reports[keep]
