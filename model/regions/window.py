"""A region's flares before an issue time, as the series of binned energy that a method can fit."""

from dataclasses import dataclass

import numpy as np

from model.cost import Observed
from model.forecasting.history import CLASSES, DAY, HOUR, History
from model.forecasting.views import LEAST_DAYS
from model.kernels.arrays import Floats, Integers
from model.regions.climate import Ranks


def recent_flares(view: History, issued: int, days: float) -> tuple[int, float]:
    """Return how many flares of class C or more ended in the last `days`, and their rate per covered day."""
    start = issued - round(days * DAY)
    count = int(view.between(start, issued).at_least(CLASSES["C"]).sum())
    return count, count / max(float(view.covered(start, issued)), min(LEAST_DAYS, days))


def bins_in(days: float, pace: float, bin_width: int) -> int:
    """Return the whole number of bins that comes nearest to `days`, at `pace` steps an hour."""
    return max(1, round(days * 24 * pace / bin_width))


@dataclass(frozen=True)
class RegionWindow:
    """The bins up to an issue time. A bin has a fixed number of steps, so the faster the pace, the more there are."""

    pace: float
    """Steps an hour."""
    edges: Floats
    """The bounds of the bins, in seconds since 1970. The last is the issue time."""
    observed: Observed
    counts: Integers
    """The flares of class C or more that peaked in each bin."""

    @classmethod
    def of(cls, view: History, issued: int, days: float, pace: float, bin_width: int, ranks: Ranks) -> "RegionWindow":
        """Turn each flare into the avalanche of its rank, which begins at the flare's peak and releases evenly."""
        bins = bins_in(days, pace, bin_width)
        edges = issued + np.arange(-bins, 1) * bin_width / pace * HOUR
        flares = view.only(view.at_least(CLASSES["C"]))
        energies, durations = ranks.avalanches(flares.flux)
        elapsed = (edges[:, None] - flares.peak) / HOUR * pace
        binned = np.diff(np.clip(elapsed / durations, 0, 1), axis=0) @ energies / bin_width
        counts = np.histogram(flares.peak, edges)[0]
        whole = edges.astype(np.int64)
        known = (counts > 0) | (view.covered(whole[:-1], whole[1:]) >= np.diff(whole) / DAY / 2)
        return cls(pace, edges, Observed(np.where(known, binned, np.nan), np.zeros(bins), bin_width), counts)
