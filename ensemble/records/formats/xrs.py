"""The GOES X-ray sensor's own files, which sunpy reads: NCEI's netCDF-4 and SDAC's FITS (`goNNYYYYMMDD.fits`)."""

import io
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import Part
from ensemble.records.formats.flux_table import flux_part
from ensemble.records.inputs.isolation import decoded
from ensemble.records.inputs.sources import GOES_EXTRA, Content, UnrecognisedError, check_rows
from ensemble.records.parsing.astropy_tables import FITS
from ensemble.records.parsing.table import Mask, numbered
from ensemble.records.parsing.times import Instants

Samples = tuple[Instants, NDArray[np.float64], Mask]
"""The long channel's times and fluxes, and which of them are flagged as bad."""

_FLUXES = ("xrsb_flux", "b_flux")
_FLAGS = ("b_flags", "xrsb_flags", "xrsb_flag")
# The faults in the two status words of a FITS file, as its own comments give them.
_ECLIPSE = 0o1000
_OFF, _CALIBRATING, _LONG_CHANNEL_SATURATED = 0o1, 0o2, 0o200
_MJD_ZERO = np.datetime64("1858-11-17", "us")


def read(content: Content) -> Part | None:
    """Read the long channel. NCEI has reprocessed GOES 15 and earlier, so only FITS is on the operational scale."""
    is_fits = content.data.startswith(FITS) and bool(re.search(rb"EXTNAME *= *'FLUXES", content.data))
    if not is_fits and not content.data.startswith(b"\x89HDF"):
        return None
    kind, decoder = ("GOES XRS FITS file", _fits) if is_fits else ("GOES XRS netCDF file", _netcdf)
    try:
        times, flux, flagged = decoded(decoder, content, kind=f"a {kind}", library="sunpy.timeseries")
    except ImportError as error:
        raise InputError(f"{content.name}: reading a {kind} needs sunpy ({error}): {GOES_EXTRA}") from None
    table = numbered(content.name, ["flux"], [flux], content.options, content.account, unit="sample")
    return flux_part(table, kind, times, flux, flagged, np.full(len(flux), is_fits))


def _sunpy_frame(data: bytes, suffix: str) -> pd.DataFrame:
    """Return sunpy's table of a file: `xrsb`, and for netCDF `xrsb_quality`, by time."""
    from astropy.utils import iers
    from sunpy.timeseries import TimeSeries

    # Left to itself, astropy would fetch a table of leap seconds, which these files do not count.
    with iers.conf.set_temp("auto_download", False), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"xrs{suffix}")
        path.write_bytes(data)
        return TimeSeries(path, source="XRS").to_dataframe()


def _fits(data: bytes, name: str) -> Samples:
    """Each entry of the STATUS table holds until the next."""
    from astropy.io import fits

    with fits.open(io.BytesIO(data)) as file:
        if not str(file[0].header.get("TELESCOP", "")).upper().startswith("GOES"):
            raise UnrecognisedError(f"{name}: FITS, but not GOES X-ray flux")
        frame = _sunpy_frame(data, ".fits")
        times = frame.index.to_numpy().astype("M8[us]")
        flagged = np.zeros(len(frame), dtype=bool)
        if "STATUS" in file:
            status = file["STATUS"].data
            day = _MJD_ZERO + np.timedelta64(int(file["FLUXES"].header["TIMEZERO"]), "D")
            first, second = status["STATUS"].reshape(-1, 2).astype(np.int64).T
            bad = (first & _ECLIPSE | second & (_OFF | _CALIBRATING | _LONG_CHANNEL_SATURATED)) != 0
            entry = np.searchsorted(status["TIME"].ravel(), (times - day) / np.timedelta64(1, "s"), side="right")
            flagged = np.r_[False, bad][entry]
    return times, frame["xrsb"].to_numpy(np.float64), flagged


def _netcdf(data: bytes, name: str) -> Samples:
    import h5netcdf

    with h5netcdf.File(io.BytesIO(data), "r") as file:
        variables = file.variables
        flags = next((variables[flag] for flag in _FLAGS if flag in variables), None)
        if flags is None or not any(flux in variables for flux in _FLUXES):
            raise UnrecognisedError(f"{name}: netCDF, but not GOES X-ray flux with its quality flags")
        check_rows(max(int(np.prod(variable.shape[:1])) for variable in variables.values()), name)
        meanings = dict(flags.attrs)
        times = _times(variables["time"])
    frame = _sunpy_frame(data, ".nc").set_axis(times)
    good = _is_good(frame["xrsb_quality"].to_numpy(np.float64), meanings)
    return times.to_numpy().astype("M8[us]"), frame["xrsb"].to_numpy(np.float64), ~good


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
