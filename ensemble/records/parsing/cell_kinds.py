"""What a cell or a column holds, judged without its name."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from ensemble.records.parsing.date_spellings import COUNTS, moment_of
from ensemble.records.parsing.goes_classes import CLASS, LEAST_FLUX, MOST_FLUX
from ensemble.records.parsing.numerals import number
from ensemble.records.parsing.table import BLANK

POSITION = r"[NS] ?\d\d?[EW] ?\d{1,3}"
"""A heliographic position, such as N18E60."""
DATED = {"time", "date"}
SIZES = {"class", "flux"}
VALUES = DATED | SIZES
"""The kinds of cell that mark a row of a record, and that no header has."""


@lru_cache(maxsize=4096)
def cell_kind(cell: str) -> str:
    """Return `time` (a date with its time of day), `date`, `clock`, `class`, `letter`, `flux`, `position`, `number`
    or `word`; or nothing for a cell that is blank."""
    cell = cell.strip().upper()
    if not cell or cell in BLANK:
        return ""
    if found := CLASS.fullmatch(cell):
        return "class" if found[2] else "letter"
    day, clock = moment_of(cell, True) or moment_of(cell, False) or (None, None)
    if day is not None:
        return "date" if clock is None else "time"
    if clock is not None and ":" in cell:
        return "clock"
    if re.match(POSITION, cell):
        return "position"
    value = number(cell.replace(",", "."))
    return "flux" if LEAST_FLUX <= value < MOST_FLUX else "number" if value == value else "word"


def usual_kind(cells: Iterable[str]) -> str:
    """Return the kind of most of a column's cells, leaving out blanks and fill values."""
    kinds = Counter(cell_kind(cell) for cell in cells if not number(cell.replace(",", ".")) <= 0)
    del kinds[""]
    if kinds["time"]:  # Midnight is often written as a bare date.
        kinds["time"] += kinds.pop("date", 0)
    return kinds.most_common(1)[0][0] if kinds else ""


def could_be_times(cells: list[str]) -> bool:
    """Return whether most cells can be read as times, once a name says that they are: `0141` can, and `56000.5`."""

    def is_time(cell: str) -> bool:
        value = number(cell.replace(",", "."))
        counted = MOST_FLUX <= value < 1 or any(low <= value < high for _, low, high, *_ in COUNTS)
        return counted or cell_kind(cell) in DATED or moment_of(cell, True) is not None

    filled = [cell for cell in cells if cell_kind(cell)]
    return 2 * sum(map(is_time, filled)) > len(filled)
