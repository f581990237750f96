"""Tables of text, which the terminal and the report both show, and how an estimate is written in them."""

import math
from typing import NamedTuple


class Sheet(NamedTuple):
    """A table of text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    words: int = 1
    """How many of the columns, from the left, are words and not figures."""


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
