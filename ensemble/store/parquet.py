"""Reads and writes one Parquet file. No other module knows which library does it.

Without checksums, damaged bytes decode to wrong values, or crash the decoder. They lie just before the footer, where
readers of Parquet do not look. So a program that rewrites or extends the file leaves it with none, not with wrong ones.
"""

import errno
import json
import os
import struct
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
from ensemble.store.columns import Columns, Schema, as_read, to_frame
from ensemble.store.files import Value, again_if_stale

RESTORE = "Restore the folder from a copy, or run again into another."
_ENCODINGS = {"str": "utf8", "bytes": "bytes"}
_NEVER_NULL = ("int32", "int64", "bool")
_NULLABLE = {"Int64": "int64", "boolean": "bool"}
_MAGIC = b"PAR1"
_MARK = b"flarepile-crc32"
_TRAILER = struct.Struct("<II")
"""After the columns' checksums: how many there are, and the checksum of them and the footer."""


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
    return _with_checksums(buffer.getvalue(), [_checksum(buffer, footer, column) for column in range(len(schema))])


def _checksum(file: BinaryIO, footer: Any, column: int) -> int:
    """Return the CRC-32 of a column's bytes, through all the row groups."""
    checksum = 0
    for group in footer.row_groups:
        chunk = group.columns[column].meta_data
        file.seek(chunk.dictionary_page_offset or chunk.data_page_offset)
        checksum = zlib.crc32(file.read(chunk.total_compressed_size), checksum)
    return checksum


def _with_checksums(content: bytes, of_columns: Sequence[int]) -> bytes:
    """Return a file with a checksum for each column, and one for its footer."""
    start = _footer_start(content[-8:], len(content))
    sums, footer = struct.pack(f"<{len(of_columns)}I", *of_columns), content[start:]
    return b"".join([content[:start], sums, _TRAILER.pack(len(of_columns), zlib.crc32(sums + footer)), _MARK, footer])


def _read_checksums(file: BinaryIO) -> tuple[int, ...] | None:
    """Return the checksum of each column, or None if the file has none. Raise `ValueError` for a damaged footer."""
    size = file.seek(-8, os.SEEK_END) + 8
    start = _footer_start(file.read(), size)
    trailer = file.seek(max(start - len(_MARK) - _TRAILER.size, 0))
    tail = file.read()
    if _MARK not in tail:
        return None
    count, expected = _TRAILER.unpack_from(tail)
    file.seek(trailer - 4 * count)
    sums = file.read(4 * count)
    if zlib.crc32(sums + tail[start - trailer :]) != expected:
        raise ValueError("the footer fails its checksum")
    return struct.unpack(f"<{count}I", sums)


def _footer_start(ending: bytes, size: int) -> int:
    """A Parquet file ends with its footer, the footer's length and four letters."""
    start = size - 8 - int.from_bytes(ending[:4], "little")
    if ending[4:] != _MAGIC or not len(_MAGIC) <= start < size - 8:
        raise ValueError("the file does not end as Parquet does")
    return start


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


class PartFile:
    """An open file, which stays the same even if the writer replaces it. What is read of it is checked first."""

    def __init__(self, path: Path, file: BinaryIO, schema: Schema) -> None:
        self._path, self._file, self._schema = path, file, schema
        with _damage_named(path):
            self._checksums = _read_checksums(file)
            self._parquet = fastparquet.ParquetFile(file)
            self.rows: int = self._parquet.count()
            self.groups = len(self._parquet.row_groups)
            if self.rows != self._parquet.fmd.num_rows:
                raise ValueError("the footer gives two counts of rows")

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        with _damage_named(self._path):
            self._check(names)
            return as_read(self._schema, self._parquet.to_pandas(list(names), index=False))

    def content(self) -> bytes:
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
def open_part(path: Path, schema: Schema) -> Iterator[PartFile]:
    with _damage_named(path):
        file = path.open("rb")
    with file:
        yield PartFile(path, file, schema)


def read_part(path: Path, schema: Schema, read: Callable[[PartFile], Value]) -> Value:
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
