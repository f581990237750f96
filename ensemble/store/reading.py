"""Reads a result folder, also while it is being written."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.errors import InputError
from ensemble.store.columns import joined, to_frame
from ensemble.store.files import FAILURES, UNIT, UNITS, as_folder, part_paths
from ensemble.store.manifest import read_manifest
from ensemble.store.parquet import open_part


def _natural(unit: str) -> tuple[list[str | int], str]:
    """Order `2-9` before `2-10`."""
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"([0-9]+)", unit))], unit


class Results:
    """The work that was saved in a folder when it was opened. Open it again to see what a run has added since."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = as_folder(folder)
        self.manifest = read_manifest(self.folder)
        self.kind: str = self.manifest["kind"]
        """What made the folder, such as `ensemble`."""
        self.tables = tuple(self.manifest["tables"])
        """The names of the tables."""
        schema = self.manifest["tables"][UNITS]
        counts = [to_frame(schema, joined(schema, []))]
        for path in part_paths(self.folder, UNITS):
            with open_part(path, schema) as part:
                counts.append(part.read(list(schema)))
        saved = pd.concat(counts)
        self._rows = {name: int(saved[name].sum()) for name in schema if name != UNIT}
        self._units = pd.Index(sorted(set(saved[UNIT]), key=_natural), dtype=object)

    def __repr__(self) -> str:
        return f"<Results of kind {self.kind} in {self.folder}: {', '.join(self.tables)}>"

    def table(self, name: str, /, columns: Sequence[str] | None = None, **equals: Any) -> pd.DataFrame:
        """Return a table, or its `columns`, in an order that does not depend on the order in which work finished.

        Keywords select rows, by one value or a list of them: `table("runs", method="4dvar", driver=[0, 1])`.
        """
        schema = self._schema(name)
        if columns is None:
            columns = [column for column in schema if column != UNIT or name in (UNITS, FAILURES)]
        columns = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
        for column in (*columns, *equals):
            if column not in schema:
                raise InputError(f"{self.folder / name} has no column {column!r}; it has {', '.join(schema)}")
        pieces = list(self._selected(name, columns, equals))
        frame = pd.concat(pieces) if pieces else to_frame(schema, joined(schema, []))[columns]
        frame = frame.sort_index(kind="stable").reset_index(drop=True)
        if name == FAILURES and UNIT in frame:
            frame = frame.sort_values(UNIT, key=lambda units: units.map(_natural), ignore_index=True)
        return frame.astype({column: _TEXT for column in columns if schema[column] == "str"})

    def _schema(self, name: str) -> dict[str, str]:
        if name not in self.tables:
            raise InputError(f"{self.folder} has no table {name!r}; it has {', '.join(self.tables)}")
        return self.manifest["tables"][name]

    def _selected(self, name: str, columns: list[str], equals: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
        """Yield the wanted rows of each file, indexed by the rank of their unit."""
        schema, found = self._schema(name), 0
        for path in part_paths(self.folder, name):
            with open_part(path, schema) as part:
                ranks = np.zeros(part.rows, dtype=np.intp)
                if UNIT in schema:
                    ranks = self._units.get_indexer(pd.Index(part.read([UNIT])[UNIT], dtype=object))
                wanted = ranks < 0 if name == FAILURES else ranks >= 0
                found += int(wanted.sum())
                for column, value in equals.items():
                    if wanted.any():
                        wanted &= _matches(part.read([column])[column], schema[column], value)
                if wanted.any():
                    yield part.read(columns).set_axis(ranks)[wanted]
        if found != self._rows.get(name, found):
            raise damaged(self.folder, name, found, self._rows[name])


_TEXT = pd.Series(["text"]).dtype
"""What this version of pandas keeps text in."""


def _matches(column: pd.Series, kind: str, value: Any) -> np.ndarray:
    values = list(value) if pd.api.types.is_list_like(value) else [value]
    if kind == "datetime":
        values = [pd.to_datetime(moment, utc=True) for moment in values]
    return column.isin(values).to_numpy(dtype=bool)


def damaged(folder: Path, table: str, found: int, saved: int) -> InputError:
    """Return the error for a table whose files someone has removed or changed."""
    return InputError(
        f"{folder / table} holds {found:,} rows where {saved:,} were saved: files have been removed or changed. "
        "Restore them, or run again into another folder."
    )


def open_results(folder: str | Path) -> Results:
    """Open a result folder for reading. This is safe during a run."""
    return Results(folder)
