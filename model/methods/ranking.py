"""How `progressive` ranks the futures that its corrections give.

The paper's cost punishes an avalanche twice for being one bin late, once as a miss and once as a false alarm, and so
prefers a lattice with no large avalanche at all. The judge adds two terms that forgive small errors of timing: one for
a large observed bin that nothing nearby reaches, and one for a large modelled bin above all that was observed nearby.
A third, which is off by default, counts the observed events whose peak is not met within one bin.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from model.cost import Observed
from model.kernels.arrays import Floats
from model.kernels.compiler import inlined, kernel
from model.scoring.events import find_events

_LOOK_BACK = 3
"""A settled peak can still be lost to a higher bin of the same event, which seldom comes later than this."""


@dataclass(frozen=True)
class Judge:
    """The misfit of a stretch of bins."""

    energies: Floats
    weights: Floats
    """Scaled so that a misfit of one tolerance in one bin counts 1."""
    ceilings: Floats
    """The largest observation near each bin, or the least energy that counts as large, if that is more."""
    large: float
    slack: int
    miss_weight: float
    false_alarm_weight: float
    peaks: Floats
    """For each bin and threshold, that threshold if an observed event has its peak there, and else 0."""
    peak_weight: float

    @classmethod
    def of(
        cls,
        observed: Observed,
        *,
        tolerance: float,
        slack: int,
        miss_weight: float,
        false_alarm_weight: float,
        thresholds: tuple[float, ...] = (),
        peak_weight: float = 0.0,
    ) -> "Judge":
        """A bin is large from one standard deviation above the observed mean, and `tolerance` is in that unit."""
        energies, spread = np.nan_to_num(observed.energies), np.nanstd(observed.energies)
        large = float(np.nanmean(observed.energies) + spread)
        weights = (observed.weights > 0) / np.maximum((tolerance * spread) ** 2 + observed.errors**2, 1e-30)
        ceilings = np.maximum(scipy.ndimage.maximum_filter1d(energies, 2 * slack + 1), large)
        peaks = np.zeros((len(energies), len(thresholds) if peak_weight else 0))
        for column, threshold in zip(peaks.T, thresholds, strict=False):
            column[[event.bin for event in find_events(observed.energies, threshold)]] = threshold
        return cls(energies, weights, ceilings, large, slack, miss_weight, false_alarm_weight, peaks, peak_weight)

    @cached_property
    def terms(self) -> tuple[Any, ...]:
        """The fields, as a kernel takes them."""
        return tuple(getattr(self, field.name) for field in fields(self))

    def misfit(self, binned: Floats, first: int, known: int, *, whole: bool) -> float:
        """Return the misfit of `binned[first:known]`, given the bins before.

        Unless the stretch is `whole`, return only as much as no later bin can take back.
        """
        return _misfit(self.terms, binned, first, known, whole)


@inlined
def _peak_near(binned: Floats, now: int, known: int, threshold: float) -> int:
    """Return the highest known bin of an event above the threshold, if that is within one bin of `now`, or else -1."""
    top = max(0, now - 1)
    for near in range(top + 1, min(known, now + 2)):
        if binned[near] > binned[top]:
            top = near
    before, after = top - 1, top + 1
    while before >= 0 and threshold < binned[before] < binned[top]:
        before -= 1
    while after < known and threshold < binned[after] <= binned[top]:
        after += 1
    overtopped = (before >= 0 and binned[before] > threshold) or (after < known and binned[after] > threshold)
    return top if binned[top] > threshold and not overtopped else -1


@inlined
def misfit_of(terms: Any, binned: Floats, first: int, known: int, whole: bool) -> float:
    """`Judge.misfit`, for kernels."""
    energies, weights, ceilings, large, slack, miss_weight, false_alarm_weight, peaks, peak_weight = terms
    shortfalls_end = known if whole else known - slack
    total = 0.0
    for now in range(first, known):
        excess = max(0.0, binned[now] - ceilings[now])
        total += weights[now] * ((binned[now] - energies[now]) ** 2 + false_alarm_weight * excess**2)
    for now in range(max(0, first - slack), shortfalls_end):
        if energies[now] > large:
            shortfall = energies[now]
            for near in range(max(0, now - slack), min(known, now + slack + 1)):
                shortfall = min(shortfall, max(0.0, energies[now] - binned[near]))
            total += weights[now] * miss_weight * shortfall**2
    for now in range(max(0, first - _LOOK_BACK), known if whole else known - 1):
        for column in range(peaks.shape[1]):
            if peaks[now, column] > 0:
                top = _peak_near(binned, now, known, peaks[now, column])
                lost = top < 0
                if now > 1 and peaks[now - 2, column] > 0:
                    # A peak between two observed ones can be the partner of only one.
                    lost |= top == _peak_near(binned, now - 2, known, peaks[now, column])
                total += peak_weight * lost
    return total


@kernel
def _misfit(terms: Any, binned: Floats, first: int, known: int, whole: bool) -> float:
    return misfit_of(terms, binned, first, known, whole)
