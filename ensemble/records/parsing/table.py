"""A table of cells, whatever held it, that remembers where each row came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.base.phrases import listed
from ensemble.records.inputs.sources import UnrecognisedError, check_rows
from ensemble.records.notes import Account
from ensemble.records.options import ReadOptions
from ensemble.records.parsing.column_names import chosen_by_user, key, matches, name_fit, names_another

Mask = NDArray[np.bool_]

_BLANKS = ["nan", "NaN", "NaT", "na", "n/a", "#N/A", "<NA>", "None", "null", "unknown", "--:--", "--:--:--", "-.-"]
_BLANKS += [mark * length for mark in "-–—−/*?._" for length in range(1, 41)]
BLANK = {spelling: "" for word in _BLANKS for spelling in (word, word.lower(), word.upper(), word.title())}


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, numbers or times, under a header."""

    name: str
    header: Sequence[str]
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]
    """The number of each row in its input, in units of `unit`."""
    options: ReadOptions
    account: Account
    unit: str = "line"
    separator: str = ""
    chosen: Mapping[str, int | None] = field(default_factory=dict)
    """The roles that were settled by what the columns hold, and not by their names."""
    is_fixed: bool = False
    """Whether a known format laid out the columns, so that none can be mistaken for another."""

    def __len__(self) -> int:
        return len(self.lines)

    def candidates(self, role: str) -> list[int]:
        """Return the columns that could play a role, best first."""
        if role in self.chosen:
            return [column for column in [self.chosen[role]] if column is not None]
        if role in self.options.columns and chosen_by_user(self.header, self.options.columns[role]):
            self.account.named.add(role)
            return matches(self.header, role, self.options.columns)
        found = matches(self.header, role, self.options.columns)
        is_judged = role in ("goes_class", "flux", "region")
        return [column for column in found if not (is_judged and names_another(self.header[column], role))]

    def find(self, role: str, column: int | None = None) -> int | None:
        """Return the column that plays a role, or the given one, unless another of its name disagrees with it.

        A role outside `NAMES` is a column's own name.
        """
        if not (found := self.candidates(role)):
            return None
        name = key(self.header[found[0] if column is None else column])
        return self.best(role, {other: 0 for other in found if key(self.header[other]) == name})

    def best(self, role: str, fits: Mapping[int, int], *, needed: bool = True) -> int | None:
        """Return the column that fits a role best. If two fit equally and disagree, refuse; or warn, and take none."""
        equals = [column for column, fit in fits.items() if fit == max(fits.values())]
        if all(self._fill(equals[0], other, role) for other in equals[1:]):
            return next(iter(equals), None)
        error = self.tie(role, equals, f"could {'both' if len(equals) == 2 else 'all'} be the {role}")
        if needed:
            raise error
        self.account.say(f"warning: {error}")
        return None

    def _fill(self, column: int, other: int, role: str) -> bool:
        """Fill a column's blanks from another, in place, if the two never disagree; and return whether that is so."""
        # A region is the same with four digits or five, and 0 is a blank.
        spelling = re.compile(r"\.0$|^(?:NOAA|AR|\s)*(?:1(?=\d{4})|0+(?:\.0)?$|-.*)?" if role == "region" else "^$")
        ours, theirs = (np.array([spelling.sub("", cell.upper()) for cell in self.text(at)]) for at in (column, other))
        # Two columns of numbers may be in different units.
        if ((ours != theirs) & ((ours != "") & (theirs != "") | (role in ("flux", "energy")))).any():
            return False
        if (blank := (ours == "") & (theirs != "")).any():
            self.columns[column] = np.where(blank, self.text(other), self.text(column)).astype(object)
            self.note(f"repaired, a blank {role} is taken from a column that never disagrees", blank)
        return True

    def tie(self, role: str, columns: Sequence[int], problem: str) -> InputError:
        """Return the error for columns between which the user must choose."""
        names = listed([f"{self.header[column]!r:.40}" for column in columns])
        # Where the names are known the file is a flare list, and must not be passed over in a folder.
        kind = InputError if set(columns) <= set(self.candidates(role)) else UnrecognisedError
        return kind(f"{self.name}: the columns {names} {problem}; choose with --column {role}=NAME")

    def note_choice(self, chosen: Mapping[str, int | None]) -> None:
        """Say which columns were taken for what: in a warning, if only their content chose the classes or times."""
        names = {role: self.header[column] for role, column in chosen.items() if column is not None}
        if names:
            is_guess = any(not name_fit(name, role) for role, name in names.items() if role != "region")
            taken = listed([f"{name!r:.40} as {role}" for role, name in names.items()])
            self.account.count("warning: " * is_guess + f"chosen by content in {{input}}, {taken}", self.name)

    def text(self, column: int | None) -> list[str]:
        """Return a column as trimmed text, empty where a value is missing or there is no such column."""
        if column is None:
            return [""] * len(self)
        cells = self.columns[column]
        if cells.dtype.kind != "O":
            cells = cells.astype(str)
        try:
            stripped = list(map(str.strip, cells.tolist()))
        except TypeError:
            stripped = list(map(_as_text, cells.tolist()))
        return list(map(BLANK.get, stripped, stripped))

    def holds(self, role: str, *words: str) -> Mask:
        """Return the rows in which a role's column holds one of these lower-case words, in any case."""
        for column in self.candidates(role):
            return np.array([cell.lower() in words for cell in self.text(column)], dtype=bool)
        return np.zeros(len(self), dtype=bool)

    def where(self, keep: Mask) -> "Table":
        """Return some of the rows."""
        if keep.all():
            return self
        return replace(self, columns=[cells[keep] for cells in self.columns], lines=self.lines[keep])

    def note(self, what: str, rows: Mask | list[int]) -> None:
        """Enter in the account what happened to some rows."""
        self.account.add(what, self.name, self.unit, self.lines[rows])

    def skip(self, why: str, rows: Mask, large: Mask | bool = False) -> None:
        """Enter in the account the rows that are left out of a flare list, with those known to be of class M or X."""
        some = self.where(rows)
        texts = map(" ".join, zip(*map(some.text, range(len(self.header))), strict=True))
        shown = dict(zip(some.lines.tolist(), texts, strict=True))
        self.account.skip(f"skipped, {why}", self.name, self.unit, shown, set(self.lines[rows & large].tolist()))

    def fault(self, column: int, row: int, problem: str) -> InputError:
        """Return the error for a cell, naming its place and its value."""
        cell = _as_text(self.columns[column][row])
        heading = f" in column {self.header[column]!r:.40}" if self.header[column] else ""
        return InputError(f"{self.name}, {self.unit} {self.lines[row]}: {cell!r:.60}{heading} {problem}")

    def check_readable(self, column: int, unreadable: Mask, role: str, example: str) -> None:
        """Refuse a column most of whose values cannot be read: it is not what its name suggested."""
        count = unreadable.sum()
        if count > 1 and not self.is_fixed and 2 * count > sum(map(bool, self.text(column))):
            problem = f"is not {example}; if another column holds the {role}, name it with --column {role}=NAME"
            raise self.fault(column, int(unreadable.argmax()), problem)


def _as_text(cell: Any) -> str:
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()


def from_rows(rows: Sequence[Sequence[Any]], width: int) -> list[NDArray[Any]]:
    """Turn rows of equal length into columns."""
    return [np.fromiter(map(itemgetter(column), rows), object, len(rows)) for column in range(width)]


def numbered(
    name: str, header: list[str], columns: list[NDArray[Any]], options: ReadOptions, account: Account, *, unit: str
) -> Table:
    """Return a table whose rows are counted from 1, as it has no lines."""
    length = len(columns[0]) if columns else 0
    check_rows(length, name, len(columns))
    return Table(name, header, columns, np.arange(1, length + 1), options, account, unit)


def frame_cells(frame: pd.DataFrame) -> tuple[list[str], list[NDArray[Any]]]:
    """Return a DataFrame's header and columns, with its index among them if that has names or holds times."""
    header = [str(label) for label in frame.columns]
    columns: list[pd.Series | pd.Index] = [frame.iloc[:, column] for column in range(len(header))]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if str(index.name) not in header and (index.name is not None or isinstance(index, pd.DatetimeIndex)):
            header.insert(0, "" if index.name is None else str(index.name))
            columns.insert(0, index)
    return header, list(map(_cells, columns))


def _cells(values: "pd.Series | pd.Index") -> NDArray[Any]:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(values).tz_convert(None).to_numpy()
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "Miuf":
        return values.to_numpy()
    return values.to_numpy(dtype=object)
