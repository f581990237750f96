"""How results become the rows of a table, and how lattices and drivers are kept in a cell."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats

Row = dict[str, Any]
"""One value a column. A row with arrays among its values stands for as many rows as they are long."""


def as_columns(rows: Sequence[Row], names: Iterable[str] = ()) -> dict[str, list[Any]]:
    """Return the columns with these names, or else those of the first row. What a row leaves out is null."""
    columns: dict[str, list[Any]] = {name: [] for name in names or (rows[0] if rows else ())}
    for row in rows:
        count = max((len(value) for value in row.values() if isinstance(value, np.ndarray)), default=1)
        for name, column in columns.items():
            value = row.get(name)
            column += value.tolist() if isinstance(value, np.ndarray) else [value] * count
    return columns


def packed_lattice(state: Floats) -> bytes:
    """Return a lattice as little-endian float64, row by row."""
    return state.astype("<f8").tobytes()


def unpacked_lattice(data: bytes, size: int) -> Floats:
    return np.frombuffer(data, "<f8").reshape(size, size).astype(float)


def packed_drivers(drivers: Sequence[Driver]) -> bytes:
    """Return each driver's key and position as little-endian int64."""
    return np.array(drivers, "<i8").tobytes()


def unpacked_drivers(data: bytes) -> list[Driver]:
    return [Driver(*pair) for pair in np.frombuffer(data, "<i8").reshape(-1, 2).tolist()]
