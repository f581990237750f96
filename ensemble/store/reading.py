"""Reads a result folder, also while it is being written."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError, warn
from ensemble.base.paths import expanded
from ensemble.base.phrases import listed
from ensemble.store.columns import Schema, as_read, joined, to_frame
from ensemble.store.files import FAILURES, UNIT, UNITS, part_paths
from ensemble.store.manifest import read_manifest
from ensemble.store.parquet import RESTORE, PartFile, read_part

_Wanted = dict[str, list[Any]]


def _natural(unit: str) -> tuple[list[str | int], str]:
    """Order `2-9` before `2-10`."""
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"([0-9]+)", unit))], unit


class Results:
    """The tables of a result folder, as they were when it was opened. Open it again to see what a run has added.

    Args:
        folder: A folder that `run`, `simulate`, `validate` or `hindcast` wrote.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = expanded(folder)
        """Its path."""
        self.manifest = read_manifest(self.folder)
        """The settings, versions and notes in `manifest.json`."""
        self.kind: str = self.manifest["kind"]
        """What made the folder, such as `ensemble`."""
        self.tables = tuple(self.manifest["tables"])
        """The names of the tables."""
        schema = self.manifest["tables"][UNITS]
        counts = [read_part(path, schema, lambda part: part.read(list(schema))) for path in self._paths(UNITS)]
        saved = pd.concat(counts or [_empty(schema)])
        self._rows = {name: int(saved[name].sum()) for name in schema if name != UNIT}
        self._done = set(saved[UNIT].tolist())

    @cached_property
    def _units(self) -> pd.Index:
        return pd.Index(sorted(self._done, key=_natural), dtype=object)

    def __repr__(self) -> str:
        return f"<{self._headline()}; tables {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        rows = [
            (name, f"{self._rows[name]:,}" if name in self._rows else "", listed([*filter(UNIT.__ne__, schema)], 7))
            for name, schema in self.manifest["tables"].items()
        ]
        table = pd.DataFrame(rows, columns=["table", "rows", "columns"]).to_html(index=False, border=0)
        return f"<p>{escape(self._headline())}</p>{table}"

    def _headline(self) -> str:
        counts = f"{len(self._done):,} done"
        with suppress(InputError):  # The folder may have gone.
            if len(errors := self.table(FAILURES, ["error", UNIT])["error"]):
                counts += f", {len(errors):,} FAILED (first: {errors[0]:.200})"
        return f"Results of kind {self.kind} in {self.folder}: {counts}"

    def table(self, name: str, /, columns: Sequence[str] | None = None, **equals: Any) -> pd.DataFrame:
        """Return a table, with its rows in an order that does not depend on the order in which work finished.

        Args:
            name: One of `tables`.
            columns: The columns to read. The default is all.
            **equals: Select rows by a column's value, or by a list of values. A value that the folder does not hold
                gives a warning, which names those that it does.
        """
        frame, unseen = self._read(name, columns, equals)
        for column, values in unseen.items():
            self._warn_if_absent(name, column, values)
        return frame

    def _read(self, name: str, columns: Sequence[str] | None, equals: dict[str, Any]) -> tuple[pd.DataFrame, _Wanted]:
        """Return the rows, and the values in `equals` that no row of the table has."""
        schema = self._schema(name)
        if columns is None:
            columns = [column for column in schema if column != UNIT or name in (UNITS, FAILURES)]
        columns = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
        for column in (*columns, *equals):
            if column not in schema:
                raise InputError(f"{self.folder / name} has no column {column!r}; it has {', '.join(schema)}")
        unseen = {column: _wanted(column, schema[column], value) for column, value in equals.items()}
        parts = list(self._selected(name, columns, unseen))
        frame = pd.concat(parts) if parts else _empty(schema)[columns]
        frame = frame.sort_index(kind="stable").reset_index(drop=True)
        if name == FAILURES and UNIT in frame:
            frame = frame.sort_values(UNIT, key=lambda units: units.map(_natural), ignore_index=True)
        return frame, unseen

    def _schema(self, name: str) -> dict[str, str]:
        if name not in self.tables:
            raise InputError(f"{self.folder} has no table {name!r}; it has {', '.join(self.tables)}")
        return self.manifest["tables"][name]

    def _paths(self, name: str) -> list[Path]:
        # In a new folder the writer gives every table a file, and `failures` last.
        begun, paths = part_paths(self.folder, FAILURES), part_paths(self.folder, name)
        if begun and not paths:
            raise InputError(f"{self.folder / name} has lost its files. {RESTORE}")
        return paths

    def _warn_if_absent(self, name: str, column: str, values: list[Any]) -> None:
        """Warn of values that no table has in this column. A method without events is no slip of the pen."""
        sharing = (each for each in self.tables if column in self._schema(each))
        present = pd.Series([], dtype=object)
        for table in sorted(sharing, key=lambda each: (self._rows.get(each, 0), each != name)):
            if values:
                present = pd.concat([present, self.table(table, column)[column].drop_duplicates().astype(object)])
                values = [value for value in values if not _among(present, [value]).any()]
        if values:
            there = sorted(set(present.dropna()))
            names = listed([repr(str(each) if isinstance(each, pd.Timestamp) else each) for each in there], 12)
            missing = listed([f"{value!r:.60}" for value in values])
            warn(f"{self.folder / name} has no row with {column} {missing}; the folder has {names or 'none yet'}")

    def _selected(self, name: str, columns: list[str], unseen: _Wanted) -> Iterator[pd.DataFrame]:
        """Yield the wanted rows of each file, indexed by the rank of their unit.

        `unseen` has the wanted values of each column, and is left with those that were not met.
        """
        schema, saved, found, equals = self._schema(name), self._rows.get(name), 0, dict(unseen)

        def sift(part: PartFile) -> tuple[int, pd.DataFrame | None]:
            """Return how many of a file's rows count, and those of them that are wanted."""
            wanted = np.ones(part.rows, dtype=bool)
            for column, values in equals.items():
                if wanted.any() or unseen[column]:
                    cells = part.read([column])[column]
                    wanted &= (matching := _among(cells, values))
                    met = cells[matching].drop_duplicates()
                    unseen[column] = [value for value in unseen[column] if not _among(met, [value]).any()]
            # Saved rows come before all others, so a file that ends before the last of them holds no other.
            if saved is not None and found + part.rows < saved and not wanted.any():
                return part.rows, None
            ranks = self._ranks(part) if UNIT in schema else np.zeros(part.rows, dtype=np.intp)
            counts = ranks < 0 if name == FAILURES else ranks >= 0
            wanted &= counts
            return int(counts.sum()), part.read(columns).set_axis(ranks)[wanted] if wanted.any() else None

        for path in self._paths(name):
            count, rows = read_part(path, schema, sift)
            found += count
            if rows is not None:
                yield rows
        if saved is not None and found != saved:
            raise damaged(self.folder, name, found, saved)

    def _ranks(self, part: PartFile) -> np.ndarray:
        """Return the rank of each row's unit, or -1 if that is not saved. A unit's rows lie together."""
        if not part.rows:
            return np.zeros(0, dtype=np.intp)
        units = part.read([UNIT])[UNIT]
        firsts = np.flatnonzero(units != units.shift())
        ranks = self._units.get_indexer(pd.Index(units.iloc[firsts], dtype=object))
        return ranks.repeat(np.diff(firsts, append=part.rows))


def select(results: Results, name: str, /, columns: Sequence[str] | None = None, **equals: Any) -> pd.DataFrame:
    """Return the saved rows that `Results.table` would, but give no warning: they need not be there."""
    return results._read(name, columns, equals)[0]


def units_done(results: Results) -> int:
    """Return how many units are saved, without putting them in order."""
    return len(results._done)


def pieces(results: Results, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
    """Yield a table file by file, each unit whole. A row's index is the place of its unit in the table `units`."""
    return results._selected(name, columns, {})


def _empty(schema: Schema) -> pd.DataFrame:
    return as_read(schema, to_frame(schema, joined(schema, [])))


def _among(cells: pd.Series, values: list[Any]) -> np.ndarray:
    """None selects the nulls, whichever of pandas' kinds they are."""
    found = cells.isin(values)
    return (found | cells.isna() if any(value is None for value in values) else found).to_numpy(dtype=bool)


def _wanted(column: str, kind: str, value: Any) -> list[Any]:
    values = list(value) if pd.api.types.is_list_like(value) else [value]
    if kind == "datetime":
        try:
            values = [pd.to_datetime(moment, utc=True) for moment in values]
        except (ValueError, TypeError):
            raise InputError(f"{column} should be a time, such as 2014-10-24, not {value!r:.60}") from None
    return values


def damaged(folder: Path, table: str, found: int, saved: int) -> InputError:
    """Return the error for a table whose files someone has removed or changed."""
    return InputError(
        f"{folder / table} holds {found:,} rows where {saved:,} were saved: files were removed or changed. {RESTORE}"
    )


def open_results(folder: str | Path) -> Results:
    """Open a result folder for reading. This is safe during a run.

    Args:
        folder: A folder that `run`, `simulate`, `validate` or `hindcast` wrote.
    """
    return Results(folder)
