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


def figure(value: float, digits: int, sign: str = "") -> str:
    """Format a figure, or a dash if there is none."""
    return "-" if math.isnan(value) else f"{value:{sign}.{digits}f}"


def bounds(low: float, high: float, digits: int, sign: str = "") -> str:
    """Return an interval as `0.26 to 0.41`, or nothing if there is none."""
    return "" if math.isnan(low) else f"{figure(low, digits, sign)} to {figure(high, digits, sign)}"


def estimated(row: Mapping[Any, Any], name: str, digits: int = 2, sign: str = "") -> str:
    """Return a row's figure with the interval in its columns `_low` and `_high`, as `0.34 (0.26 to 0.41)`."""
    if math.isnan(row[name]):
        return "undefined"
    interval = bounds(row[f"{name}_low"], row[f"{name}_high"], digits, sign)
    return f"{figure(row[name], digits, sign)} ({interval or 'no interval'})"


def with_errors(value: float, *errors: float) -> str:
    """Return `value ± error ± ...`, to two digits of the largest error and one of the least. NaN is left out."""
    if not math.isfinite(value):
        return "none"
    known = [error for error in errors if 0 < error < math.inf]
    if not known:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(max(known))), -math.floor(math.log10(min(known))))
    return " ± ".join(f"{number:,.{decimals}f}" for number in (value, *known))


def difference(change: float, reference: float) -> str:
    """Return a change with its sign, and as a share of `reference`."""
    if math.isnan(change):
        return ""
    return f"{change:{'+,.0f' if abs(change) >= 100 else '+.3g'}} ({change / reference:+.1%})"


def fit_range(low: float, high: float) -> str:
    """Return `low to high`, or nothing for an estimate without a range."""
    if math.isnan(low):
        return ""
    return " to ".join(f"{edge:,.0f}" if edge >= 100 else f"{edge:.3g}" for edge in (low, high))
