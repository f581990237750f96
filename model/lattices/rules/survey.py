"""Finds a rule's window, thresholds, mixing time and first guess, from a short free run.

A lattice larger than `LARGEST` is not run. Its figures follow as powers of the size from that size and half of it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.lattices.base import Scales
from model.lattices.caching import cache_file, cached
from model.lattices.field import laplacian
from model.lattices.guess import enlarged
from model.lattices.rules.compiling import identity
from model.lattices.rules.plain import RuleError
from model.lattices.rules.settling import Settling
from model.lattices.stationarity import BLOCKS, SAMPLES_PER_BLOCK

LARGEST, SMALLEST = 48, 12
"""The sizes that are surveyed for the sake of larger ones."""
LARGE_IN_A_WINDOW = 4
"""A window holds about so many of the largest avalanches, which together release half the energy."""
EVENTS_IN_A_WINDOW = (6, 3, 1.5)
"""How often a window passes each threshold."""
WINDOWS = 60
MOST_LISTED = 2_000_000
"""The avalanching steps after which no more windows are run."""
_MOST_KEPT = 256
_KEPT: dict[tuple[Any, ...], "RuleSurvey"] = {}


@dataclass(frozen=True)
class RuleSurvey:
    """What a free run has shown."""

    mixing_steps: int
    bin_width: int
    thresholds: Floats
    state: Floats
    """A critical state."""
    mean: Floats
    """The time mean of the state."""


def scales(rule: Any) -> Scales:
    """Return a window of 100 bins, and thresholds that it passes `EVENTS_IN_A_WINDOW` times."""
    return _scales(_round(_at_size(rule, "bin_width")), _at_size(rule, "thresholds"))


@lru_cache(maxsize=_MOST_KEPT)
def scales_at_width(lattice: Any, width: int) -> Scales:
    """Return the same for any lattice that knows its own bin width and mixing time, from a run of 20 windows."""

    def run(_: Any) -> RuleSurvey:
        driver = Driver.named("survey")
        state, driver, *_ = lattice.advance(lattice.first_guess(driver), driver, lattice.mixing_steps)
        binned = lattice.advance(state, driver, 2000 * width).binned(width)
        return RuleSurvey(lattice.mixing_steps, width, _thresholds(binned), state, state)

    return _scales(width, cached(cache_file(lattice, "surveys"), RuleSurvey, lattice, run).thresholds)


def _scales(width: int, thresholds: Floats) -> Scales:
    # Where large avalanches are all alike, the three could round to one number.
    rising = np.maximum.accumulate(thresholds / [1, 1.02, 1.04]) * [1, 1.02, 1.04]
    return Scales.fitted(width, tuple(rising.tolist()), 1.0)


def mixing_steps(rule: Any) -> int:
    """Return about how many steps the lattice's energy takes to forget its past."""
    return _round(_at_size(rule, "mixing_steps"))


def first_guess(rule: Any, driver: Driver) -> Floats:
    """Return the dome of a smaller lattice, if the rule builds one. Otherwise zeros, or for steady loading, noise."""
    if rule.size > SMALLEST * 4 // 3:
        small = survey(resized(rule, min(LARGEST, max(SMALLEST, rule.size // 2))))
        middle = (slice(len(small.mean) // 4, -(len(small.mean) // 4)),) * 2
        curvature, spread = laplacian(small.mean)[middle].mean(), laplacian(small.state)[middle].std()
        if abs(curvature) > spread / 2:
            return enlarged(small.mean, rule.size, abs(curvature), 3 * spread / abs(curvature), driver)
    if hasattr(rule, "kick"):
        return np.zeros((rule.size, rule.size))
    # Nodes that are loaded alike from one height would topple alike for ever.
    noise = np.pad(driver.uniforms((rule.size - 2) ** 2).reshape(rule.size - 2, -1), 1)
    for power in range(20, -40, -1):
        if not rule.unstable(noise * 2.0**power).any():
            return noise * 2.0**power
    return noise


def resized(lattice: Any, size: int) -> Any:
    """Return a lattice with the same options, but for its size."""
    return type(lattice).model_construct(
        **{name: getattr(lattice, name) for name in type(lattice).model_fields} | {"size": size}
    )


def survey(rule: Any) -> RuleSurvey:
    """Return the survey of a rule at its own size, from memory or from the disk if it has been made before."""
    key = type(rule), identity(rule)
    if (found := _KEPT.get(key)) is None:
        if len(_KEPT) >= _MOST_KEPT:
            _KEPT.clear()
        found = _KEPT[key] = cached(cache_file(rule, "surveys"), RuleSurvey, rule, _run_survey)
    return found


def _at_size(rule: Any, name: str) -> Any:
    if rule.size <= LARGEST:
        return getattr(survey(rule), name)
    half, whole = (getattr(survey(resized(rule, size)), name) for size in (LARGEST // 2, LARGEST))
    power = math.log2(np.sum(whole) / np.sum(half))
    return whole * (rule.size / LARGEST) ** (max(power, 0) if name == "mixing_steps" else power)


def _round(steps: float) -> int:
    return max(1, round(float(f"{steps:.2g}")))


def _run_survey(rule: Any) -> RuleSurvey:
    run = Settling(rule)
    stride, energies, mean = run.settle()
    # The shortest blocks that pass for independent in the test of stationarity.
    samples = next(n for n in (4, 8, 16, 32) if energies.reshape(-1, n).mean(axis=1).var() < energies.var() / 4)
    width = _bin_width(*_listed(run, stride * BLOCKS, SAMPLES_PER_BLOCK))
    times, released, steps = _listed(run, 100 * width, WINDOWS)
    binned = np.bincount(times // width, released, steps // width) / width
    if not (binned > 0).any():
        raise RuleError.at(rule.topple, f"the avalanches of the {rule.kind} lattice release no energy: return it")
    return RuleSurvey(samples * stride, width, _thresholds(binned), run.state.copy(), mean)


def _listed(run: Settling, piece: int, pieces: int) -> tuple[Integers, Floats, int]:
    """Run so many pieces, or fewer if they list too much. Return the times, the energies and the steps."""
    first, most, parts = run.steps, run.avalanching + MOST_LISTED, list[tuple[Integers, Floats]]()
    while len(parts) < pieces and run.avalanching < most:
        parts.append(run.advance(piece))
    times, energies = map(np.concatenate, zip(*parts, strict=True))
    return times - first, energies, run.steps - first


def _bin_width(times: Integers, energies: Floats, steps: int) -> int:
    starts = np.flatnonzero(np.diff(times, prepend=-2) > 1)
    sizes = np.sort(np.abs(np.add.reduceat(energies, starts)))[::-1]
    large = 1 + np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)
    return _round(max(LARGE_IN_A_WINDOW * steps / large / 100, steps / len(starts)))


def _thresholds(binned: Floats) -> Floats:
    levels = np.quantile(binned[binned > 0], np.linspace(1, 0, 400))
    events = np.array([np.count_nonzero((binned[1:] > level) & (binned[:-1] <= level)) for level in levels])
    wanted = np.minimum(np.array(EVENTS_IN_A_WINDOW) * len(binned) / 100, events.max())
    return levels[[np.argmax(events >= count) for count in wanted]]
