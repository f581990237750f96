"""Issue times and periods, from what users write to the seconds since 1970 that `model.forecasting` counts in."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.phrases import listed
from ensemble.records.parsing.arguments import parse_time
from ensemble.records.record import instants
from model.forecasting.history import DAY
from model.kernels.arrays import Integers

FIRST_YEAR, LAST_YEAR = 1900, 2200


def seconds(times: Any) -> Integers:
    """Return times as whole seconds since 1970."""
    return instants(times).astype("M8[s]").view(np.int64)


def timestamp(time: int) -> pd.Timestamp:
    return pd.Timestamp(int(time), unit="s", tz="UTC")


def minute(time: int) -> str:
    """Return a time for a message."""
    return f"{timestamp(time):%Y-%m-%d %H:%M} UT"


def year_of(times: Integers) -> Integers:
    return times.astype("M8[s]").astype("M8[Y]").astype(np.int64) + 1970


def year_start(year: int) -> int:
    return int(np.datetime64(str(year), "s").astype(np.int64))


def years_in_words(years: Sequence[int]) -> str:
    """Return rising years as `2003, 2005 and 2010 to 2023`."""
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return listed(
        [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run)], most=len(runs)
    )


def read_time(given: str | date, where: str) -> int:
    """Return `now`, or a date or time in any usual spelling. One without a zone is UT."""
    try:
        time = datetime.now(UTC) if str(given).strip().lower() == "now" else parse_time(given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise InputError(f"{where}: {given} is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    return int(seconds([time])[0])


class Period(NamedTuple):
    """Whole UT days."""

    start: int
    end: int
    """The midnight after the last day."""

    @classmethod
    def read(cls, given: str | tuple[str | date, str | date], where: str) -> "Period":
        """Return the period of `FROM..TO`, or of a pair of dates. Both days belong to it."""
        ends = given.split("..") if isinstance(given, str) else given
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{where}: expected FROM..TO, as in 2010-05-01..2013-12-31, not {given!r:.60}")
        first, last = (read_time(each, where) for each in ends)
        if first % DAY or last % DAY:
            raise InputError(f"{where}: forecasts are issued at 00:00 UT, so give dates without a time of day")
        period = cls(first, last + DAY)
        if last < first:
            raise InputError(f"{where}: {period} ends before it starts")
        return period

    def __str__(self) -> str:
        return f"{timestamp(self.start):%Y-%m-%d}..{timestamp(self.end - DAY):%Y-%m-%d}"

    def holds(self, times: Integers) -> np.ndarray:
        return (self.start <= times) & (times < self.end)


def read_periods(train: Any, test: Any) -> tuple[Period, Period]:
    """Return a training and a test period that share no day."""
    training, testing = Period.read(train, "train"), Period.read(test, "test")
    if training.start < testing.end and testing.start < training.end:
        raise InputError(f"the training period {training} overlaps the test period {testing}: they may share no day")
    return training, testing
