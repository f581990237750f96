"""Numbers as they are written in different countries."""

import re

import numpy as np
from numpy.typing import NDArray

from ensemble.records.parsing.table import Mask, Table

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?!\d)") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ '’\u2009\u202f](?=\d{3}(?!\d))")


def number(cell: str, decimal: str = ".") -> float:
    """Return the number in a cell, or NaN. The other mark, or a space, may separate thousands."""
    thousands = "," if decimal == "." else "."
    cell = _SPACED.sub("", cell).replace("−", "-")
    if grouped := _GROUPED[thousands].match(cell):
        cell = grouped[0].replace(thousands, "") + cell[grouped.end() :]
    try:
        return np.nan if thousands in cell else float(cell.replace(decimal, "."))
    except ValueError:
        return np.nan


def read_numbers(table: Table, column: int) -> tuple[NDArray[np.float64], Mask]:
    """Return a column's numbers, NaN where there is none, and which cells hold something else."""
    if table.columns[column].dtype.kind in "iuf":
        return table.columns[column].astype(np.float64), np.zeros(len(table), dtype=bool)
    cells = table.text(column)
    decimal = _decimal_mark(table, column, cells)
    try:
        values = np.array([float(cell.replace(decimal, ".") or "nan") for cell in cells])
        plain = decimal == "." or not any("." in cell for cell in cells)
    except ValueError:
        plain = False
    if not plain:
        values = np.array([number(cell, decimal) for cell in cells])
    return values, np.isnan(values) & np.array(list(map(bool, cells)), dtype=bool)


def _decimal_mark(table: Table, column: int, cells: list[str]) -> str:
    """Return the decimal mark that a column shows, and refuse one that could be read either way."""
    commas = [row for row, cell in enumerate(cells) if "," in cell]
    if not commas and table.separator != ";":
        return "."
    doubtful = []
    for row, cell in enumerate(cells):
        if "," in cell or "." in cell:
            readings = [mark for mark in ".," if not np.isnan(number(cell, mark))]
            if len(readings) == 1:
                return readings[0]
            if readings:
                doubtful.append(row)
    # Three decimals on every value, after a point, are a fixed format and not thousands.
    if doubtful and (commas or len(doubtful) < sum(map(bool, cells))):
        problem = "could have a decimal mark or a thousands separator; save the numbers without thousands separators"
        raise table.fault(column, doubtful[0], f"{problem}, and with more or fewer than three decimals")
    return "."
