"""Checks what is to be varied, and what is held."""

import math
from collections.abc import Collection, Mapping
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from ensemble.base.errors import InputError
from ensemble.base.options import worded
from model.comparison.draws import OBSERVER, Range
from model.lattices import Lattice
from model.options import unknown

MOST_VARIED = 6
LIMITS = {
    "activity_spread": (0, 5),
    "activity_hours": (0.1, 1e5),
    "size_power": (-2, 2),
    "size_spread": (0, 5),
    "hiding_minutes": (0, 1e4),
    "dead_minutes": (0, 1e4),
    "flaring_share": (0.001, 1),
}
"""The values that each of the observer's parameters can take."""


def with_options(lattice: Lattice, changes: Mapping[str, Any]) -> Lattice:
    """Return a lattice with other options. Raise `ValueError` if they are not allowed."""
    return type(lattice).model_validate(dict(lattice) | dict(changes)) if changes else lattice


def held_values(held: Mapping[str, float]) -> dict[str, float]:
    """Return the observer's parameters that are not to be fitted, in their usual order."""
    for name, value in held.items():
        if name not in OBSERVER:
            raise InputError(f"observer: {unknown('parameter', name, OBSERVER)}")
        _check_limits(f"--set {name}", name, value, value)
    return {name: held[name] for name in OBSERVER if name in held}


def ranges_of(
    lattice: Lattice, vary: Mapping[str, Any], held: Mapping[str, float], reserved: Collection[str]
) -> tuple[dict[str, Range], dict[str, Range]]:
    """Return the ranges of the lattice's varied options, and of the observer's parameters that are not held."""
    fields = {name: field for name, field in type(lattice).model_fields.items() if name != "kind"}
    own, observer = {}, {name: each for name, each in OBSERVER.items() if name not in held}
    for name, given in sorted(vary.items()):
        where = f"--vary {name:.60}"
        if name not in fields and name not in OBSERVER:
            raise InputError(f"--vary: {unknown('option', name, [*fields, *OBSERVER])}")
        if name in fields and (name in OBSERVER or name in reserved):
            raise InputError(f"{where}: compare has a column of that name. To vary the lattice's option, rename it")
        if name in held:
            raise InputError(f"{where}: it is also given one value. Give either the range or the value")
        low, high = _ends(given, where)
        if name in OBSERVER:
            _check_limits(where, name, low, high)
            observer[name] = Range(low, high)
            continue
        types = {fields[name].annotation, *get_args(fields[name].annotation)}
        if float not in types and int not in types:
            raise InputError(f"{where}: only numbers can be varied. Run compare once for each value, with --set")
        own[name] = Range(low, high, whole=float not in types)
        _check_option(where, lattice, name, own[name])
    if len(own) > MOST_VARIED:
        raise InputError(f"--vary: {len(own)} options of the lattice are varied, and the limit is {MOST_VARIED}")
    return own, observer


def _ends(given: Any, where: str) -> tuple[float, float]:
    try:
        # In 0...5, either side could own the third dot.
        low, high = map(float, given.split("..") if isinstance(given, str) and "..." not in given else given)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not math.isfinite(high - low):
        raise InputError(f"{where}: expected a range of two numbers, such as 0..1, not {given!r:.60}")
    if low >= high:
        raise InputError(f"{where}: the range {low:g}..{high:g} is empty. Put the lower end first, or use --set")
    return low, high


def _check_limits(where: str, name: str, low: float, high: float) -> None:
    least, most = LIMITS[name]
    if low < least or high > most:
        raise InputError(f"{where}: it can be from {least:g} to {most:g}, not {low if low < least else high:g}")


def _check_option(where: str, lattice: Lattice, name: str, tried: Range) -> None:
    """Refuse a range beyond the option's own limits. Values that only clash with other options fail in their draws."""
    if tried.whole and (tried.low % 1 or tried.high % 1):
        raise InputError(f"{where}: it takes whole numbers, so the ends of its range must be whole too")
    # The ends themselves are never drawn, so an option that must be above 0 may be varied from 0.
    for value in tried.at(np.array([1e-12, 1 - 1e-12])).tolist():
        try:
            with_options(lattice, {name: int(value) if tried.whole else value})
        except ValidationError as error:
            if any(fault["loc"][:1] == (name,) for fault in error.errors()):
                raise worded(error, f"{where}={tried.low:g}..{tried.high:g}") from None
