"""Reordered copies of a record, and the rank test of whether the record itself is fitted better than they are."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy

from model.kernels.arrays import Booleans, Floats, Integers

MOST_EXACT = 5000
"""Up to so many fits in all, the p-value is exact. Beyond, the sum of ranks is taken as normal."""


def reordering(seen: Booleans, block: int, generator: np.random.Generator) -> Integers:
    """Return an order of the bins in which blocks of `block` observed bins are shuffled.

    Bins that were not `seen`, and those after the last whole block, stay where they are. Every order of the blocks is
    as likely as any other, which is what makes the test exact.
    """
    order, places = np.arange(len(seen)), np.flatnonzero(seen)
    blocks = places[: len(places) // block * block].reshape(-1, block)
    order[blocks] = generator.permutation(blocks)
    return order


def rank_test(costs: Sequence[Floats]) -> float:
    """Return the one-sided p-value that records have lower costs than their surrogates.

    Each array holds one record's cost, and then those of its surrogates. If order does not matter, the record is as
    likely to have any rank among them as any other. The p-value is the chance of a sum of ranks, over the records, as
    low as the one found. For one record it is (1 + the surrogates that were fitted at least as well) / (1 + all).
    """
    ranks = [_doubled_ranks(each) for each in costs]
    found = sum(int(each[0]) for each in ranks)
    if sum(map(len, ranks)) <= MOST_EXACT:
        chances = reduce(np.convolve, (np.bincount(each) / len(each) for each in ranks))
        return min(float(chances[: found + 1].sum()), 1.0)
    mean, variance = sum(each.mean() for each in ranks), sum(each.var() for each in ranks)
    return float(scipy.special.ndtr((found + 1 - mean) / np.sqrt(variance))) if variance else 1.0


def _doubled_ranks(costs: Floats) -> Integers:
    """Ties share the mean of their ranks, so twice a rank is a whole number."""
    ordered = np.sort(costs)
    return ordered.searchsorted(costs, "left") + ordered.searchsorted(costs, "right") - 1
