"""Reads and writes one Parquet file. No other module knows which library does it."""

import errno
import json
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import fastparquet
import pandas as pd
from fastparquet import writer

from ensemble.base.errors import InputError
from ensemble.store.checksums import read_checksums, with_checksums
from ensemble.store.columns import Columns, Schema, as_read, to_frame
from ensemble.store.files import Value, again_if_stale

RESTORE = "Restore the folder from a copy, or run again into another."
_ENCODINGS = {"str": "utf8", "bytes": "bytes"}
_NEVER_NULL = ("int32", "int64", "bool")
_NULLABLE = {"Int64": "int64", "boolean": "bool"}


def encode(schema: Schema, columns: Columns, *, after: bytes = b"") -> bytes:
    """Return a Parquet file with one row group more than the file `after`, whose own stay where they are."""
    frame = to_frame(schema, columns)
    footer = fastparquet.ParquetFile(BytesIO(after)).fmd if after else _footer(schema, frame)
    # The footer says that times are in UTC. With a zone on them too, fastparquet would make a deprecated call.
    frame = frame.assign(**{name: columns[name] for name, kind in schema.items() if kind == "datetime"})
    # Lattices are noise to a compressor.
    compression = {name: None if kind == "bytes" else "ZSTD" for name, kind in schema.items()}
    ordered = [name for name, kind in schema.items() if kind not in _ENCODINGS]
    buffer = BytesIO(after)
    writer.write_simple(buffer, frame, footer, compression=compression, stats=ordered, append=bool(after))
    return with_checksums(buffer.getvalue(), [_checksum(buffer, footer, column) for column in range(len(schema))])


def _checksum(file: BinaryIO, footer: Any, column: int) -> int:
    """Return the CRC-32 of a column's bytes, through all the row groups."""
    checksum = 0
    for group in footer.row_groups:
        chunk = group.columns[column].meta_data
        file.seek(chunk.dictionary_page_offset or chunk.data_page_offset)
        checksum = zlib.crc32(file.read(chunk.total_compressed_size), checksum)
    return checksum


def _footer(schema: Schema, frame: pd.DataFrame) -> Any:
    footer = writer.make_metadata(
        frame,
        has_nulls=[name for name, kind in schema.items() if kind not in _NEVER_NULL],
        object_encoding={name: _ENCODINGS.get(kind, "infer") for name, kind in schema.items()},
        index_cols=[],
        cols_dtype="object",
    )
    # fastparquet describes nullable columns in a way that pyarrow ignores, so pandas would get floats and objects.
    (note,) = footer.key_value_metadata
    described = json.loads(note.value)
    for column in described["columns"]:
        if (kind := schema[column["name"]]) in _NULLABLE:
            column.update(numpy_type=kind, pandas_type=_NULLABLE[kind])
    note.value = json.dumps(described).encode()
    return footer


class Part:
    """An open file, which stays the same even if the writer replaces it. What is read of it is checked first."""

    def __init__(self, path: Path, file: BinaryIO, schema: Schema) -> None:
        self._path, self._file, self._schema = path, file, schema
        with _damage_named(path):
            self._checksums = read_checksums(file)
            self._parquet = fastparquet.ParquetFile(file)
            self.rows: int = self._parquet.count()
            self.groups = len(self._parquet.row_groups)
            if self.rows != self._parquet.fmd.num_rows:
                raise ValueError("the footer gives two counts of rows")

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        """Return some of the columns."""
        with _damage_named(self._path):
            self._check(names)
            return as_read(self._schema, self._parquet.to_pandas(list(names), index=False))

    def content(self) -> bytes:
        """Return the whole file."""
        with _damage_named(self._path):
            self._check(list(self._schema))
            self._file.seek(0)
            return self._file.read()

    def _check(self, names: Sequence[str]) -> None:
        if self._checksums is None:
            return
        for column in map(self._parquet.columns.index, names):
            if _checksum(self._file, self._parquet.fmd, column) != self._checksums[column]:
                raise ValueError(f"column {column} fails its checksum")


@contextmanager
def open_part(path: Path, schema: Schema) -> Iterator[Part]:
    """Open a file of a table for reading."""
    with _damage_named(path):
        file = path.open("rb")
    with file:
        yield Part(path, file, schema)


def read_part(path: Path, schema: Schema, read: Callable[[Part], Value]) -> Value:
    """Return what `read` makes of a file that a writer on another machine may replace meanwhile."""

    def once() -> Value:
        with open_part(path, schema) as part:
            return read(part)

    return again_if_stale(once)


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # fastparquet has no one error for a broken file
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # EINVAL is a seek out of the file
            raise InputError(f"{path}: cannot be read ({error.strerror})") from error
        raise InputError(f"{path}: damaged, or not one of this table's files. {RESTORE}") from error
