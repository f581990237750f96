"""The time that a record covers, and the gaps in a flare list that look too long to be a quiet Sun."""

import numpy as np

from ensemble.records.building.contribution import Rows
from ensemble.records.notes import Account
from ensemble.records.parsing.times import Instants, first_known, midnight

ONE_MINUTE, ONE_DAY = np.timedelta64(1, "m"), np.timedelta64(1, "D")
SHORTEST_SUSPECT_GAP = 3 * ONE_DAY
NEIGHBOURHOOD = 14 * ONE_DAY
FLARES_MISSED = 25
"""A gap is suspicious if the lower of the rates before and after it would have put this many flares in it."""
_MISSING = "warning: {gap} in the coverage, counted as missing"
_SUSPECT = "warning: {suspicious gap} with no flares amid many, counted as quiet though data may be missing"


def days_spanned(reports: Rows) -> Instants:
    """Return one span, of the whole UT days from the first flare's start to the last one's."""
    if not len(reports):
        return np.empty((0, 2), "M8[us]")
    days = midnight(first_known(reports["start"], reports["peak"]))
    return np.array([[days.min(), max(days.max() + ONE_DAY, reports["peak"].max() + ONE_MINUTE)]])


def union(spans: Instants) -> Instants:
    """Return the same time as sorted spans that do not touch."""
    spans = spans[spans[:, 0] < spans[:, 1]]
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reach[:-1]
    return np.column_stack([spans[np.r_[True, apart], 0], reach[np.r_[apart, True]]])


def stamp(time: np.datetime64) -> str:
    """Return a time to the minute, for a note."""
    return str(time.astype("M8[m]")).replace("T", " ")


def note_gaps(coverage: Instants, peaks: Instants, account: Account) -> None:
    """Warn of the time that is not covered, and of covered time that is suspiciously free of flares."""
    holes = sorted(zip(coverage[:-1, 1], coverage[1:, 0], strict=True), key=lambda hole: hole[0] - hole[1])
    for start, end in holes:
        account.count(_MISSING, f"{stamp(start)} to {stamp(end)}", (start, end))
    before, after = peaks[:-1], peaks[1:]
    # Near the end of a span, the rate is over as much of the neighbourhood as is covered.
    span = np.searchsorted(coverage[:, 0], peaks, side="right") - 1
    earlier = np.arange(1, len(peaks)) - np.searchsorted(peaks, before - NEIGHBOURHOOD)
    later = np.searchsorted(peaks, after + NEIGHBOURHOOD) - np.arange(1, len(peaks))
    rate = np.minimum(
        earlier / (np.clip(before - coverage[span[:-1], 0], ONE_DAY, NEIGHBOURHOOD) / ONE_DAY),
        later / (np.clip(coverage[span[1:], 1] - after, ONE_DAY, NEIGHBOURHOOD) / ONE_DAY),
    )
    days = (after - before) / ONE_DAY
    suspect = (span[:-1] == span[1:]) & (after - before >= SHORTEST_SUSPECT_GAP) & (rate * days >= FLARES_MISSED)
    for gap in sorted(np.flatnonzero(suspect), key=lambda gap: -rate[gap] * days[gap]):
        account.count(_SUSPECT, f"{days[gap]:.0f} days after {stamp(before[gap])}", (before[gap], after[gap]))
