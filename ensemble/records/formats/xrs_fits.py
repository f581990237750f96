"""SDAC's FITS files of X-ray flux (`goNNYYYYMMDD.fits`), which are on the operational scale."""

import io
import re

import numpy as np

from ensemble.records.building.contribution import Part
from ensemble.records.formats.xrs import Samples, flux_part, sunpy_frame
from ensemble.records.inputs.sources import Content, UnrecognisedError
from ensemble.records.parsing.astropy_tables import FITS

# The faults in the two status words, as the files' own comments give them.
_ECLIPSE = 0o1000
_OFF, _CALIBRATING, _LONG_CHANNEL_SATURATED = 0o1, 0o2, 0o200
_MJD_ZERO = np.datetime64("1858-11-17", "us")


def read(content: Content) -> Part | None:
    """Read the long channel. Each entry of the STATUS table holds until the next."""
    if not content.data.startswith(FITS) or not re.search(rb"EXTNAME *= *'FLUXES", content.data):
        return None
    return flux_part(content, _decode, "GOES XRS FITS file", operational=True)


def _decode(data: bytes, name: str) -> Samples:
    from astropy.io import fits

    with fits.open(io.BytesIO(data)) as file:
        if not str(file[0].header.get("TELESCOP", "")).upper().startswith("GOES"):
            raise UnrecognisedError(f"{name}: FITS, but not GOES X-ray flux")
        frame = sunpy_frame(data, ".fits")
        times = frame.index.to_numpy().astype("M8[us]")
        flagged = np.zeros(len(frame), dtype=bool)
        if "STATUS" in file:
            status = file["STATUS"].data
            day = _MJD_ZERO + np.timedelta64(int(file["FLUXES"].header["TIMEZERO"]), "D")
            first, second = status["STATUS"].reshape(-1, 2).astype(np.int64).T
            bad = (first & _ECLIPSE | second & (_OFF | _CALIBRATING | _LONG_CHANNEL_SATURATED)) != 0
            entry = np.searchsorted(status["TIME"].ravel(), (times - day) / np.timedelta64(1, "s"), side="right")
            flagged = np.r_[False, bad][entry]
    return Samples(times, frame["xrsb"].to_numpy(np.float64), flagged)
