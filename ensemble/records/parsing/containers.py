"""The kinds of file that hold a table, and how each is recognised."""

import io
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.inputs.archives import only
from ensemble.records.inputs.isolation import decoded
from ensemble.records.inputs.sources import Content, check_rows, check_unpacked
from ensemble.records.parsing import astropy_tables, delimited, json_tables
from ensemble.records.parsing.table import Table, frame_cells, numbered

_PARQUET = b"PAR1"
BINARY = (_PARQUET, astropy_tables.FITS)


def read_table(content: Content, is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    """Return the table in a file, or None for text in which `is_header` accepts no line."""
    content = only(content)
    if content.data.startswith(_PARQUET):
        return _parquet(content)
    if tables := astropy_tables.read(content):
        table = max(tables, key=lambda table: (is_header(table.header), len(table)))
        if len(tables) > 1:
            which = next(index for index, each in enumerate(tables, 1) if each is table)
            content.account.say(f"warning: {content.name} has {len(tables)} tables, and only number {which} is read")
        return table
    return json_tables.read(content) or delimited.read(content, is_header)


def _parquet(content: Content) -> Table:
    footer = int.from_bytes(content.data[-8:-4], "little")
    if not content.data.endswith(_PARQUET) or not 0 < footer <= len(content.data) - 12:
        raise InputError(f"{content.name}: a Parquet file that is cut short, or damaged at its end")
    cells = decoded(_decode_parquet, content, kind="Parquet", library="fastparquet")
    return numbered(content.name, *cells, content.options, content.account, unit="row")


def _decode_parquet(data: bytes, name: str) -> tuple[list[str], list[NDArray[Any]]]:
    from fastparquet import ParquetFile

    file = ParquetFile(io.BytesIO(data))
    check_rows(file.count(), name, len(file.columns))
    check_unpacked(sum(group.total_byte_size for group in file.row_groups), name)
    return frame_cells(file.to_pandas())
