"""What the netCDF and FITS files of the GOES X-ray sensor share: sunpy reads them."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import Part
from ensemble.records.building.minutes import FLAGGED, UNUSABLE, cadence, check_some, is_usable, minute_means
from ensemble.records.inputs.isolation import decoded
from ensemble.records.inputs.sources import GOES_EXTRA, Content
from ensemble.records.parsing.table import Mask
from ensemble.records.parsing.times import Instants


class Samples(NamedTuple):
    """The long channel of a file."""

    times: Instants
    flux: NDArray[np.float64]
    flagged: Mask


def sunpy_frame(data: bytes, suffix: str) -> pd.DataFrame:
    """Return sunpy's table of a file: `xrsb`, and for netCDF `xrsb_quality`, by time."""
    from astropy.utils import iers
    from sunpy.timeseries import TimeSeries

    # Left to itself, astropy would fetch a table of leap seconds, which these files do not count.
    with iers.conf.set_temp("auto_download", False), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"xrs{suffix}")
        path.write_bytes(data)
        return TimeSeries(path, source="XRS").to_dataframe()


def flux_part(content: Content, decoder: Callable[[bytes, str], Samples], kind: str, operational: bool) -> Part:
    """Return the one-minute means of the samples that are neither fill values nor flagged."""
    try:
        times, flux, flagged = decoded(decoder, content, kind=f"a {kind}", library="sunpy.timeseries")
    except ImportError as error:
        need = f"reading a {kind} needs sunpy ({error}): {GOES_EXTRA}"
        raise InputError(f"{content.name}: {need}") from None
    usable = is_usable(times, flux)
    content.account.date(content.name, np.arange(1, len(times) + 1), times)
    content.account.add(UNUSABLE, content.name, "sample", np.flatnonzero(~usable) + 1)
    content.account.add(FLAGGED, content.name, "sample", np.flatnonzero(usable & flagged) + 1)
    good = usable & ~flagged
    minutes = minute_means(times[good], flux[good], operational, min(cadence(times), 60))
    return Part(content.name, kind, len(times), "sample", minutes=check_some(minutes, content.name))
