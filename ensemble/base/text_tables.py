"""Tables of text and answers, which the terminal and the report both show, and how a figure is written in them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple


class Sheet(NamedTuple):
    """A table of text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    words: int = 1
    """How many of the columns, from the left, are words and not figures."""


class Claim(NamedTuple):
    """Figures, with any verdict on them and the interval that it rests on."""

    figures: str
    verdict: str = ""
    interval: str = ""

    def __str__(self) -> str:
        return self.figures + f", {self.verdict}" * bool(self.verdict) + f" ({self.interval})" * bool(self.interval)


class Answer(NamedTuple):
    """What can be said of one method against one control."""

    subject: str
    claims: list[Claim]


def glossary(meanings: Mapping[str, object], header: tuple[str, str] = ("", "")) -> Sheet:
    """Return a table of names and what they stand for."""
    return Sheet("", list(header), [[name, str(meaning)] for name, meaning in meanings.items()], words=2)


def figure(value: float, digits: int, sign: str = "") -> str:
    """Format a figure, or a dash if there is none. One that rounds to zero has no minus sign."""
    return "-" if math.isnan(value) else f"{value:{sign}z.{digits}f}"


def bounds(low: float, high: float, digits: int, sign: str = "") -> str:
    """Return an interval as `0.26 to 0.41`, or nothing if there is none."""
    return "" if math.isnan(low) else f"{figure(low, digits, sign)} to {figure(high, digits, sign)}"


def estimated(row: Mapping[Any, Any], name: str, digits: int = 2, sign: str = "") -> str:
    """Return a row's figure with the interval in its columns `_low` and `_high`, as `0.34 (0.26 to 0.41)`."""
    if math.isnan(row[name]):
        return "undefined"
    interval = bounds(row[f"{name}_low"], row[f"{name}_high"], digits, sign)
    return f"{figure(row[name], digits, sign)} ({interval or 'no interval'})"
