"""A flare history on plain arrays, and what is forecast from it. Times are whole seconds since 1970, in UT."""

from dataclasses import dataclass, replace

import numpy as np

from model.kernels.arrays import Booleans, Floats, Integers

HOUR = 3600
DAY = 24 * HOUR
CLASSES = {"C": 1e-6, "M": 1e-5, "X": 1e-4}
"""The least flux of each class, in W/m². A forecast is for that class or more."""
HORIZONS = (24, 48, 72)
"""In hours."""
TARGETS = (len(CLASSES), len(HORIZONS))
"""The shape of one forecast."""
LEAST_COVERED = 0.9
"""The share of a span that must be covered before it can be said whether a flare occurred in it."""


@dataclass(frozen=True)
class History:
    """Flares, in the order in which they ended, and the time that the record covers."""

    peak: Integers
    end: Integers
    """A flare is known only once it has ended."""
    flux: Floats
    region: Integers
    """0 where it is unknown."""
    spans: Integers
    """The covered spans, sorted and apart, as rows of start and (exclusive) end."""
    class_scale: float = 1.0
    """What the classes' bounds are multiplied by, where they are on another scale than the fluxes."""

    def only(self, chosen: Booleans | slice) -> "History":
        """Return the history with only some of its flares."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in ("peak", "end", "flux", "region")})

    def between(self, start: int, end: int) -> "History":
        """Return the flares that ended from `start` up to `end` (exclusive), with the coverage of that time."""
        spans = np.clip(self.spans, start, end)
        flares = self.only(slice(*np.searchsorted(self.end, [start, end])))
        return replace(flares, spans=spans[spans[:, 0] < spans[:, 1]])

    def covered(self, start: Integers | int, end: Integers | int) -> Floats:
        """Return how many days are covered between each `start` and `end`."""
        edges = self.spans.ravel() if len(self.spans) else np.zeros(1)
        elapsed = np.append(0, np.cumsum(np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0)))
        return np.asarray(np.interp(end, edges, elapsed) - np.interp(start, edges, elapsed)) / DAY

    def at_least(self, flux: float) -> Booleans:
        """Return which flares reach a flux, allowing for its rounding."""
        return self.flux >= flux * (1 - 1e-9)

    def of_classes(self) -> Booleans:
        """Return which flares are of each class or more, as (class, flare)."""
        return np.array([self.at_least(flux * self.class_scale) for flux in CLASSES.values()])

    def outcomes(self, issued: Integers) -> Floats:
        """Return whether a flare peaked within each horizon of each issue time: 1, 0, or NaN if it is not covered."""
        start = issued[:, None]
        end = start + HOUR * np.array(HORIZONS)
        peaks = [np.sort(self.peak[chosen]) for chosen in self.of_classes()]
        occurred = np.stack([np.searchsorted(each, end) > np.searchsorted(each, start) for each in peaks], axis=1)
        # A flare seen in a partly covered span is left out too: keeping only those would inflate the rate.
        covered = self.covered(start, end) >= LEAST_COVERED * (end - start) / DAY
        return np.where(covered[:, None], occurred, np.nan)


def coherent(probability: Floats) -> Floats:
    """Make forecasts (…, class, horizon) never fall with the horizon, nor rise with the class."""
    return np.minimum.accumulate(np.maximum.accumulate(probability, axis=-1), axis=-2)
