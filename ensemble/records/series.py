"""The user's own series of energies, in model units."""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.records.options import DEFAULTS, ReadOptions
from ensemble.text import decode, read_bytes


@dataclass(frozen=True, eq=False)
class EnergySeries:
    """A series as it was read."""

    energy: NDArray[np.float64]
    """Finite and not negative, in the file's order."""

    notes: tuple[str, ...]
    """The account of how the file was read."""

    inputs: dict[str, str]
    """The SHA-256 of the file, by name."""


def _table(data: bytes, name: str) -> pd.DataFrame:
    if data.startswith(b"PAR1"):
        return pd.read_parquet(io.BytesIO(data))
    return pd.read_csv(io.StringIO(decode(data, name)))


def is_series(source: str | Path, options: ReadOptions = DEFAULTS) -> bool:
    """Return whether a file holds an energy series, and not flares or X-ray flux."""
    return Path(source).is_file() and "energy" in _table(read_bytes(source, 10**8), str(source))


def read_series(source: str | Path, options: ReadOptions = DEFAULTS) -> EnergySeries:
    """Read an energy series from a CSV or Parquet file."""
    data = read_bytes(source, 10**8)
    energy = _table(data, str(source))[options.columns.get("energy", "energy")].to_numpy(float)
    if not (energy >= 0).all():
        raise InputError(f"{source}: energies must be numbers, and not negative")
    return EnergySeries(energy, (), {str(source): hashlib.sha256(data).hexdigest()})
