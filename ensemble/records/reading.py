"""From files to a record."""

import hashlib
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from ensemble.records.options import DEFAULTS, ReadOptions
from ensemble.records.record import Record
from ensemble.text import read_bytes

Source = str | Path | pd.DataFrame
_NAMES = {"start_time": "start", "peak_time": "peak", "end_time": "end", "label": "goes_class", "noaa_ar": "region"}
_FLUX = {"A": 1e-8, "B": 1e-7, "C": 1e-6, "M": 1e-5, "X": 1e-4}


def read_record(sources: Source | Sequence[Source], options: ReadOptions = DEFAULTS) -> Record:
    """Read flare catalogues into one record."""
    tables, inputs = [], {}
    for source in [sources] if isinstance(sources, str | Path | pd.DataFrame) else sources:
        if not isinstance(source, pd.DataFrame):
            data = read_bytes(source, 10**8)
            inputs[str(source)] = hashlib.sha256(data).hexdigest()
            source = pd.read_csv(io.BytesIO(data))
        tables.append(source.rename(columns=_NAMES).reindex(columns=list(_NAMES.values())))
    flares = pd.concat(tables)
    for name in ("start", "peak", "end"):
        flares[name] = pd.to_datetime(flares[name], utc=True).dt.as_unit("us")
    classes = flares["goes_class"]
    flares.insert(4, "flux", [float(f"{float(label[1:]) * _FLUX[label[0]]:.6g}") for label in classes])
    flares["region"] = flares["region"].astype("Int64").replace(0, pd.NA)
    flares = flares.assign(scale="operational", peak_estimated=flares["peak"].isna(), from_flux=False)
    flares["peak"] = flares["peak"].fillna(flares["start"])
    flares = flares.sort_values("peak").drop_duplicates(["peak", "goes_class"]).reset_index(drop=True)
    days = flares["peak"].dt.floor("D")
    coverage = pd.DataFrame({"start": [days.min()], "end": [days.max() + pd.Timedelta(days=1)]})
    flux = flares[["peak", "flux"]].rename(columns={"peak": "time"}).iloc[:0]
    return Record(flares, flux, coverage, (), inputs)


def read_flares(
    sources: Source | Sequence[Source],
    *,
    region: int | None = None,
    columns: dict[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
) -> pd.DataFrame:
    """Return the flares in files or DataFrames, sorted by peak."""
    options = ReadOptions(columns=columns or {}, day_first=day_first, scale=scale)
    return read_record(sources, options).select(region=region).flares
