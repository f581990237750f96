"""GOES classes, the fluxes that they stand for, and the two scales that both come on."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ensemble.records.building.contribution import Rows
from ensemble.records.parsing.numerals import number, read_numbers
from ensemble.records.parsing.table import Table

EXPONENTS = {"A": -8, "B": -7, "C": -6, "M": -5, "X": -4}
OPERATIONAL_FACTOR = 0.7
"""What NOAA multiplied the operational 0.1-0.8 nm fluxes by, up to GOES 15."""
GOES_R_FROM = np.datetime64("2019-12-09", "us")
"""SWPC's lists pass from GOES 15 to GOES 16 between 2 and 13 December 2019, when they have no flare."""
LEAST_FLUX, MOST_FLUX = 1e-9, 1e-2

CLASS = re.compile(r"[>~]?([ABCMX])[- ]*(?:(\d{1,2})(?:[.,](\d*))?)?\+?(?: ?/ ?[S1-4][FNB]?)?", re.ASCII)
# HEK's labels for Helioviewer, and bytes that a script printed.
_WRAPPED = re.compile(r"""(?:GOES CLASS['"]: ['"]|^B')([^'"]*)""")
_NO_CLASS = "skipped, no GOES class"
_UNREADABLE = "skipped, the class cannot be read"


def class_of(flux: float) -> str:
    """Return the class of a peak flux in W/m². Classes are truncated, not rounded: 5.757e-6 is C5.7."""
    # The allowance keeps a flux that was stored in single precision in its class.
    flux *= 1 + 2e-7
    letter = next((letter for letter in "XMCB" if flux >= 10.0 ** EXPONENTS[letter]), "A")
    return f"{letter}{math.floor(flux / 10.0 ** (EXPONENTS[letter] - 1)) / 10:.1f}"


def on_goes_r_scale(rows: Rows) -> NDArray[np.float64]:
    """Return the fluxes of reports or of minutes, all on the scale of GOES 16 and later."""
    return rows["flux"] / np.where(rows["operational"], OPERATIONAL_FACTOR, 1)


def _read_class(cell: str) -> tuple[str, float, str]:
    """Return a cell's class, its flux, and what the account should say of it."""
    text = cell.upper()
    if wrapped := _WRAPPED.search(text):
        text = wrapped[1]
    elif not text or text.startswith(("{", "[")):
        return "", np.nan, _NO_CLASS
    if not (found := CLASS.fullmatch(text)):
        flux = number(text.replace(",", "."))
        return (class_of(flux), flux, "") if LEAST_FLUX <= flux < MOST_FLUX else ("", np.nan, _UNREADABLE)
    letter, whole, decimals = found[1], int(found[2] or 1), found[3] or "0"
    flux = float(f"{whole}.{decimals}e{EXPONENTS[letter]}")
    if flux < LEAST_FLUX:
        return "", np.nan, _NO_CLASS
    if letter != "X" and float(f"{whole}.{decimals}") > 10:
        return "", np.nan, _UNREADABLE
    remark = "" if found[2] else "warning: a class with only its letter is read as 1.0, the least it can be"
    return f"{letter}{whole}.{decimals[0]}", flux, remark


def class_in(cell: str) -> str:
    """Return the class that a cell spells or whose flux it holds, or nothing."""
    return _read_class(cell)[0]


def read_classes(table: Table) -> tuple[NDArray[np.str_], NDArray[np.float64]]:
    """Return each row's class and peak flux, NaN where it has none.

    Beside a class, a flux column only adds digits. A flux that disagrees is some other quantity, or on another scale.
    """
    column, flux_column = _class_column(table), table.find("flux")
    measured = np.full(len(table), np.nan)
    if flux_column is not None:
        measured = read_numbers(table, flux_column)[0]
    if column is None:
        column, role, example = flux_column, "flux", "a peak flux in W/m²"
    else:
        role, example = "goes_class", "a GOES class such as M1.2"
    cells = table.text(column)
    index = {cell: position for position, cell in enumerate(dict.fromkeys(cells))}
    rows = np.array([index[cell] for cell in cells], dtype=np.intp)
    read = [_read_class(cell) for cell in index]
    labels = np.array([entry[0] for entry in read], dtype="U6")[rows]
    flux = np.array([entry[1] for entry in read], dtype=np.float64)[rows]
    remarks = np.array([entry[2] for entry in read], dtype=object)[rows]
    for row in np.flatnonzero((measured >= LEAST_FLUX) & (measured < MOST_FLUX) & ~np.isnan(flux)):
        label = class_of(measured[row])
        if label == labels[row] or (remarks[row] and label[0] == labels[row][0]):
            labels[row], flux[row], remarks[row] = label, measured[row], ""
    if column is not None:
        table.check_readable(column, remarks == _UNREADABLE, role, example)
    for remark in set(remarks) - {""}:
        table.note(remark, remarks == remark)
    return labels, flux


def _class_column(table: Table) -> int | None:
    """Return the first likely column that holds whole classes, where another may hold only their letters."""
    columns = table.candidates("goes_class")

    def worth(column: int) -> tuple[bool, bool]:
        read = [_read_class(cell) for cell in set(table.text(column))]
        return any(label and not remark for label, _, remark in read), any(label for label, _, _ in read)

    if not columns:
        return None
    best = max(columns, key=worth)
    if not any(table.text(best)) and table.find("flux") is not None:
        return None
    table.check_unique(best, "goes_class")
    return best
