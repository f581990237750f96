"""The strict score, for many runs at once: events matched one to one, with peaks at most one bin apart."""

import numpy as np

from model.kernels.arrays import Booleans, Floats, Integers


def strict_matches(observed: Floats, modelled: Floats, thresholds: Floats) -> Integers:
    """Return the matches in each row of two (runs, bins) arrays, at that row's threshold. NaN was not observed.

    The peaks of one series are at least two bins apart. So two peaks in one bin have no rival for each other, and
    n other peaks in consecutive bins alternate between the series, and make n // 2 pairs.
    """
    seen = np.where(np.isnan(observed), np.nan, modelled)
    ours, theirs = _peaks(observed, thresholds), _peaks(seen, thresholds)
    firsts, ends = _runs(ours ^ theirs)
    beside = np.bincount(firsts // ours.shape[1], (ends - firsts) // 2, len(ours))
    return (ours & theirs).sum(axis=1) + beside.astype(np.int64)


def _peaks(series: Floats, thresholds: Floats) -> Booleans:
    """Mark the first highest bin of each event. An empty bin is added to each row, to part it from the next."""
    above = np.pad(series > thresholds[:, None], ((0, 0), (0, 1)))
    firsts, ends = _runs(above)
    heights, lengths = series[above[:, :-1]], ends - firsts
    peaks = np.zeros(above.shape, bool)
    if len(heights):
        starts = np.cumsum(lengths) - lengths
        highest = np.flatnonzero(heights == np.maximum.reduceat(heights, starts).repeat(lengths))
        peaks.flat[firsts + highest[np.searchsorted(highest, starts)] - starts] = True
    return peaks


def _runs(marks: Booleans) -> tuple[Integers, Integers]:
    edges = np.flatnonzero(np.diff(marks.ravel(), prepend=False))
    return edges[::2], edges[1::2]
