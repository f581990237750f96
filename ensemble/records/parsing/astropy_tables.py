"""ECSV, VOTable and FITS tables, which astropy reads."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.inputs.isolation import decoded
from ensemble.records.inputs.sources import GOES_EXTRA, Content, UnrecognisedError, check_rows
from ensemble.records.parsing.numerals import flux_unit
from ensemble.records.parsing.table import Table, numbered

FITS, _ECSV = b"SIMPLE  =", "# %ECSV"


def read(content: Content) -> list[Table] | None:
    """Return the tables in a file of one of these kinds, or None if it is of another."""
    if content.data.startswith(FITS):
        kind = "a FITS table"
    elif content.text[:100].lstrip().startswith(_ECSV):
        kind, content = "an ECSV table", replace(content, data=content.text.strip().encode())
    elif content.text[:100].lstrip().startswith("<") and re.search(r"<(\w+:)?VOTABLE", content.text[:5000]):
        if re.search(r"<(\w+:)?STREAM[^<>]*href", content.text) or "<!ENTITY" in content.text:
            raise InputError(f"{content.name}: a VOTable that refers to data elsewhere; save it with its data inside")
        # The text is decoded by now, whatever encoding it declares.
        kind, content = "a VOTable", replace(content, data=re.sub(r"^\s*<\?xml[^>]*>", "", content.text).encode())
    else:
        return None
    try:
        tables = decoded(_decode, content, kind=kind, library="astropy.table")
    except (ImportError, InputError) as error:
        missing = f"{content.name}: reading {kind} needs astropy ({error}): {GOES_EXTRA}"
        problem = missing if isinstance(error, ImportError) else str(error)
        if "ECSV" not in kind:
            raise (UnrecognisedError if isinstance(error, ImportError) else InputError)(problem) from None
        content.account.say(f"warning: {problem}; it is read as plain text, without its units and time scales")
        return None
    if not tables:
        raise UnrecognisedError(f"{content.name}: the file holds no table")
    return [numbered(content.name, *cells, content.options, content.account, unit="row") for cells in tables]


def _decode(data: bytes, name: str) -> list[tuple[list[str], list[NDArray[Any]]]]:
    from astropy.utils import iers

    found = []
    # Left to itself, astropy would fetch a table of leap seconds.
    with iers.conf.set_temp("auto_download", False):
        for table in _tables(data):
            check_rows(len(table), name, len(table.columns))
            named = [_cells(title, column) for title, column in table.columns.items() if column.ndim == 1]
            found.append(([title for title, _ in named], [cells for _, cells in named]))
    return found


def _tables(data: bytes) -> Iterator[Any]:
    from astropy.io import fits, votable
    from astropy.table import Table as AstropyTable

    if data.startswith(FITS):
        with fits.open(io.BytesIO(data)) as file:
            for index, part in enumerate(file):
                if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                    yield AstropyTable.read(file, format="fits", hdu=index, astropy_native=True)
    elif data.startswith(_ECSV.encode()):
        yield AstropyTable.read(data.decode().split("\n"), format="ascii.ecsv")
    else:
        for table in votable.parse(io.BytesIO(data), verify="ignore").iter_tables():
            yield table.to_table(use_names_over_ids=True)


def _cells(title: str, column: Any) -> tuple[str, NDArray[Any]]:
    """Return a column's name and plain values, with times in UTC. A flux is converted, and any other unit is named."""
    from astropy.time import Time

    if isinstance(column, Time):
        cells = np.asarray(Time(column.unmasked, precision=6).utc.isot)
    else:
        cells = np.asarray(column if hasattr(column, "dtype") else [""] * len(column))
        if cells.dtype.kind == "f":
            # By way of text, so that 1.2e-6 in single precision stays 1.2e-6.
            cells = (cells.astype(str) if cells.itemsize < 8 else cells).astype(np.float64)
        if (unit := getattr(column, "unit", None)) and unit.is_equivalent("W/m2"):
            cells = cells * unit.to("W/m2") / flux_unit(title)
        elif unit and str(unit):
            title = f"{title} [{unit}]"
    masked = getattr(column, "mask", False)
    return title, np.where(masked, "", cells.astype(object)) if np.any(masked) or cells.dtype.kind in "SU" else cells
