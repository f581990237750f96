"""The formats. Each module has `read`, which returns None for content that is not its own."""

from collections.abc import Callable, Sequence
from functools import partial

from ensemble.records.building.contribution import Part
from ensemble.records.formats import flare_table, flux_table, ngdc, swpc_events, xrs
from ensemble.records.formats.flare_rows import DAILY
from ensemble.records.inputs.sources import Content, UnrecognisedError
from ensemble.records.parsing import delimited, listings
from ensemble.records.parsing.column_choice import with_roles
from ensemble.records.parsing.column_names import counts_flares, is_record_header, name_fit
from ensemble.records.parsing.containers import BINARY, read_table
from ensemble.records.parsing.numerals import flux_unit, with_units_in_header
from ensemble.records.parsing.table import Table

_HINT = (
    "A table needs a time, and a GOES class or an X-ray flux under a name that says nothing else; "
    "name them with --column peak=NAME --column goes_class=NAME (or time= and flux=)"
)


def read_content(content: Content) -> Part:
    """Read a known format; or a table, found by its header's names or else by the rows that hold flares or flux."""
    if part := xrs.read(content) or read_fixed(content):
        return part
    is_header = partial(is_record_header, named=content.options.columns)
    # Between spaces a blank leaves no mark, so rows of unequal length are a listing's.
    is_ragged = not content.data.startswith(BINARY) and delimited.is_ragged(content, is_header)
    readers: list[Callable[[Content], Table | None]] = [partial(read_table, is_header=is_header)]
    readers += [delimited.read_by_content, listings.read, partial(delimited.read, is_header=_names_a_size)]
    tables = (read(content) for read in ([listings.read, *readers] if is_ragged else readers))
    if (table := next((table for table in tables if table is not None), None)) is None:
        found = f"it begins {content.text.lstrip()[:300].splitlines()[0].strip()!r:.200}"
        if len(head := delimited.head(content)) < content.text.count("\n"):
            found += f", and has no header within the limit of {len(head) - 1} lines above one"
        raise UnrecognisedError(f"{content.name}: not a flare list or X-ray flux; {found}. {_HINT}")
    return read_rows(table)


def _names_a_size(header: Sequence[str]) -> bool:
    """Return whether a header has words for a size that no cell shows: a class in two pieces, or a flux in µW/m²."""
    return len(header) > 1 and any(name_fit(name, "goes_class") > 1 or flux_unit(name) < 1 for name in header)


def read_fixed(content: Content) -> Part | None:
    """Read a file that is in one of the text formats that are not tables."""
    return None if content.data.startswith(BINARY) else swpc_events.read(content) or ngdc.read(content)


def read_rows(table: Table) -> Part:
    """Recognise a table by its columns, and read it."""
    if not len(table) and is_record_header(table.header, table.options.columns):
        raise UnrecognisedError(f"{table.name}: the table is empty: it has a header but no rows")
    if (found := with_roles(with_units_in_header(table))) is None:
        why = DAILY if counts_flares(table.header) else f"its columns are {list(table.header)!r:.300}. {_HINT}"
        raise UnrecognisedError(f"{table.name}: not a flare list or X-ray flux; {why}")
    part = flux_table.read(found) or flare_table.read(found)
    found.note_choice(found.chosen)
    return part
