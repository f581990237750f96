"""Tables in JSON: lists of records, JSON Lines, and each layout (`orient`) that pandas writes."""

import json
import re
from collections.abc import Iterable
from typing import Any

from ensemble.base.errors import InputError
from ensemble.records.inputs.sources import Content, UnrecognisedError, check_rows
from ensemble.records.parsing.cell_kinds import VALUES, cell_kind
from ensemble.records.parsing.column_names import numbered_names
from ensemble.records.parsing.table import Table, from_rows, numbered

_WRAPPERS = ("result", "results", "data", "flares")
_FILLED = re.compile(r"\S")
_ASIDE = re.compile(r"(?m)^(?:```|//).*")
"""A code fence or a comment, on a line of its own."""


def read(content: Content) -> Table | None:
    """Return the table that one JSON value holds, or that several in a row do; None if the text is not JSON."""
    if not _ASIDE.sub("", content.text[:1000]).lstrip().startswith(("[{", "[[", "[]", "[\n", "[ ", "{")):
        return None
    records = [record for value in _values(content) for record in _records(value, content.name)]
    if not records or not all(isinstance(record, dict) for record in records):
        raise UnrecognisedError(f"{content.name}: JSON, but with no list of records in it")
    header = list(dict.fromkeys(name for record in records for name in record))
    check_rows(len(records), content.name, len(header))
    columns = from_rows([tuple(map(record.get, header)) for record in records], len(header))
    return numbered(content.name, header, columns, content.options, content.account, unit="record")


def _values(content: Content) -> list[Any]:
    """Return the JSON values in a file: one, or several in a row as in JSON Lines and joined downloads."""
    text, decoder, values, position = _ASIDE.sub("", content.text).rstrip(), json.JSONDecoder(strict=False), [], 0
    try:
        while start := _FILLED.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{content.name}, line {error.lineno}, column {error.colno}: bad JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{content.name}: JSON that is nested too deep, or has a number too long") from None
    return values


def _records(value: Any, name: str) -> list[Any]:
    """Return a value's rows, each by the names of its columns. pandas' index becomes a column with no name."""
    if isinstance(value, dict):
        if _are(list, [value.get("columns"), value.get("data")]) and _are(list, value["data"]):  # split
            labels = value.get("index")
            rows = _named(value["columns"], value["data"], name)
            if isinstance(labels, list) and len(labels) == len(rows):
                return [{"": label} | row for label, row in zip(labels, rows, strict=True)]
            return rows
        if wrapped := [value[word] for word in _WRAPPERS if isinstance(value.get(word), list)]:
            value = wrapped[0]
        elif _are(dict, value.values()):
            return _nested(value, name)
        elif _are(list, value.values()) and len(set(map(len, value.values()))) == 1:  # a list for each column
            return _named(list(value), zip(*value.values(), strict=True), name)
        else:
            return [value]
    if not isinstance(value, list):
        return [None]
    if not _are(list, value):
        return value
    if _are(str, value[0]) and not VALUES.intersection(map(cell_kind, value[0])):
        return _named(value[0], value[1:], name)
    return _named(numbered_names([""] * len(value[0])), value, name)  # values


def _are(kind: type, values: Iterable[Any]) -> bool:
    return set(map(type, values)) == {kind}


def _named(header: list[Any], rows: Iterable[Any], name: str) -> list[dict[str, Any]]:
    try:
        return [dict(zip(map(str, header), row, strict=True)) for row in rows]
    except ValueError:
        raise UnrecognisedError(f"{name}: JSON whose rows do not all have {len(header)} values") from None


def _nested(outer: dict[str, dict[str, Any]], name: str) -> list[dict[str, Any]]:
    """Read `{row: {column: value}}` or `{column: {row: value}}`. The values of one column are of one kind."""
    inner = list(dict.fromkeys(label for values in outer.values() for label in values))
    check_rows(max(len(inner), len(outer)), name, min(len(inner), len(outer)))
    corner = [[cell_kind(str(values.get(label))) for label in inner[:20]] for values in list(outer.values())[:20]]

    def mixture(groups: Iterable[Iterable[str]]) -> int:
        return max((len(set(group)) for group in groups), default=0)

    if mixture(corner) > mixture(zip(*corner, strict=True)):  # index
        return [{"": label} | values for label, values in outer.items()]
    return [{"": label} | {column: values.get(label) for column, values in outer.items()} for label in inner]
