"""The formats, one a module. Each has `read`, which returns None for content that is not its own."""

from collections.abc import Callable
from functools import partial

from ensemble.records.building.contribution import Part
from ensemble.records.formats import (
    donki,
    flare_table,
    flux_table,
    ncei,
    ngdc,
    swpc_events,
    swpc_flares,
    xrs_fits,
    xrs_netcdf,
)
from ensemble.records.inputs.sources import Content, UnrecognisedError
from ensemble.records.parsing import delimited, listings
from ensemble.records.parsing.column_choice import with_roles
from ensemble.records.parsing.column_names import is_record_header
from ensemble.records.parsing.containers import is_binary, read_table
from ensemble.records.parsing.table import Table

BINARY_FORMATS: list[Callable[[Content], Part | None]] = [xrs_netcdf.read, xrs_fits.read]
TEXT_FORMATS: list[Callable[[Content], Part | None]] = [swpc_events.read, ngdc.read]
TABLE_FORMATS: list[Callable[[Table], Part | None]] = [donki.read, swpc_flares.read, ncei.read, flux_table.read]
"""Known by their columns, in CSV, JSON, Parquet or a DataFrame. Any other table is read as a plain flare list."""

_HINT = (
    "A table needs a time, and a GOES class or an X-ray flux; "
    "name them with --column peak=NAME --column goes_class=NAME (or time= and flux=)"
)


def read_content(content: Content) -> Part:
    """Recognise a file by its content, and read it."""
    if part := next(filter(None, (read(content) for read in BINARY_FORMATS)), None) or read_fixed(content):
        return part
    table = find_table(content)
    if table is None:
        first = next((line.strip() for line in delimited.head(content) if line.strip()), "")
        raise UnrecognisedError(f"{content.name}: not a flare list or X-ray flux; it begins {first!r:.200}. {_HINT}")
    return read_rows(table)


def find_table(content: Content) -> Table | None:
    """Return a file's table: by its header's names or, failing those, by the rows that hold flares or flux."""
    is_header = partial(is_record_header, named=content.options.columns)
    # Between spaces a blank leaves no mark, so rows of unequal length are a listing's.
    if not is_binary(content) and delimited.is_ragged(content, is_header) and (table := listings.read(content)):
        return table
    table = read_table(content, is_header)
    if table is None:
        table = delimited.read_by_content(content)
    return listings.read(content) if table is None else table


def read_fixed(content: Content) -> Part | None:
    """Read a file that is in one of the text formats that are not tables."""
    if is_binary(content):
        return None
    return next(filter(None, (read(content) for read in TEXT_FORMATS)), None)


def read_rows(table: Table) -> Part:
    """Recognise a table by its columns, and read it."""
    if not len(table) and is_record_header(table.header, table.options.columns):
        raise UnrecognisedError(f"{table.name}: the table is empty: it has a header but no rows")
    if (found := with_roles(table)) is None:
        columns = f"{list(table.header)!r:.300}"
        raise UnrecognisedError(f"{table.name}: not a flare list or X-ray flux; its columns are {columns}. {_HINT}")
    found.note_choice(found.chosen)
    return next(filter(None, (read(found) for read in TABLE_FORMATS)), None) or flare_table.read(found)
