"""Reads and writes one Parquet file. No other module knows which library does it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import fastparquet
import pandas as pd

from ensemble.errors import InputError
from ensemble.store.columns import DTYPES, Columns, Schema, to_frame

_ENCODINGS = {"str": "utf8", "bytes": "bytes"}
_NEVER_NULL = ("int32", "int64", "bool")


class _Buffer(BytesIO):
    def close(self) -> None:
        """Stay readable after fastparquet has closed the file."""


def encode(schema: Schema, columns: Columns) -> bytes:
    """Return a Parquet file of one row group."""
    buffer = _Buffer()
    fastparquet.write(
        "part",
        to_frame(schema, columns),
        open_with=lambda *_: buffer,
        write_index=False,
        # Lattices are noise to a compressor.
        compression={name: None if kind == "bytes" else "ZSTD" for name, kind in schema.items()},
        has_nulls=[name for name, kind in schema.items() if kind not in _NEVER_NULL],
        object_encoding={name: _ENCODINGS.get(kind, "infer") for name, kind in schema.items()},
    )
    return buffer.getvalue()


@dataclass(frozen=True)
class Part:
    """An open file, which stays the same even if the writer replaces it meanwhile."""

    rows: int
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
        yield Part(parquet.count(), read)


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # fastparquet has no one error for a broken file
        reason = getattr(error, "strerror", None) or "it is damaged, or is not one of this table's files"
        raise InputError(f"{path}: cannot be read ({reason})") from error
