"""Turns a section of an experiment, in which any option may list several values, into records of options."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, TypeVar

from model.options import Options, unknown

Record = TypeVar("Record", bound=Options)
MOST_VARIANTS = 1000


def chosen(registry: Mapping[str, type[Record]], key: str, what: str, default: str = "") -> Callable[[Any], Record]:
    """Return a function that makes the record which a mapping names under `key`. A bare name will do too."""

    def build(entry: Any) -> Record:
        values = {key: entry} if isinstance(entry, str) else entry
        if not isinstance(values, Mapping):
            raise ValueError(f"should be a {what}'s name or a mapping of its options, not {entry!r:.60}")
        name = values.get(key, default)
        if not name:
            raise ValueError(f"needs a {key}: one of {', '.join(registry)}")
        if not isinstance(name, str) or name not in registry:
            raise unknown(what, name, registry)
        return registry[name].model_validate(dict(values))

    return build


def variants(section: Any, kind: type, build: Callable[[Any], Record]) -> tuple[Record, ...]:
    """Return a record for each entry of a section and each combination of the values that the entry lists."""
    records: list[Any] = []
    for entry in section if isinstance(section, list | tuple) else [section]:
        records += [entry] if isinstance(entry, kind) else [build(values) for values in _combinations(entry)]
        if len(records) > MOST_VARIANTS:
            raise ValueError(f"has more than {MOST_VARIANTS:,} variants")
    if len(set(map(repr, records))) < len(records):
        raise ValueError("lists the same variant twice")
    return tuple(records)


def _combinations(entry: Any) -> list[Any]:
    if not isinstance(entry, Mapping):
        return [entry]
    lists = {key: value if isinstance(value, list | tuple) else [value] for key, value in entry.items()}
    for key, values in lists.items():
        if not values:
            raise ValueError(f"{key} lists no values")
    if math.prod(map(len, lists.values())) > MOST_VARIANTS:
        raise ValueError(f"has more than {MOST_VARIANTS:,} variants")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def swept(records: Sequence[Options]) -> list[str]:
    """Return the options that differ between records of one class."""
    first: dict[type, Options] = {}
    names: dict[str, None] = {}
    for record in records:
        like = first.setdefault(type(record), record)
        names.update({name: None for name, value in record if value != getattr(like, name)})
    return list(names)
