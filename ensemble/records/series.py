"""The user's own series of energies, in model units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.base.phrases import counted
from ensemble.records.formats import read_fixed
from ensemble.records.inputs.archives import only
from ensemble.records.inputs.sources import Content, UnrecognisedError, files_in, load, within_memory
from ensemble.records.notes import Account
from ensemble.records.options import DEFAULTS, ReadOptions
from ensemble.records.parsing import delimited
from ensemble.records.parsing.column_choice import with_roles
from ensemble.records.parsing.column_names import is_nameless, is_record_header, key, matches
from ensemble.records.parsing.containers import read_table
from ensemble.records.parsing.goes_classes import MOST_FLUX
from ensemble.records.parsing.numerals import number, read_numbers, with_units_in_header
from ensemble.records.parsing.table import Table
from ensemble.records.parsing.times import first_known, read_times

_COUNTERS = ("step", "time", "date")


@dataclass(frozen=True, eq=False)
class EnergySeries:
    """A series as it was read."""

    energy: NDArray[np.float64]
    """Finite and not negative, in the file's order."""

    notes: tuple[str, ...]
    """The account of how the file was read."""

    inputs: dict[str, str]
    """The SHA-256 of the file, by name."""


@within_memory("the input")
def is_series(source: str | Path, options: ReadOptions = DEFAULTS) -> bool:
    """Return whether a source is an energy series, and not flares or X-ray flux.

    Its values are not checked. A file that is missing, or too damaged to tell, raises `InputError`.
    """
    if files_in(source) is not None:
        return False
    if "energy" in options.columns:
        return True
    try:
        content = only(load(source, options, Account()))
        table = None if read_fixed(content) else _table(content)
        if table is None or is_record_header(table.header, options.columns):
            return False
        # Small numbers with no name are energies, as far as `run` can tell.
        record = with_roles(table)
        if record and not any(is_nameless(table.header[column]) for column in record.candidates("flux")):
            return False
    except UnrecognisedError:
        return False
    return not table.candidates("peak") and not table.candidates("region") and _column(table) is not None


@within_memory("the energy series")
def read_series(source: str | Path, options: ReadOptions = DEFAULTS) -> EnergySeries:
    """Read energies from CSV or Parquet: a column so named, or the only one that is not a step, a time or an index."""
    content = only(load(source, options, Account()))
    table = _table(content)
    column = None if table is None else _column(table)
    if table is None or column is None:
        wanted = options.columns.get("energy", "energy")
        found = f"; its columns are {list(table.header)!r:.300}" if table is not None else ""
        raise InputError(
            f"{content.name}: an energy series needs one column of numbers, or a column {wanted!r:.60}{found}. "
            "Name another with `columns: {energy: NAME}`"
        )
    table = with_units_in_header(table)
    if not len(table):
        raise InputError(f"{content.name}: the series is empty: it has a header but no rows")
    energy, _ = read_numbers(table, column)
    for row in np.flatnonzero(~(np.isfinite(energy) & (energy >= 0)))[:1]:
        fault = "is negative" if energy[row] < 0 else "is not a finite number (NaN, empty, infinite or text)"
        raise table.fault(column, row, f"{fault}; every energy must be a number from 0 up")
    _check_order(table, column)
    if len(table.header) == 1:
        table.note("warning: a line with no value is left out, above", np.r_[False, np.diff(table.lines) > 1])
    if 0 < energy.max() < MOST_FLUX:
        content.account.say(
            f"warning: {content.name} is read as energies in model units, but its values are as small as X-ray fluxes "
            "in W/m²; if that is what they are, name the columns `time` and `flux`"
        )
    heading = f" in column {table.header[column]!r:.40}" if table.header[column] else ""
    first = f"read {content.name} (energy series): {counted(len(energy), 'value')}{heading}"
    return EnergySeries(energy, (first, *content.account.notes()), {content.name: content.sha256})


def _table(content: Content) -> Table | None:
    named = content.options.columns

    def is_header(header: Sequence[str]) -> bool:
        counted_off = len(header) > 1 and any(matches(header, role, named) for role in ("step", "time"))
        return counted_off or bool(matches(header, "energy", named)) or is_record_header(header, named)

    table = read_table(content, is_header)
    return _unnamed(content) if table is None else table


def _is_number(cell: str) -> bool:
    cell = cell.strip()
    return cell.lower() == "nan" or not (np.isnan(number(cell)) and np.isnan(number(cell, ",")))


def _unnamed(content: Content) -> Table | None:
    """Return one or two columns that are known only by their rows, which end in numbers. There may be no header."""
    lines = [(index, line) for index, line in enumerate(delimited.head(content)) if line.strip(" ,;\t")]
    separators = [";", "\t", "", ",", " "]
    # In lines such as 12,5 the comma is a decimal one, unless what stands before it counts up.
    pairs = [found for _, line in lines if (found := re.fullmatch(r"(\d{1,15})[, ]\d+", line.strip()))]
    steps = set(np.diff([int(pair[1]) for pair in pairs]).tolist())
    if len(steps) == 1 and steps.pop() > 0 and not any(line.strip().isdigit() for _, line in lines):
        separators.remove("")
    for separator in separators:
        rows = [(index, delimited.split(line.rstrip(separator), separator)) for index, line in lines]
        numeric = [(at, cells) for at, (_, cells) in enumerate(rows) if cells and _is_number(cells[-1])]
        if not numeric:
            continue
        width = Counter(len(cells) for _, cells in numeric).most_common(1)[0][0]
        first = next(at for at, cells in numeric if len(cells) == width)
        if width != 1 + bool(separator) or 2 * len(numeric) <= len(rows) - first or first > 20:
            continue
        if rows[first][1] == ["", "0"]:  # The header that pandas gives a Series with no name.
            return delimited.below(content, rows[first][0] + 1, separator, ["", ""])
        if first and len(header := delimited.split(lines[first - 1][1].lstrip("# "), separator)) >= width:
            return delimited.below(content, rows[first][0], separator, header)
        return delimited.below(content, rows[first][0], separator, [""] * width)
    return None


def _column(table: Table) -> int | None:
    column = table.find("energy")
    if "energy" in table.options.columns:
        return column if "energy" in table.account.named else None
    if column is not None:
        return column
    counters = {column for role in _COUNTERS for column in table.candidates(role)}
    filled = [column for column, name in enumerate(table.header) if name or any(table.text(column))]
    if len(filled) > 1 and not key(table.header[filled[0]]):
        counters.add(filled[0])
    others = [column for column in filled if column not in counters]
    return others[0] if len(others) == 1 else None


def _check_order(table: Table, energy: int) -> None:
    """Refuse steps or times that do not rise, and warn where they are not evenly spaced."""
    columns = [column for role in _COUNTERS for column in table.candidates(role) if column != energy]
    if not columns and energy == 1 and not table.header[0]:
        columns = [0]
    if not columns or len(table) < 2:
        return
    column = columns[0]
    if table.columns[column].dtype.kind != "M" and _is_number(table.text(column)[0]):
        # Only the order matters here, so either decimal mark will do if it gives one.
        readings = [np.array([number(cell, mark) for cell in table.text(column)]) for mark in ".,"]
        steps = max(readings, key=lambda reading: int((np.diff(reading) > 0).sum()))
    elif any(table.text(column)):
        times = read_times(table, {"time": column, "date": table.find("date")})
        days = first_known(times["date"].day, np.zeros(len(table), "M8[us]"))
        moments = first_known(times["time"].on(days), times["time"].day)
        steps = (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    else:
        return
    for row in np.flatnonzero(~np.isfinite(steps))[:1]:
        raise table.fault(column, row, "is not a step or a time; remove rows that are not part of the series")
    spacing = np.diff(steps)
    for row in np.flatnonzero(spacing <= 0)[:1]:
        raise table.fault(column, row + 1, "does not come after the row above; sort the series, one row a step")
    uneven = np.abs(spacing / np.median(spacing) - 1) > 0.25
    table.note("warning: the steps are uneven, but the values are taken as evenly spaced", np.r_[False, uneven])
