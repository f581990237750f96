"""A record: the flares and X-ray flux that were read, with the time that they cover."""

from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.base.phrases import counted
from ensemble.records.notes import ROUTINE, Account
from ensemble.records.parsing.arguments import parse_region

MIXED_SCALES = "warning: the record mixes two scales"


def instants(times: Any) -> NDArray[np.datetime64]:
    """Return times of any kind as NumPy's, in UT. Those without a zone are taken to be UT."""
    return pd.DatetimeIndex(pd.to_datetime(times, utc=True, cache=False)).tz_localize(None).as_unit("us").to_numpy()


@dataclass(frozen=True, eq=False)
class Record:
    """What a set of files says about the Sun. All times are `datetime64[us, UTC]`."""

    flares: pd.DataFrame
    """One row a flare, sorted by peak: `start`, `peak`, `end`, `goes_class`, `flux` (W/m²), `region`, `scale`,
    `peak_estimated` and `from_flux`. Only `start`, `end` and `region` can be null."""

    flux: pd.DataFrame
    """One-minute means at 0.1-0.8 nm: `time` (the minute's start) and `flux`. Empty for flare lists."""

    coverage: pd.DataFrame
    """The spans that the input covers, sorted and apart: `start`, and `end` (exclusive)."""

    notes: tuple[str, ...]
    """The account of what was read, merged, repaired and skipped. Warnings begin with `warning:`."""

    inputs: dict[str, str]
    """The SHA-256 of each input, by name."""

    account: Account = field(default_factory=Account)
    """What the notes were made from."""

    def __repr__(self) -> str:
        letters = self.flares["goes_class"].str[0].value_counts()
        held = f"{counted(len(self.flares), 'flare')} ({letters.get('M', 0):,} M, {letters.get('X', 0):,} X)"
        held += f" and {counted(len(self.flux), 'minute')} of flux" * bool(len(self.flux))
        if len(self.coverage):
            held += f", {self.coverage['start'].min():%Y-%m-%d %H:%M} to {self.coverage['end'].max():%Y-%m-%d %H:%M} UT"
        warnings = sum(note.startswith("warning") for note in self.notes)
        return f"Record of {held}, from {counted(len(self.inputs), 'input')}, with {counted(warnings, 'warning')}"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<details><summary>{escape(repr(self))}</summary><ul>{notes}</ul></details>"

    def notes_on(self, start: Any, end: Any) -> list[str]:
        """Return the notes that could change a result drawn from the flares between two times."""
        first, last = instants([start, end])
        is_mixed = self.select(start=start, end=end).flares["scale"].nunique() > 1
        left_out = ROUTINE if is_mixed else (*ROUTINE, MIXED_SCALES)
        return [note for note in self.account.notes((first, last)) if not note.startswith(left_out)]

    def covered_fraction(self, edges: Any) -> NDArray[np.float64]:
        """Return the share of each interval between consecutive `edges` that the input covers."""
        at = instants(edges).view(np.int64)
        starts, ends = (instants(self.coverage[name]).view(np.int64) for name in ("start", "end"))
        if not len(starts):
            return np.zeros(len(at) - 1)
        span = np.maximum(np.searchsorted(starts, at, side="right") - 1, 0)
        lengths = ends - starts
        elapsed = (np.cumsum(lengths) - lengths)[span] + np.clip(at - starts[span], 0, lengths[span])
        return np.diff(elapsed) / np.maximum(np.diff(at), 1)

    def covered(self, edges: Any) -> NDArray[np.bool_]:
        """Return whether the input covers at least half of each interval between consecutive `edges`."""
        return self.covered_fraction(edges) >= 0.5

    def select(self, *, region: int | str | None = None, start: Any = None, end: Any = None) -> "Record":
        """Return the part from `start` up to `end` (exclusive), for one region or the whole disk.

        Flares go by their peak. A region's record has no flux, which is the whole disk's.
        """
        flares, flux, coverage = self.flares, self.flux, self.coverage
        if start is not None:
            first = pd.Timestamp(instants([start])[0], tz="UTC")
            flares, flux = flares[flares["peak"] >= first], flux[flux["time"] >= first]
            coverage = coverage[coverage["end"] > first]
            coverage = coverage.assign(start=coverage["start"].clip(lower=first))
        if end is not None:
            last = pd.Timestamp(instants([end])[0], tz="UTC")
            flares, flux = flares[flares["peak"] < last], flux[flux["time"] < last]
            coverage = coverage[coverage["start"] < last]
            coverage = coverage.assign(end=coverage["end"].clip(upper=last))
        if region is not None:
            flares, flux = _of_region(flares, parse_region(region)), flux.iloc[:0]
        return replace(
            self,
            flares=flares.reset_index(drop=True),
            flux=flux.reset_index(drop=True),
            coverage=coverage.reset_index(drop=True),
        )


def _of_region(flares: pd.DataFrame, region: int) -> pd.DataFrame:
    """Return a region's flares. Four digits, as SWPC writes them, also name the five-digit region."""
    counts = flares["region"].value_counts()
    for number in (region, region + 10_000) if 0 <= region < 10_000 else (region,):
        if number in counts.index:
            return flares[flares["region"].isin([number])]
    if counts.empty:
        raise InputError(f"region {region} has no flares: no flare in this record names its region")
    busiest = ", ".join(f"{number} ({counted(count, 'flare')})" for number, count in counts.head(5).items())
    raise InputError(f"region {region} has no flares in this record; the busiest regions are {busiest}")
