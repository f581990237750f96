"""NOAA active region numbers, which passed 10000 in June 2002 and are often still written with four digits."""

import re

import numpy as np
from numpy.typing import NDArray

from ensemble.records.parsing.cell_kinds import POSITION
from ensemble.records.parsing.column_names import NAMES, PHASES, has_unnamed_index, name_fit, names_another
from ensemble.records.parsing.numerals import number
from ensemble.records.parsing.table import Table
from ensemble.records.parsing.times import Instants

UNKNOWN = 0
_UNREADABLE = -1
_WRAP, _WRAPPED = np.datetime64("2002-06-10"), np.datetime64("2002-07-15")

# The numbers in use at some dates. A region far from the line through them is probably mistyped.
_IN_USE = {
    "1991-01": 6430,
    "1994-01": 7645,
    "1997-01": 8010,
    "1998-01": 8130,
    "2003-01": 10240,
    "2004-01": 10530,
    "2006-01": 10840,
    "2010-01": 11040,
    "2011-01": 11140,
    "2014-01": 11940,
    "2016-01": 12475,
    "2017-09": 12673,
    "2021-08": 12860,
    "2024-02": 13570,
}
_LEEWAY = 300
_PLACE = re.compile(rf"(?i){POSITION}|[()\[\]]")


def region_of(cell: str) -> int:
    """Return the number that a cell spells: `UNKNOWN` if it is blank, and less if it cannot be read."""
    if re.fullmatch(r"[12]?[0-9]{1,4}", cell):
        return int(cell)
    if re.search(rf"(?i){POSITION}.*[\s(\[/]|[\s(\[/].*{POSITION}|^\(", cell[:40]):
        cell = _PLACE.sub(" ", cell[:40]).strip(" ,/")
    text = re.sub(r"(?i)^(noaa|ar|region|[\s#_])+(-(?=\d{4}))?", "", cell[:40])
    if re.fullmatch(r"\d\d?[.,]\d{3}", text):
        text = re.sub(r"[.,]", "", text)
    value = number(text.replace(",", ".") or "0")
    # Scripts mark an unknown region with 0, or with -1, -9999 and the like.
    if value <= 0:
        return UNKNOWN
    return int(value) if value.is_integer() and value < 30_000 else _UNREADABLE


def read_regions(table: Table, times: Instants) -> NDArray[np.int64]:
    """Return each row's region with all its digits, or `UNKNOWN`."""
    column = table.find("region")
    named = column is not None
    if column is None and (column := _by_content(table, times)) is None:
        return np.full(len(table), UNKNOWN, dtype=np.int64)
    cells = table.text(column)
    regions = _numbers(cells, named)
    unreadable = regions == _UNREADABLE
    table.check_readable(column, unreadable, "region", "a NOAA region number such as 12192")
    table.note("repaired, a region that cannot be read is left unknown", unreadable)
    regions[unreadable] = UNKNOWN

    # For some weeks the last four-digit regions shared the disk with 10000 itself, which SWPC wrote 0000.
    wrapping = (times >= _WRAP) & (times < _WRAPPED)
    short = (times >= _WRAP) & (regions > 0) & (regions < np.where(wrapping, 9000, 10_000))
    short[wrapping] |= np.array([cells[row] == "0000" for row in np.flatnonzero(wrapping)], dtype=bool)
    stray = (regions == 10_000) & (times >= _WRAPPED)
    regions[short] += 10_000
    regions[stray] = UNKNOWN
    table.note("repaired, a region is given its fifth digit", short)
    table.note("repaired, region 10000 after July 2002 stands for unknown", stray)

    misfit = (regions != UNKNOWN) & (np.abs(regions - _in_use(times)) > _LEEWAY)
    table.note("warning: a region's number does not fit its date, and is kept as listed", misfit)
    return regions


def _numbers(cells: list[str], named: bool) -> NDArray[np.int64]:
    """Return the cells' regions. In a column that is not named for regions, a position may stand alone."""
    numbers = {cell: region_of(cell) if named or not re.fullmatch(POSITION, cell.upper()) else 0 for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells], dtype=np.int64)


def _in_use(times: Instants, before: float = np.nan, after: float = np.nan) -> NDArray[np.float64]:
    dates = np.array(list(_IN_USE), dtype="M8[us]").view(np.int64)
    return np.interp(times.view(np.int64), dates, list(_IN_USE.values()), left=before, right=after)


def _by_content(table: Table, times: Instants) -> int | None:
    """Return the column of regions: beside positions, or as numbers that fit the dates.

    Its name must speak of regions or positions, unless the names of the table's times said nothing either.
    """
    rows = np.arange(len(table)) % (len(table) // 500 + 1) == 0
    some, times = table.where(rows), times[rows]
    # Outside the years that are known, the numbers can only be lower or higher.
    low, high = _in_use(times, 1000, max(_IN_USE.values())), _in_use(times, min(_IN_USE.values()), 20_000)
    taken = {column for role in NAMES if role != "energy" for column in table.candidates(role)[:1]}
    timed = {role: at for role in (*PHASES, "time") for at in table.candidates(role)[:1]}
    is_mute = all(role in table.chosen and not name_fit(table.header[at], role) for role, at in timed.items())
    fits = {}
    for column, name in enumerate(table.header):
        if column in taken or names_another(name, "region"):
            continue
        cells = some.text(column)
        numbers = _numbers(cells, named=False)
        given = numbers != UNKNOWN
        whole = np.where((times >= _WRAP) & (numbers < 10_000), numbers + 10_000, numbers)[given]
        if not given.any() or (numbers[given] > 0).mean() < 0.5:
            continue
        timely = ((whole > low[given] - _LEEWAY) & (whole < high[given] + _LEEWAY))[numbers[given] > 0].mean() >= 0.8
        marked = any(re.search(rf"(?i){POSITION}|^(ar|noaa)", cell) for cell in cells)
        # Rows' own numbers can fit the dates by chance.
        counts = (column == 0 and has_unnamed_index(table.header)) or (len(whole) > 5 and (np.diff(whole) > 0).all())
        likely = marked or (timely and not counts and not names_another(name, "time"))
        is_named = name_fit(name, "region") or (marked and name_fit(name, "position"))
        if (is_named and (marked or timely)) or (likely and ((is_mute and table.chosen) or name.startswith("column "))):
            fits[column] = 2 * bool(name_fit(name, "region")) + ("noaa" in name.lower()) + marked
        elif likely:
            table.account.say(f"{table.name}: column {name!r:.40} may hold regions (--column region=NAME)")
    found = table.best("region", fits, needed=bool(table.chosen))
    table.note_choice({"region": found})
    return found
