"""Turns a section of an experiment, in which any option may list several values, into records of options."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, Self, TypeVar

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from ensemble.own.names import SCOPE, class_named, is_own_name
from model.options import Options, unknown

Record = TypeVar("Record", bound=Options)
MOST_VARIANTS = 1000


class OwnName(str):
    """What the tables call a class of the user's own. It keeps the class, and is stored and sent as plain text."""

    kind: Any

    def __new__(cls, name: str, kind: type) -> Self:
        self = super().__new__(cls, name)
        self.kind = kind
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


@dataclass(frozen=True)
class Choice(Generic[Record]):
    """The classes that a section can name under `key`. With a `base`, the user's subclasses of it are among them."""

    registry: Mapping[str, type[Record]]
    key: str
    what: str
    default: str = ""
    base: type[Record] | None = None

    def __call__(self, entry: Any) -> Record:
        """Return the record that a mapping describes. A bare name will do too."""
        values = {self.key: entry} if isinstance(entry, str) else entry
        if not isinstance(values, Mapping):
            raise ValueError(f"should be a {self.what}'s name or a mapping of its options, not {entry!r:.60}")
        name = values.get(self.key, self.default)
        if not name:
            raise ValueError(f"needs a {self.key}: one of {', '.join(self.registry)}")
        if own := self.own(name):
            return own.kind.model_validate({**values, self.key: str(own)})
        if not isinstance(name, str) or name not in self.registry:
            advice = f" For a {self.what} of your own, write FILE.py:Class" * bool(self.base)
            error = str(unknown(self.what, name, self.registry))
            raise ValueError(error + "." * (bool(advice) and not error.endswith("?")) + advice)
        return self.registry[name].model_validate(dict(values))

    def own(self, name: Any) -> OwnName | None:
        """Return what the tables call the class, if the name stands for one of the user's own."""
        if self.base is None or not isinstance(name, str):
            return None
        if isinstance(name, OwnName):
            return name
        if known := SCOPE.get().known.get(f"{self.what} {name}"):
            return OwnName(name, known)
        if not is_own_name(name):
            return None
        kind = class_named(name, self.base)
        given = kind.model_fields[self.key].get_default(call_default_factory=True, validated_data={})
        return OwnName(given if given and isinstance(given, str) else kind.__name__, kind)

    def takes_whole(self, entry: Mapping[str, Any], key: str) -> bool:
        """Return whether a list is one value and no sweep, as for a user's option such as `tuple[float, ...]`."""
        names = entry.get(self.key)
        for own in filter(None, map(self.own, names if isinstance(names, list | tuple) else [names])):
            with suppress(KeyError, ValidationError, PydanticUserError):
                TypeAdapter(own.kind.model_fields[key].annotation).validate_python(entry[key])
                return True
        return False


def variants(section: Any, kind: type, build: Callable[[Any], Record]) -> tuple[Record, ...]:
    """Return a record for each entry of a section and each combination of the values that the entry lists."""
    records: list[Any] = []
    for entry in section if isinstance(section, list | tuple) else [section]:
        records += [entry] if isinstance(entry, kind) else [build(values) for values in _combinations(entry, build)]
        if len(records) > MOST_VARIANTS:
            raise ValueError(f"has more than {MOST_VARIANTS:,} variants")
    if len(set(map(repr, records))) < len(records):
        raise ValueError("lists the same variant twice")
    return tuple(records)


def _combinations(entry: Any, build: Callable[[Any], Any]) -> list[Any]:
    if not isinstance(entry, Mapping):
        return [entry]
    lists = {key: value if isinstance(value, list | tuple) else [value] for key, value in entry.items()}
    for key, values in lists.items():
        if values is entry[key] and isinstance(build, Choice) and build.takes_whole(entry, key):
            lists[key] = [values]
        elif not values:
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
