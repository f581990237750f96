"""What the netCDF and FITS files of the GOES X-ray sensor share: sunpy reads them, from a file on disk."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.errors import InputError
from ensemble.records.minutes import cadence, check_some, is_usable, minute_means
from ensemble.records.part import Part
from ensemble.records.sources import Content
from ensemble.records.table import Mask


@contextmanager
def on_disk(content: Content, kind: str, suffix: str) -> Iterator[Path]:
    """Yield a copy of the content on disk, and turn what the libraries raise meanwhile into a clear error."""
    with warnings.catch_warnings(), ExitStack() as stack:
        # sunpy warns of plotting packages that are missing, and of leap seconds.
        warnings.simplefilter("ignore")
        try:
            import sunpy.timeseries  # noqa: F401
            from astropy.utils import iers
        except ImportError as error:
            need = f"reading {kind} needs the goes extra ({error}): pip install 'flarepile[goes]'"
            raise InputError(f"{content.name}: {need}") from None
        # Left to itself, astropy would fetch a table of leap seconds, which these files do not count.
        stack.enter_context(iers.conf.set_temp("auto_download", False))
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        path = Path(folder, f"xrs{suffix}")
        path.write_bytes(content.data)
        try:
            yield path
        except InputError:
            raise
        except Exception as error:  # A damaged file fails in sunpy, astropy or HDF5, with errors of every type.
            cause = " ".join(str(error).replace(str(path), content.name).split())
            raise InputError(f"{content.name}: cannot be read as GOES XRS {kind} ({cause:.200})") from None


def samples(path: Path) -> pd.DataFrame:
    """Return sunpy's table of a file: `xrsb`, and for netCDF `xrsb_quality`, by time."""
    from sunpy.timeseries import TimeSeries

    return TimeSeries(path, source="XRS").to_dataframe()


def flux_part(content: Content, kind: str, frame: pd.DataFrame, flagged: Mask, operational: bool) -> Part:
    """Return the one-minute means of the samples that are neither fill values nor flagged."""
    times, flux = frame.index.to_numpy().astype("M8[us]"), frame["xrsb"].to_numpy(np.float64)
    usable = is_usable(times, flux)
    for what, rows in {"with no time, no flux or a fill value": ~usable, "flagged as bad": usable & flagged}.items():
        content.account.add(f"skipped, a sample {what}", content.name, "sample", np.flatnonzero(rows) + 1)
    good = usable & ~flagged
    minutes = minute_means(times[good], flux[good], operational, min(cadence(times), 60))
    return Part(content.name, f"GOES XRS {kind} file", len(frame), "sample", minutes=check_some(minutes, content.name))
