"""NCEI's netCDF-4 files of X-ray flux: reprocessed for GOES 15 and earlier, and so all on the GOES-R scale."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.records.building.contribution import Part
from ensemble.records.formats.xrs import Samples, flux_part, sunpy_frame
from ensemble.records.inputs.sources import Content, UnrecognisedError, check_rows
from ensemble.records.parsing.table import Mask

_FLUXES = ("xrsb_flux", "b_flux")
_FLAGS = ("b_flags", "xrsb_flags", "xrsb_flag")


def read(content: Content) -> Part | None:
    """Read the long channel, with its flags as the file itself defines them."""
    if not content.data.startswith(b"\x89HDF"):
        return None
    return flux_part(content, _decode, "GOES XRS netCDF file", operational=False)


def _decode(data: bytes, name: str) -> Samples:
    import h5netcdf

    with h5netcdf.File(io.BytesIO(data), "r") as file:
        variables = file.variables
        flags = next((variables[flag] for flag in _FLAGS if flag in variables), None)
        if flags is None or not any(flux in variables for flux in _FLUXES):
            raise UnrecognisedError(f"{name}: netCDF, but not GOES X-ray flux with its quality flags")
        check_rows(max(int(np.prod(variable.shape[:1])) for variable in variables.values()), name)
        meanings = dict(flags.attrs)
        times = _times(variables["time"])
    frame = sunpy_frame(data, ".nc").set_axis(times)
    good = _is_good(frame["xrsb_quality"].to_numpy(np.float64), meanings)
    return Samples(times.to_numpy().astype("M8[us]"), frame["xrsb"].to_numpy(np.float64), ~good)


def _times(variable: Any) -> pd.DatetimeIndex:
    """Return the times of the samples. sunpy's take a fill value for a time, and drift on a day with a leap second."""
    seconds = pd.Series(variable[:]).replace(variable.attrs.get("_FillValue", np.nan), np.nan)
    zero = pd.Timestamp(str(variable.attrs["units"]).removeprefix("seconds since").replace("UTC", "").strip())
    return pd.DatetimeIndex(zero + pd.to_timedelta(seconds, unit="s")).tz_localize(None).round("ms")


def _is_good(flags: NDArray[np.float64], attributes: Mapping[str, Any]) -> Mask:
    """Apply the file's own definition of `good_data`. Bits differ between products, and not all of them are faults."""
    bits = np.nan_to_num(flags, nan=-1).astype(np.int64)
    meanings = str(attributes.get("flag_meanings", "")).split()
    if "good_data" not in meanings or "flag_masks" not in attributes:
        return bits == 0
    good = meanings.index("good_data")
    value = attributes["flag_values"][good] if "flag_values" in attributes else 0
    return (bits & int(attributes["flag_masks"][good]) == value) & (bits != attributes.get("_FillValue", -1))
