"""Numbers as they are written in different countries, and the units that a header gives them."""

import re
import unicodedata
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.parsing.table import Mask, Table

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?!\d)") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ '’\u2009\u202f](?=\d{3}(?!\d))")
# What else may stand in brackets after the name of a flux: its band, its source and its treatment.
_REMARK = re.compile(
    r"[\d.,]+ ?(?:-+|–|to) ?[\d.,]+ ?(?:nm|ang\w*|[aå])\b|\b(?:g(?:oes)?[- ]?(?:\d+|r)|\d+[- ]?min\w*|goes|xrs[- ]?b?"
    r"|long|channel|peak|max|in|units?|of|swpc|noaa|ncei|ngdc|sdac|hek|observed|corrected|science|operational|true"
    r"|1-8|0.1-0.8|primary|secondary|x-?ray|reprocessed|(?:un|re)?scaled|mean|average|avg|background|subtracted)\b"
)
_WRITTEN = re.compile(r"[(\[].*|\b(?:\d\S* )?(?:\w+ ?/|[munμ]?w(?:atts?)? ?c?m|ergs?\b|cgs\b).*")
_FACTOR = re.compile(r"^\W*[x×]? ?(?:1e|10[*^{( ]*)(-\d\d?)(?=.*[a-z])")
_WATTS = re.compile(r"(|m|milli|[uμ]|micro|n|nano)(?:w|watts?)(c?)m2")
_ERGS = re.compile(r"erg(?:(?:s|sec)cm2|(?:cm2|cmcm)(?:s|sec))|cgs")
_POWERS = {"": 0, "m": -3, "milli": -3, "u": -6, "μ": -6, "micro": -6, "n": -9, "nano": -9}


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
    try:  # Plain numbers take the quick way.
        values = np.array([float(cell or "nan") if decimal == "." else number(cell, decimal) for cell in cells])
    except ValueError:
        values = np.array([number(cell) for cell in cells])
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


def flux_unit(name: str) -> float:
    """Return the unit in a column's name, in W/m²: 1 if it has none, and NaN if it is not known."""
    text = unicodedata.normalize("NFKC", name[:200]).casefold().replace("−", "-").replace("_", " ")
    written = "".join(_WRITTEN.findall(_REMARK.sub("", text)))
    power = int(factor[1]) if (factor := _FACTOR.match(written)) else 0
    unit = re.sub(r"(?<=erg)s\b|\bper\b|- ?1\b|\W", "", _FACTOR.sub("", written))
    if watts := _WATTS.fullmatch(unit):
        return float(f"1e{power + _POWERS[watts[1]] + 4 * bool(watts[2])}")
    return float(f"1e{power - 3}") if _ERGS.fullmatch(unit) else np.nan if unit else 1.0


def known_unit(table: Table, column: int) -> float:
    """Return the unit of a column of flux in W/m², and refuse one that is not known."""
    if np.isnan(unit := flux_unit(table.header[column])):
        raise InputError(
            f"{table.name}: the unit of column {table.header[column]!r:.60} is not a known unit of X-ray flux, such as "
            "W/m2, uW/m2, 1e-6 W/m2 or erg/cm2/s; convert the column, or take what is no unit out of its name"
        )
    return unit


def with_units_in_header(table: Table) -> Table:
    """Move a row of units, such as `UT` and `W/m2`, from below the header into it."""
    rest = np.arange(len(table)) > 0
    cells = [cell for column in range(len(table.header)) for cell in table.where(~rest).text(column)]
    has_unit = any(re.fullmatch(r"(?i)\(\D.*\)|\[\D.*\]|utc?|.*[a-z] ?/ ?[a-z(].*|.*m\W*2.*", cell) for cell in cells)
    if not has_unit or any(re.search(r"\d{3}|\d[:.,]\d|^\d+$", cell) for cell in cells):
        return table
    table.skip("a row of units", ~rest)
    header = [
        f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(table.header, cells, strict=True)
    ]
    return replace(table.where(rest), header=header)
