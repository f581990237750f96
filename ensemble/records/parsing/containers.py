"""The three kinds of file that hold a table: Parquet, JSON and delimited text."""

import io
import json
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.inputs.isolation import decoded
from ensemble.records.inputs.sources import Content, UnrecognisedError, check_rows, check_unpacked
from ensemble.records.parsing import delimited
from ensemble.records.parsing.table import Table, frame_cells, from_rows, numbered


def read_table(content: Content, is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    """Return the table in a file, or None for text in which `is_header` accepts no line."""
    if is_parquet(content):
        return _parquet(content)
    if content.text[:1000].lstrip().startswith(("[{", "[[", "[]", "[\n", "[ ", "{")):
        return _json(content)
    return delimited.read(content, is_header)


def is_parquet(content: Content) -> bool:
    """Return whether a file begins as Parquet does."""
    return content.data.startswith(b"PAR1")


def _parquet(content: Content) -> Table:
    footer = int.from_bytes(content.data[-8:-4], "little")
    if not content.data.endswith(b"PAR1") or not 0 < footer <= len(content.data) - 12:
        raise InputError(f"{content.name}: a Parquet file that is cut short, or damaged at its end")
    cells = decoded(_decode_parquet, content, kind="Parquet", library="fastparquet")
    return numbered(content.name, *cells, content.options, content.account, unit="row")


def _decode_parquet(data: bytes, name: str) -> tuple[list[str], list[NDArray[Any]]]:
    from fastparquet import ParquetFile

    file = ParquetFile(io.BytesIO(data))
    check_rows(file.count(), name, len(file.columns))
    check_unpacked(sum(group.total_byte_size for group in file.row_groups), name)
    return frame_cells(file.to_pandas())


def _json(content: Content) -> Table:
    records = _records(_values(content))
    if not records:
        raise UnrecognisedError(f"{content.name}: JSON, but with no list of records in it")
    header = list(dict.fromkeys(name for record in records for name in record))
    check_rows(len(records), content.name, len(header))
    columns = from_rows([tuple(map(record.get, header)) for record in records], len(header))
    return numbered(content.name, header, columns, content.options, content.account, unit="record")


def _values(content: Content) -> list[Any]:
    """Return the JSON values in a file: one, or several in a row as in JSON Lines and joined downloads."""
    text, decoder, values, position = content.text.rstrip(), json.JSONDecoder(strict=False), [], 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
                continue
            value, position = decoder.raw_decode(text, position)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{content.name}, line {error.lineno}, column {error.colno}: bad JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{content.name}: JSON that is nested too deep, or has a number too long") from None
    return values


def _records(values: list[Any]) -> list[dict[str, Any]]:
    """Return the objects in lists of objects, in a wrapper such as HEK's `result`, or in rows under a header row."""
    records: list[Any] = []
    for value in values:
        if isinstance(value, dict):
            wrapped = [value[name] for name in ("result", "results", "data", "flares") if name in value]
            value = wrapped[0] if wrapped else [value]
        if not isinstance(value, list):
            return []
        if value and all(isinstance(row, list) and len(row) == len(value[0]) for row in value):
            value = [dict(zip(map(str, value[0]), row, strict=True)) for row in value[1:]]
        records += value
    return records if all(isinstance(record, dict) for record in records) else []
