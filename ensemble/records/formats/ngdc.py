"""NGDC's yearly reports (`goes-xrs-report_YYYY.txt`): fixed columns, one flare a line, no header."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ensemble.records.building.contribution import Part, Rank, Rows
from ensemble.records.building.coverage import ONE_DAY, days_spanned
from ensemble.records.formats.flare_rows import fixed_table, flare_list
from ensemble.records.formats.time_order import SWAPPED
from ensemble.records.inputs.sources import Content
from ensemble.records.parsing.times import Instants, first_known

_RECORD = re.compile(r"\d{11}[ *]{2}[\d /]{4}[ A-Z][\d /]{4}")
_HEADER = ["date", "start", "end", "peak", "goes_class", "satellite", "region"]
_END, _PEAK = _HEADER.index("end"), _HEADER.index("peak")
# A file that stops at one of these lengths of line was cut inside a class or a region.
_MID_FIELD = (60, 61, 62, 81, 82, 83)
YEAR_MARGIN = 7 * ONE_DAY
"""A report with a flare this near to the start or the end of its year is taken to reach it."""


def read(content: Content) -> Part | None:
    """Read the report of a year, or those of several years joined."""
    if not any(_RECORD.match(line) for line in content.text[:5000].upper().split("\n")):
        return None
    rows, lines = [], []
    unfinished = content.text.count("\n") + 1
    for number, line in enumerate(content.text.upper().expandtabs().split("\n"), 1):
        # A file that lacks its last line end runs into the next when they are joined.
        starts = [0, *(found.start() for found in _RECORD.finditer(line, 60))]
        for start, stop in zip(starts, [*starts[1:], len(line)], strict=True):
            record = line[start:stop]
            is_cut = number == unfinished and stop == len(line) and len(record) in _MID_FIELD
            if _RECORD.match(record) and not is_cut:
                rows.append(_fields(record.ljust(86)))
                lines.append(number)
            elif record.strip():
                content.account.skip("skipped, not a line of an NGDC report", content.name, "line", {number: record})
    swapped = _swap_back(rows)
    table = fixed_table(content, _HEADER, rows, lines)
    table.note(SWAPPED, swapped)
    part = flare_list(table, "NGDC yearly report", Rank.NGDC)
    return replace(part, spans=_years(part.reports))


def _fields(record: str) -> list[str]:
    date = f"{'19' if record[5:7] >= '70' else '20'}{record[5:7]}-{record[7:9]}-{record[9:11]}"
    # A time that has lost a digit could have lost any of them.
    clocks = [record[at : at + 4] for at in (13, 18, 23)]
    clocks = [clock if clock.isdigit() or not clock.strip(" /") else f"{clock}?" for clock in clocks]
    letter, tenths = record[59].strip(), record[60:63]
    # NGDC writes tenths, save for a lone digit that is set to the left.
    size = tenths.strip() if re.fullmatch(r" [\d ] |\d[.,]\d", tenths) else f"{tenths}?"
    if re.fullmatch(r" *\d+", tenths):
        size = f"{int(tenths) / 10}"
    return [date, *clocks, letter and letter + size, record[67:71], record[80:85]]


def _swap_back(rows: list[list[str]]) -> list[int]:
    """Put right the months, such as February and July 1994, in which most ends come before their peaks."""
    votes: Counter[str] = Counter()
    for row in rows:
        if row[_END].isdigit() and row[_PEAK].isdigit() and row[_END] != row[_PEAK]:
            votes[row[0][:7]] += 1 if (int(row[_PEAK]) - int(row[_END])) % 2400 < 1200 else -1
    swapped = [index for index, row in enumerate(rows) if votes[row[0][:7]] > 2]
    for index in swapped:
        rows[index][_END], rows[index][_PEAK] = rows[index][_PEAK], rows[index][_END]
    return swapped


def _years(reports: Rows) -> Instants:
    """Return the span covered in each year that has flares. The years between joined reports are not covered."""
    years = first_known(reports["start"], reports["peak"]).astype("M8[Y]")
    spans = []
    for year in np.unique(years):
        first, last = days_spanned(reports[years == year])[0]
        opening, close = year.astype("M8[us]"), (year + 1).astype("M8[us]")
        first = opening if first - opening <= YEAR_MARGIN else first
        spans.append([first, max(close, last) if close - last <= YEAR_MARGIN else last])
    return np.array(spans)
