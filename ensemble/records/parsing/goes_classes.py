"""GOES classes, the fluxes that they stand for, and the two scales that both come on."""

import math
import re
import unicodedata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.records.building.contribution import Rows
from ensemble.records.parsing.numerals import flux_unit, known_unit, number, read_numbers
from ensemble.records.parsing.table import Mask, Table
from ensemble.records.parsing.times import Instants

EXPONENTS = {"A": -8, "B": -7, "C": -6, "M": -5, "X": -4}
OPERATIONAL_FACTOR = 0.7
"""What NOAA multiplied the operational 0.1-0.8 nm fluxes by, up to GOES 15."""
GOES_R_FROM = np.datetime64("2019-12-09", "us")
"""SWPC's lists pass from GOES 15 to GOES 16 between 2 and 13 December 2019, when they have no flare."""
LEAST_FLUX, MOST_FLUX = 1e-9, 1e-2

LEAST_M = 1e-5

CLASS = re.compile(r"[>~]?([ABCMX])[- >]*(?:(\d{1,2})(?:[.,](\d*))?)?[+*]?(?: ?/ ?[S1-4][FNB]?)?", re.ASCII)
# HEK's labels for Helioviewer, and bytes that a script printed.
_WRAPPED = re.compile(r"""(?:GOES CLASS['"]: ['"]|^B')([^'"]*)""")
_CYRILLIC = str.maketrans("АВСМХ", "ABCMX")
_NO_CLASS = "no GOES class"
_UNREADABLE = "the class cannot be read"
_LETTER = "warning: a class with only its letter is read as 1.0, the least it can be"
_FIRST_GOES_R = 16


def class_of(flux: float) -> str:
    """Return the class of a peak flux in W/m². Classes are truncated, not rounded: 5.757e-6 is C5.7."""
    # The allowance keeps a flux that was stored in single precision in its class.
    flux *= 1 + 2e-7
    letter = next((letter for letter in "XMCB" if flux >= 10.0 ** EXPONENTS[letter]), "A")
    return f"{letter}{math.floor(flux / 10.0 ** (EXPONENTS[letter] - 1)) / 10:.1f}"


def on_goes_r_scale(rows: Rows) -> NDArray[np.float64]:
    """Return the fluxes of reports or of minutes, all on the scale of GOES 16 and later."""
    return rows["flux"] / np.where(rows["operational"], OPERATIONAL_FACTOR, 1)


def read_class(cell: str, unit: float = 1) -> tuple[str, float, str]:
    """Return a cell's class, its flux, and what the account should say of it."""
    text = unicodedata.normalize("NFKC", cell).upper().translate(_CYRILLIC)
    if wrapped := _WRAPPED.search(text):
        text = wrapped[1]
    elif not text or text.startswith(("{", "[")):
        return "", np.nan, _NO_CLASS
    if not (found := CLASS.fullmatch(text)):
        flux = number(text.replace(",", ".")) * unit
        return (class_of(flux), flux, "") if LEAST_FLUX <= flux < MOST_FLUX else ("", np.nan, _UNREADABLE)
    letter, whole, decimals = found[1], int(found[2] or 1), found[3] or "0"
    flux = float(f"{whole}.{decimals}e{EXPONENTS[letter]}")
    if flux < LEAST_FLUX:
        return "", np.nan, _NO_CLASS
    if letter != "X" and float(f"{whole}.{decimals}") > 10:
        return "", np.nan, _UNREADABLE
    return f"{letter}{whole}.{decimals[0]}", flux, "" if found[2] else _LETTER


def read_classes(table: Table) -> tuple[NDArray[np.str_], NDArray[np.float64]]:
    """Return each row's class and peak flux, NaN where it has none.

    Beside a class, a flux column only adds digits. A flux that disagrees is some other quantity, or on another scale.
    """
    column, flux_column = _class_column(table), table.find("flux")
    measured = np.full(len(table), np.nan)
    if flux_column is not None:
        measured = read_numbers(table, flux_column)[0] * flux_unit(table.header[flux_column])
    if column is None:
        assert flux_column is not None
        column, role, example, unit = flux_column, "flux", "a peak flux in W/m²", known_unit(table, flux_column)
    else:
        role, example, unit = "goes_class", "a GOES class such as M1.2", flux_unit(table.header[column])
    rows, cells = pd.factorize(np.array(table.text(column), dtype=object))
    read = np.array([read_class(cell, unit) for cell in cells], dtype="U6, f8, O")[rows]
    labels, flux, remarks = read["f0"], read["f1"], read["f2"]
    for row in np.flatnonzero((measured >= LEAST_FLUX) & (measured < MOST_FLUX) & ~np.isnan(flux)):
        label = class_of(measured[row])
        if label == labels[row] or (remarks[row] and label[0] == labels[row][0]):
            labels[row], flux[row], remarks[row] = label, measured[row], ""
    table.check_readable(column, remarks == _UNREADABLE, role, example)
    large = (measured >= LEAST_M) | np.array([cell[:1] in ("M", "X", "m", "x") for cell in cells], dtype=bool)[rows]
    for why in (_NO_CLASS, _UNREADABLE):
        table.skip(why, remarks == why, large)
    if role == "flux" and 2 * (flux > 1e-3).sum() > len(flux):
        table.account.say(f"warning: {table.name}: most flares are past X10; does the header lack the flux's unit?")
    table.note(_LETTER, remarks == _LETTER)
    return labels, flux


def _class_column(table: Table) -> int | None:
    """Return the first likely column that holds whole classes, where another may hold only their letters."""

    def worth(column: int) -> tuple[bool, bool]:
        read = [read_class(cell) for cell in set(table.text(column))]
        return any(label and not remark for label, _, remark in read), any(label for label, _, _ in read)

    best = max(table.candidates("goes_class"), key=worth, default=None)
    if not any(table.text(best)) and table.find("flux") is not None:
        return None
    return table.find("goes_class", best)


def is_operational(table: Table, times: Instants, *, issued: bool = False, flux: bool = False) -> Mask:
    """Return which rows are on the operational scale. A `scale` column decides, if there is one.

    Lists as NOAA `issued` them go by their satellite, or else their date. Any other table could hold reprocessed
    values, so there the option `input_scale` comes first, and the rest is noted as a guess.
    """
    satellite, given = read_satellites(table), table.options.input_scale
    old, new = (table.holds("scale", scale) for scale in ("operational", "goes-r"))
    if given is not None and not issued:
        table.account.used_input_scale = True
        return ((satellite < _FIRST_GOES_R) & (given == "operational") | old) & ~new
    # sunpy gives quality flags only for the netCDF files, all of which are on the GOES-R scale.
    if flux and table.find("xrsb_quality") is not None:
        return np.zeros(len(table), dtype=bool)
    operational = (np.where(satellite > 0, satellite < _FIRST_GOES_R, times < GOES_R_FROM) | old) & ~new
    # Lists that name their satellite are SWPC's or copies of them, but the flux of each one has been reprocessed.
    guessed = ~(old | new | issued | np.isnat(times)) & ((satellite == 0) | (flux & operational))
    for rows, scale in ((guessed & operational, "operational"), (guessed & ~operational, "goes-r")):
        if rows.any():
            level = "warning: " * (scale == "operational" and table.options.scale == "goes-r")
            clue = "satellite" if satellite[rows].all() else "date"
            after = f" is guessed from the {clue} to be {scale}; --input-scale (input_scale) states it"
            span = times[rows].min(), times[rows].max() + np.timedelta64(1, "m")
            name = table.name if rows.all() else f"{table.name} ({rows.sum():,} of its {table.unit}s)"
            table.account.count(f"{level}the scale of {{input}}{after}", name, span)
    return operational


def read_satellites(table: Table) -> NDArray[np.int64]:
    """Return the number of each row's GOES satellite, or 0."""
    cells = table.text(next(iter(table.candidates("satellite")), None))
    numbers = {cell: _satellite(cell) for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells], dtype=np.int64)


def _satellite(cell: str) -> int:
    """DONKI names the satellites from 16 by a letter and their instrument, EXIS."""
    found = re.search(r"(?i)(?:^|\bG(?:OES|O)?[-_ ]?)(\d\d?)(?!\d)", cell)
    return int(found[1]) if found else _FIRST_GOES_R * ("EXIS" in cell.upper())
