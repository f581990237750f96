"""Reads and writes one Parquet file. No other module knows which library does it."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import fastparquet
import pandas as pd
from fastparquet import writer

from ensemble.errors import InputError
from ensemble.store.columns import DTYPES, Columns, Schema, to_frame

_ENCODINGS = {"str": "utf8", "bytes": "bytes"}
_NEVER_NULL = ("int32", "int64", "bool")
_NULLABLE = {"Int64": "int64", "boolean": "bool"}


def encode(schema: Schema, columns: Columns, *, after: bytes = b"") -> bytes:
    """Return a Parquet file with one row group more than the file `after`, whose own stay where they are."""
    frame = to_frame(schema, columns)
    footer = fastparquet.ParquetFile(BytesIO(after)).fmd if after else _footer(schema, frame)
    # Lattices are noise to a compressor.
    compression = {name: None if kind == "bytes" else "ZSTD" for name, kind in schema.items()}
    ordered = [name for name, kind in schema.items() if kind not in _ENCODINGS]
    buffer = BytesIO(after)
    writer.write_simple(buffer, frame, footer, compression=compression, stats=ordered, append=bool(after))
    return buffer.getvalue()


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


@dataclass(frozen=True)
class Part:
    """An open file, which stays the same even if the writer replaces it meanwhile."""

    rows: int
    groups: int
    read: Callable[[Sequence[str]], pd.DataFrame]


@contextmanager
def open_part(path: Path, schema: Schema) -> Iterator[Part]:
    """Open a file for reading some of its columns."""

    def read(names: Sequence[str]) -> pd.DataFrame:
        with _damage_named(path):
            frame = parquet.to_pandas(list(names), index=False)
            return frame.astype({name: DTYPES[schema[name]] for name in names})

    with _damage_named(path):
        file = path.open("rb")
    with file:
        with _damage_named(path):
            parquet = fastparquet.ParquetFile(file)
        yield Part(parquet.count(), len(parquet.row_groups), read)


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # fastparquet has no one error for a broken file
        reason = getattr(error, "strerror", None) or "it is damaged, or is not one of this table's files"
        raise InputError(f"{path}: cannot be read ({reason})") from error
