"""The rule that chooses the bins to fit. It looks at the counts alone, never at an exponent or at a fit's quality."""

import numpy as np

from model.statistics.histogram import EDGES, Histogram
from model.statistics.laws import Law

LEAST_COUNT = 20
LEAST_BINS = 3
MESH_BINS = 3
"""The smallest avalanches feel the mesh, so a power law leaves out this many bins: a factor of 4."""
CUTOFF_SHARE = 0.5
"""The largest feel the boundary, so a power law ends at this share of the cutoff."""
NUDGE = 2
"""To see how much the range matters, each end is moved by up to this many bins: a factor of 2.5."""


def filled_bins(histogram: Histogram) -> range:
    """Return the unbroken series of bins, around the fullest, that keep 20 values when any one block is left out."""
    counts = histogram.counts.sum(axis=0) - histogram.counts.max(axis=0)
    fullest = int(counts.argmax())
    if counts[fullest] < LEAST_COUNT:
        return range(0)
    sparse = np.flatnonzero(counts < LEAST_COUNT)
    return range(sparse[sparse < fullest].max(initial=-1) + 1, sparse[sparse > fullest].min(initial=len(counts)))


def fit_range(histogram: Histogram, law: Law) -> range:
    """Return the bins to fit; none, if the rule leaves fewer than three.

    An exponential takes all the filled bins. A power law starts three bins above the one that holds the first
    percentile, and ends at the last edge below half the cutoff, ⟨x³⟩/⟨x²⟩. Unlike the smallest and largest values,
    these two do not drift as a run grows longer. Bins at the start whose counts still rise are left out too: they are a
    shoulder, since the counts of a power law steeper than 1/x fall from bin to bin.
    """
    bins = filled_bins(histogram)
    if bins and law == "power":
        counts = histogram.counts.sum(axis=0)
        means = histogram.sums.sum(axis=0) / np.maximum(counts, 1)
        cutoff = (counts @ means**3) / (counts @ means**2)
        low = int(np.searchsorted(counts.cumsum(), 0.01 * counts.sum())) + MESH_BINS
        high = int(np.searchsorted(EDGES, CUTOFF_SHARE * cutoff, side="right")) - 1
        bins = range(max(low, bins.start), min(high, bins.stop))
        while len(bins) > 1 and counts[bins[0]] < counts[bins[1]]:
            bins = bins[1:]
    return bins if len(bins) >= LEAST_BINS else range(0)


def nearby_ranges(histogram: Histogram, bins: range) -> list[range]:
    """Return the other ranges of filled bins that someone might as well have chosen."""
    filled, moves = filled_bins(histogram), range(-NUDGE, NUDGE + 1)
    moved = [range(bins.start + low, bins.stop + high) for low in moves for high in moves if low or high]
    return [each for each in moved if len(each) >= LEAST_BINS and each[0] in filled and each[-1] in filled]
