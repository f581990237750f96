"""Columns of dates and times."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.parsing.date_spellings import COUNTS, DAY, NUMERIC_DATE, SECOND, Moment, day_of, moment_of
from ensemble.records.parsing.numerals import number
from ensemble.records.parsing.table import Mask, Table

Instants = NDArray[np.datetime64]
EARLIEST, LATEST = np.datetime64("1800", "us"), np.datetime64("2250", "us")

_ISO = re.compile(r"((?:19|20|21)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::[0-5]\d(?:\.\d{1,6})?)?)(?:Z|\+00:00)?", re.ASCII)
_LOCAL = re.compile(r"(?i)(?<![a-z])(local|[ecmp][sd]t|ces?t|[bijk]st|(utc?|gmt) ?[-+] ?0?[1-9])(?![a-z])")
_OPTION = "--day-first or --month-first (day_first: true or false in an experiment file)"


@dataclass(frozen=True)
class Times:
    """A column's days and times of day, each NaT where a cell does not give it."""

    day: Instants
    clock: NDArray[np.timedelta64]
    unreadable: Mask

    def on(self, days: Instants) -> Instants:
        """Return the instants, taking `days` for cells without a date.

        A bare date is midnight among cells that have a time of day, and no instant in a column of dates.
        """
        dated = ~np.isnat(self.day)
        clock = self.clock if np.isnat(self.clock).all() else np.where(dated & np.isnat(self.clock), 0, self.clock)
        return np.add(np.where(dated, self.day, days), clock)


def midnight(times: Instants) -> Instants:
    """Return the start of each instant's UT day."""
    return times.astype("M8[D]").astype("M8[us]")


def first_known(*choices: Instants) -> Instants:
    """Return, for each row, the first of the choices that is not NaT."""
    known = choices[0]
    for choice in choices[1:]:
        known = np.where(np.isnat(known), choice, known)
    return known


def read_times(table: Table, columns: dict[str, int | None]) -> dict[str, Times]:
    """Return the times in each role's column. The role `date` falls back on columns for year, month and day."""
    unknown = np.full(len(table), "NaT", "M8[us]")
    times = {role: Times(unknown.copy(), unknown - unknown, np.zeros(len(table), dtype=bool)) for role in columns}
    present = {role: column for role, column in columns.items() if column is not None}
    spelled = {column: _read_iso(table, column, times[role]) for role, column in present.items()}
    day_first = _is_day_first(table, spelled)
    for role, column in present.items():
        if _LOCAL.search(table.header[column]) and not any(re.search(r":.*[-+Z]", c) for c in table.text(column)[:9]):
            raise InputError(f"{table.name}: column {table.header[column]!r:.40} is in local time; convert it to UT")
        cells = spelled[column]
        moments = {cell: moment_of(cell, day_first) for cell in set(cells.values())}
        moments |= _counts(table, column, [cell for cell, moment in moments.items() if moment is None])
        for row, cell in cells.items():
            times[role].day[row], times[role].clock[row] = moments[cell] or (None, None)
            times[role].unreadable[row] = moments[cell] is None
        table.check_readable(column, times[role].unreadable, role, "a time such as 2014-10-24 21:41")
    if "date" in columns and "date" not in present:
        _read_parts(table, times["date"])
    return times


def _read_iso(table: Table, column: int, times: Times) -> dict[int, str]:
    """Fill in the cells that are ISO times in UT, all at once, and return the others by row."""
    if table.columns[column].dtype.kind == "M":
        instants, rest = table.columns[column].astype("M8[us]"), {}
    else:
        cells = table.text(column)
        plain = [found and found[1] for found in map(_ISO.fullmatch, cells)]
        instants = np.full(len(cells), "NaT", "M8[us]")
        if any(plain):
            parsed = pd.to_datetime(np.array(plain, dtype=object), format="ISO8601", errors="coerce", cache=False)
            instants = parsed.to_numpy().astype("M8[us]")
        rest = {row: cells[row] for row in np.flatnonzero(np.isnat(instants)).tolist() if cells[row]}
    times.day[:] = midnight(instants)
    times.clock[:] = instants - times.day
    return rest


def _read_parts(table: Table, times: Times) -> None:
    named = [table.candidates(name) for name in ("year", "month", "day", "hour", "minute")]
    # SWPC follows YR MO DA with a Julian `Day`.
    named[2].sort(key=lambda column: abs(column - named[1][0]) if named[1] else 0)
    # In YYYY MM DD HH MM, the second MM is the minute.
    named[4] = named[4] or [column for column in named[1][1:] if table.header[column].lower() == "mm"]
    parts = [next(iter(columns), None) for columns in named]
    if None not in parts[:3]:
        for row, cells in enumerate(zip(*map(table.text, parts), strict=True)):
            year, month, day, hour, minute = (cell.removesuffix(".0") for cell in cells)
            times.day[row] = day_of(year, month, day)
            if hour and minute:
                times.clock[row] = (moment_of(f"{hour}:{minute:0>2}", False) or (None, None))[1]


def _counts(table: Table, column: int, cells: list[str]) -> dict[str, Moment]:
    """Read the cells that count days or seconds, as the kind of count that fits most of them."""
    values = {cell: number(cell.replace(",", ".")) for cell in cells}
    kinds = COUNTS
    if "mjd" in table.header[column].lower():
        kinds = [(COUNTS[1][0], 40_587, *COUNTS[1][2:])]
    kind, low, high, zero, unit = max(kinds, key=lambda k: sum(k[1] <= value < k[2] for value in values.values()))
    counted = {cell: value for cell, value in values.items() if low <= value < high}
    # One number among dates is damage, not a way of writing them.
    if 2 * len(counted) < sum(map(bool, table.text(column))) and len(counted) < 2:
        counted = {}
    if not counted:
        # A spreadsheet holds a time of day as a fraction.
        fractions = {cell: value for cell, value in values.items() if 0 < value < 1 and "e" not in cell.lower()}
        return {cell: (None, round(value * 86_400) * SECOND) for cell, value in fractions.items()}
    whole_days = unit == DAY and zero % DAY == 0 and all(value.is_integer() for value in counted.values())
    moments: dict[str, Moment] = {}
    for cell, value in counted.items():
        day, clock = divmod(round((zero + value * unit) / SECOND) * SECOND, DAY)
        moments[cell] = (day * DAY, None if whole_days else clock)
    first = min(counted, key=counted.__getitem__)
    example = f"{first!r:.30} is on {np.datetime64(moments[first][0], 'us').astype('M8[D]')}"
    table.account.say(f"warning: {table.name}: times written as numbers are read as {kind}, so that {example}")
    return moments


class _Date(NamedTuple):
    column: int
    row: int
    first: int
    second: int
    mark: str
    year: str


def _is_day_first(table: Table, spelled: dict[int, dict[int, str]]) -> bool:
    """Return whether these cells, by column and row, have the day first; refuse a table that leaves it open."""
    dates = [
        _Date(column, row, int(found["a"]), int(found["b"]), found["mark"], found["year"])
        for column, cells in spelled.items()
        for row, cell in cells.items()
        if (found := NUMERIC_DATE.fullmatch(cell))
    ]
    _check_year_is_last(table, [date for date in dates if len(date.year) == 2])
    by_day = next((date for date in dates if date.second <= 12 < date.first <= 31), None)
    by_month = next((date for date in dates if date.first <= 12 < date.second <= 31), None)
    asked = table.options.day_first
    if asked is not None:
        if against := by_month if asked else by_day:
            raise table.fault(*against[:2], f"cannot have the {'day' if asked else 'month'} first, as was asked")
        return asked
    if by_day and by_month:
        other = f"{table.unit} {table.lines[by_day.row]}"
        raise table.fault(*by_month[:2], f"has the month first, but {other} has the day first; write the dates alike")
    if by_day or by_month:
        return by_day is not None
    if doubtful := next((date for date in dates if date.first != date.second), None):
        if any(date.mark != "." for date in dates):
            raise table.fault(*doubtful[:2], f"is ambiguous: the day or the month could be first; give {_OPTION}")
        table.account.say(f"warning: {table.name}: ambiguous dates with points are read day first; or give {_OPTION}")
    return True


def _check_year_is_last(table: Table, dates: list[_Date]) -> None:
    """Refuse dates such as 14-10-24 and 14-10-25, whose last number changes as a day does."""
    lasts = {int(date.year) for date in dates}
    could_lead = all(1 <= last <= 31 for last in lasts) and all(date.second <= 12 for date in dates)
    if could_lead and len({date.first for date in dates}) < len(lasts):
        raise table.fault(*dates[0][:2], "is ambiguous: the year could be first or last; write it with four digits")
