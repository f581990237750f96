"""Events in a binned series."""

from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats


class Event(NamedTuple):
    """A run of bins above a threshold."""

    first_bin: int
    bin: int
    """Its highest bin, which is its time."""
    peak: float
    energy: float
    """The sum over its bins."""


def find_events(binned: Floats, threshold: float) -> list[Event]:
    """Return the events in order. A missing bin, NaN, is never above the threshold."""
    edges = np.flatnonzero(np.diff(binned > threshold, prepend=False, append=False)).tolist()
    runs = ((first, binned[first:end]) for first, end in zip(edges[::2], edges[1::2], strict=True))
    return [Event(first, first + int(run.argmax()), float(run.max()), float(run.sum())) for first, run in runs]
