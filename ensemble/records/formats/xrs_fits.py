"""SDAC's FITS files of X-ray flux (`goNNYYYYMMDD.fits`), which are on the operational scale."""

import numpy as np

from ensemble.records.formats.xrs import flux_part, on_disk, samples
from ensemble.records.part import Part
from ensemble.records.sources import Content, UnrecognisedError

# The faults in the two status words, as the files' own comments give them.
_ECLIPSE = 0o1000
_OFF, _CALIBRATING, _LONG_CHANNEL_SATURATED = 0o1, 0o2, 0o200
_MJD_ZERO = np.datetime64("1858-11-17", "us")


def read(content: Content) -> Part | None:
    """Read the long channel. Each entry of the STATUS table holds until the next."""
    if not content.data.startswith(b"SIMPLE  ="):
        return None
    with on_disk(content, "FITS", ".fits") as path:
        from astropy.io import fits

        with fits.open(path, memmap=False) as file:
            if not str(file[0].header.get("TELESCOP", "")).upper().startswith("GOES"):
                raise UnrecognisedError(f"{content.name}: FITS, but not GOES X-ray flux")
            frame = samples(path)
            flagged = np.zeros(len(frame), dtype=bool)
            if "STATUS" in file:
                status = file["STATUS"].data
                day = _MJD_ZERO + np.timedelta64(int(file["FLUXES"].header["TIMEZERO"]), "D")
                seconds = (frame.index.to_numpy() - day) / np.timedelta64(1, "s")
                first, second = status["STATUS"].reshape(-1, 2).astype(np.int64).T
                bad = (first & _ECLIPSE | second & (_OFF | _CALIBRATING | _LONG_CHANNEL_SATURATED)) != 0
                flagged = np.r_[False, bad][np.searchsorted(status["TIME"].ravel(), seconds, side="right")]
    return flux_part(content, "FITS", frame, flagged, operational=True)
