"""The four distributions of a run's avalanches."""

from model.statistics.avalanches import Avalanches
from model.statistics.histogram import Histogram, block_of
from model.statistics.laws import Law

LAWS: dict[str, Law] = {"energy": "power", "peak": "power", "duration": "power", "wait": "exponential"}
"""The law that is fitted to each quantity."""


class Census:
    """A histogram of each quantity, for a run of `steps` steps. Its size does not depend on the run's length."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.histograms = {quantity: Histogram(discrete=quantity in ("duration", "wait")) for quantity in LAWS}

    def add(self, avalanches: Avalanches) -> None:
        """Count more avalanches."""
        blocks = block_of(avalanches.start, self.steps)
        for quantity, histogram in self.histograms.items():
            histogram.add(getattr(avalanches, quantity), blocks)
