"""Adds rows to a table by replacing its last file until that is full, so that files are few and no row is in two."""

from collections.abc import Set
from pathlib import Path

from ensemble.store.columns import Columns, Schema, joined, length, to_columns, weight
from ensemble.store.files import UNIT, part_path, part_paths, replace
from ensemble.store.parquet import PartFile, encode, open_part
from ensemble.store.reading import damaged

PART_BYTES = 8_000_000
MOST_ROW_GROUPS = 32
"""Beyond this many, a file's row groups are merged, since readers pay for each."""


class Appender:
    """The growing end of one table.

    Each save adds a row group and leaves the bytes of the others in place. That is cheap, and it keeps valid the footer
    that a reader such as DuckDB has read before it opens the file again for the rows.
    """

    def __init__(self, folder: Path, name: str, schema: Schema, done: Set[str], saved_rows: int) -> None:
        """Take the table up as it was left, dropping the rows of units that a killed writer had only half saved."""
        self._folder, self._name, self._schema = folder, name, schema
        paths = part_paths(folder, name)
        self._number, self._groups = max(len(paths) - 1, 0), 0
        found, kept, stale = 0, joined(schema, []), True
        for path in paths:
            with open_part(path, schema) as part:
                if path == paths[-1]:
                    kept = self._rows_of(part, done)
                    stale, self._groups = length(kept) < part.rows, part.groups
                else:
                    found += part.rows
        if found + length(kept) != saved_rows:
            raise damaged(folder, name, found + length(kept), saved_rows)
        self._weight = weight(schema, kept)
        if stale:
            replace(folder, [(self._path, encode(schema, kept))])
            self._groups = 1

    @property
    def _path(self) -> Path:
        return part_path(self._folder, self._name, self._number)

    def extended(self, rows: Columns) -> tuple[Path, bytes]:
        """Return the file that adds `rows`, which the caller must put in place before it adds more."""
        if self._weight >= PART_BYTES:
            self._number, self._groups, self._weight = self._number + 1, 0, 0
        self._weight += weight(self._schema, rows)
        earlier = b""
        if self._groups:
            with open_part(self._path, self._schema) as part:
                if self._groups < MOST_ROW_GROUPS:
                    earlier = part.content()
                else:
                    rows, self._groups = joined(self._schema, [self._rows_of(part), rows]), 0
        self._groups += 1
        return self._path, encode(self._schema, rows, after=earlier)

    def _rows_of(self, part: PartFile, units: Set[str] | None = None) -> Columns:
        frame = part.read(list(self._schema))
        return to_columns(self._name, self._schema, dict(frame if units is None else frame[frame[UNIT].isin(units)]))
