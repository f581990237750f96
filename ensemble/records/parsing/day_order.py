"""Whether the day or the month comes first in dates such as 03/04/2014: settled for a table as a whole."""

from typing import NamedTuple

from ensemble.base.errors import InputError
from ensemble.records.parsing.date_spellings import NUMERIC_DATE
from ensemble.records.parsing.table import Table

_OPTION = "--day-first or --month-first (day_first: true or false in an experiment file)"


class _Date(NamedTuple):
    column: int
    row: int
    first: int
    second: int
    mark: str
    year: str

    def fault(self, table: Table, problem: str) -> InputError:
        return table.fault(self.column, self.row, problem)


def is_day_first(table: Table, spelled: dict[int, dict[int, str]]) -> bool:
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
            raise against.fault(table, f"cannot have the {'day' if asked else 'month'} first, as was asked")
        return asked
    if by_day and by_month:
        other = f"{table.unit} {table.lines[by_day.row]}"
        raise by_month.fault(table, f"has the month first, but {other} has the day first; write the dates alike")
    if by_day or by_month:
        return by_day is not None
    if doubtful := next((date for date in dates if date.first != date.second), None):
        if any(date.mark != "." for date in dates):
            raise doubtful.fault(table, f"is ambiguous: the day or the month could be first; give {_OPTION}")
        table.account.say(f"warning: {table.name}: ambiguous dates with points are read day first; or give {_OPTION}")
    return True


def _check_year_is_last(table: Table, dates: list[_Date]) -> None:
    """Refuse dates such as 14-10-24 and 14-10-25, whose last number changes as a day does."""
    lasts = {int(date.year) for date in dates}
    could_lead = all(1 <= last <= 31 for last in lasts) and all(date.second <= 12 for date in dates)
    if could_lead and len({date.first for date in dates}) < len(lasts):
        raise dates[0].fault(table, "is ambiguous: the year could be first or last; write it with four digits")
