"""Writes a measurement with no more digits than its errors support."""

import math


def with_errors(value: float, *errors: float) -> str:
    """Return `value ± error ± ...`, with the value rounded to the largest error. An error that is NaN is left out.

    That error keeps one digit, or two if the first is 1 or 2, and smaller errors keep at least one. Very large and very
    small values share a power of ten with their errors, as in `(1.15 ± 0.04)e6`.
    """
    if not math.isfinite(value):
        return "none"
    known = [error for error in errors if 0 < error < math.inf]
    if not known:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    power = math.floor(math.log10(max(abs(value), *known)))
    if -3 < power < 6:
        power = 0
    value, known = value / 10.0**power, [error / 10.0**power for error in known]
    decimals = _decimals(max(known))
    shown = [_rounded(error, max(decimals, -int(f"{error:.0e}".partition("e")[2]))) for error in known]
    text = " ± ".join([_rounded(value, decimals), *shown])
    return f"({text})e{power}" if power else text


def _decimals(error: float) -> int:
    digits, _, power = f"{error:.1e}".partition("e")
    return (float(digits) < 3) - int(power)


def _rounded(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def difference(change: float, reference: float, *errors: float) -> str:
    """Return a change with its sign, rounded to the largest error, and as a share of `reference`."""
    if math.isnan(change):
        return ""
    known = [error for error in errors if 0 < error < math.inf]
    size = _rounded(abs(change), _decimals(max(known, default=abs(change) / 10)))
    return f"{'-' if change < 0 and size.strip('0.') else '+'}{size} ({change / reference:+z.1%})"


def fit_range(low: float, high: float) -> str:
    """Return `low to high`, or nothing for an estimate without a range."""
    if math.isnan(low):
        return ""
    return " to ".join(f"{edge:,.0f}" if edge >= 100 else f"{edge:.3g}" for edge in (low, high))
