"""The base of every record of options."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator


def unknown(what: str, word: object, known: Iterable[str]) -> ValueError:
    """Return the error for a word that is not among `known`, suggesting the nearest that is."""
    choices = sorted(known)
    nearest = get_close_matches(str(word).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return ValueError(f"unknown {what} {word!r:.60}: {hint}")


def added(default: Any, **limits: Any) -> Any:
    """Declare an option that came after a release. At its default it is left out of dumps, so older folders resume."""
    return Field(default, exclude_if=lambda value: value == default, **limits)


def overridden(record: object, base: type, *names: str) -> list[str]:
    """Return those of these methods of `base` that the record's class replaces. A shortcut must not bypass them."""
    return [name for name in names if getattr(type(record), name) is not getattr(base, name)]


class Options(BaseModel):
    """Frozen, finite and closed to unknown keys. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise unknown("key", key, cls.model_fields)
            # YAML reads `yes` and `on` as true, which pydantic would take for the number 1.
            if isinstance(value, bool) and cls.model_fields[key].annotation not in (bool, bool | None):
                raise ValueError(f"{key} cannot be {str(value).lower()}: it is not a switch")
        return values
