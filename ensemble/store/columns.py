"""The types that a column may have, and how callers' values become columns of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

Schema = Mapping[str, str]
"""Each column's type, one of `DTYPES`."""
Rows = Mapping[str, Any]
"""Each column's values. A single value stands for all the rows, and None or NaN for a null."""
Columns = dict[str, np.ndarray]

DTYPES = {
    "int32": "int32",
    "int64": "int64",
    "Int64": "Int64",  # with nulls
    "float32": "float32",
    "float64": "float64",
    "bool": "bool",
    "boolean": "boolean",  # with nulls
    "str": "object",
    "bytes": "object",
    "datetime": "datetime64[us, UTC]",  # fastparquet writes seconds as 1970
}
_OBJECTS = ("Int64", "boolean", "str", "bytes")
_POINTER = 8
_TEXT = pd.Series(["text"]).dtype
"""What this version of pandas keeps text in."""


def to_columns(table: str, schema: Schema, rows: Rows) -> Columns:
    """Return `rows` as arrays of one length. Whatever passes here can be written."""
    if set(rows) != schema.keys():
        raise ValueError(f"table {table} has the columns {', '.join(schema)}, but was given {', '.join(rows)}")
    single = {name for name in schema if isinstance(rows[name], str | bytes) or not hasattr(rows[name], "__len__")}
    lengths = {len(rows[name]) for name in schema if name not in single} or {1}
    if len(lengths) > 1:
        raise ValueError(f"the columns of table {table} have different lengths: {sorted(lengths)}")
    (length,) = lengths
    columns = {}
    for name, kind in schema.items():
        try:
            columns[name] = _array(kind, [rows[name]]).repeat(length) if name in single else _array(kind, rows[name])
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"column {name} of table {table} cannot be kept as {kind}: {error}") from error
    return columns


def _array(kind: str, values: Any) -> np.ndarray:
    if kind in _OBJECTS:
        # Columns repeat a few values many times, so each distinct one is checked once.
        values = values.tolist() if hasattr(values, "tolist") else values
        kept = {value: _object(kind, value) for value in set(values)}
        return np.array([kept.get(value) for value in values], dtype=object)
    if kind == "datetime":
        return pd.DatetimeIndex(pd.to_datetime(values, utc=True)).tz_localize(None).as_unit("us").to_numpy()
    given = np.asarray(values)
    if given.ndim != 1:
        raise ValueError("a column must be flat")
    if given.dtype == kind:
        return given.copy()
    with np.errstate(invalid="ignore"):
        array = given.astype(kind)
    if array.dtype.kind != "f" and not np.array_equal(given, array):
        raise ValueError("its values would change")
    return array


def _object(kind: str, value: Any) -> Any:
    if kind == "str" and isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if kind == "bytes" and isinstance(value, bytes):
        return bytes(value)
    if value is None or pd.isna(value):
        return None
    if kind == "boolean" and value in (False, True):
        return bool(value)
    if kind == "Int64" and value == int(value) and -(2**63) <= int(value) < 2**63:
        return int(value)
    raise ValueError(f"found {value!r:.60}")


def joined(schema: Schema, pieces: Sequence[Columns]) -> Columns:
    """Return the rows of `pieces`, one after another."""
    return {
        name: np.concatenate([piece[name] for piece in pieces] or [_array(kind, [])]) for name, kind in schema.items()
    }


def to_frame(schema: Schema, columns: Columns) -> pd.DataFrame:
    """Return `columns` with the pandas types of `schema`."""
    return pd.DataFrame(
        {
            name: pd.DatetimeIndex(columns[name], tz="UTC")
            if kind == "datetime"
            else pd.Series(columns[name], dtype=DTYPES[kind], copy=False)
            for name, kind in schema.items()
        },
        copy=False,
    )


def as_read(schema: Schema, frame: pd.DataFrame) -> pd.DataFrame:
    """Return some columns of a table with the types that a reader gets."""
    return frame.astype({name: _TEXT if schema[name] == "str" else DTYPES[schema[name]] for name in frame.columns})


def length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def weight(schema: Schema, columns: Columns) -> int:
    """Return roughly how many bytes `columns` hold."""
    blobs = sum(len(value or b"") for name, kind in schema.items() if kind == "bytes" for value in columns[name])
    return blobs + _POINTER * len(schema) * length(columns)
