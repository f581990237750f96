"""Weighs a history by the heights of its peaks, which a likelihood taken bin by bin holds only loosely.

Few particles have an avalanche of the right size in the very bin in which one was observed. Many more have it a bin or
two away. So each series is held to the other's highest value within that slack: a modelled bin above that is a false
alarm at some threshold, and an observed bin above it is a miss.
"""

from dataclasses import dataclass

import numpy as np

from model.cost import Observed
from model.kernels.arrays import Floats

SLACK = 2
"""How many bins early or late a peak may be."""
SPAN = 2 * SLACK + 1
_MARGIN = 1.25
"""Heights count from the lowest threshold over this to the highest times this."""


@dataclass(frozen=True)
class Peaks:
    """The observed series, as peaks are held against it."""

    observed: Observed
    thresholds: tuple[float, ...]
    """Rising. They say between which heights events are told apart."""
    deviation: float
    """σ of a height, without the noise."""

    def log_weights(self, recent: Floats, now: int) -> Floats:
        """Return what bin `now` settles, given each particle's last `SPAN` bins, which are 0 before the window."""
        energies, result = self.observed.energies, np.zeros(len(recent))
        if not np.isnan(energies[now]):
            result += self._excess(recent[:, -1], np.nanmax(energies[max(0, now - SLACK) : now + SLACK + 1]), now)
        # An observed bin is settled once its slack has passed, or the window has.
        for due in range(now - SLACK, now + 1) if now == len(energies) - 1 else [now - SLACK]:
            if due >= 0 and not np.isnan(energies[due]):
                result += self._excess(energies[due], recent[:, due - now + SLACK :].max(axis=1), due)
        return result

    def _excess(self, height: Floats | float, ceiling: Floats | float, place: int) -> Floats:
        bounds = self.thresholds[0] / _MARGIN, self.thresholds[-1] * _MARGIN
        excess = np.maximum(np.clip(height, *bounds) - np.clip(ceiling, *bounds), 0)
        return -(excess**2) / (2 * (self.deviation**2 + self.observed.errors[place] ** 2))
