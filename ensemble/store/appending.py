"""Adds rows to a table by rewriting its last file until that is full, so that files are few and no row is in two."""

from collections.abc import Sequence, Set
from pathlib import Path

from ensemble.store.columns import Columns, Schema, joined, length, to_columns, weight
from ensemble.store.files import UNIT, part_path, part_paths, replace
from ensemble.store.parquet import encode, open_part
from ensemble.store.reading import damaged

PART_BYTES = 8_000_000


class Appender:
    """The growing end of one table."""

    def __init__(self, folder: Path, name: str, schema: Schema, done: Set[str], saved_rows: int) -> None:
        """Take the table up as it was left, dropping the rows of units that a killed writer had only half saved."""
        self._folder, self._name, self._schema = folder, name, schema
        self._open = joined(schema, [])
        paths = part_paths(folder, name)
        self._number = max(len(paths) - 1, 0)
        found, stale = 0, not paths
        for path in paths:
            with open_part(path, schema) as part:
                if path == paths[-1]:
                    frame = part.read(list(schema))
                    self._open = to_columns(name, schema, dict(frame[frame[UNIT].isin(done)]))
                    stale = length(self._open) < part.rows
                found += length(self._open) if path == paths[-1] else part.rows
        if found != saved_rows:
            raise damaged(folder, name, found, saved_rows)
        if stale:
            replace(folder, [self.extended([])])
        self._move_on_if_full()

    def extended(self, pieces: Sequence[Columns]) -> tuple[Path, bytes]:
        """Add rows, and return the file that the caller must now put in place."""
        self._open = joined(self._schema, [self._open, *pieces])
        file = part_path(self._folder, self._name, self._number), encode(self._schema, self._open)
        self._move_on_if_full()
        return file

    def _move_on_if_full(self) -> None:
        if weight(self._schema, self._open) >= PART_BYTES:
            self._open = joined(self._schema, [])
            self._number += 1
