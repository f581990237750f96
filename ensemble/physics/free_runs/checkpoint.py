"""All that a free run needs to go on from the end of a piece."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any, Self

import numpy as np

from ensemble.store import Schema
from model.driver import Driver
from model.kernels.arrays import Floats
from model.statistics.avalanches import Seam
from model.statistics.census import Census
from model.statistics.footprints import Trail

TABLE: Schema = {"step": "int64", "arrays": "bytes"}
_SUMS = ("counts", "sums", "log_sums")


@dataclass
class Checkpoint:
    """A lattice, and what has been counted on it. During the burn-in the seam's step is negative."""

    state: Floats
    driver: Driver
    seam: Seam
    census: Census
    first_energy: float = np.nan
    """The lattice's energy at step 0: see `held_energy`."""
    released: float = 0.0
    """The energy released since then."""
    trail: Trail | None = None
    """None in a run without footprints."""

    def packed(self) -> bytes:
        """Return the cell `arrays` of the table."""
        buffer = BytesIO()
        areas: dict[str, Any] = {**self.trail._asdict(), "by_area": self.census.area_energies} if self.trail else {}
        np.savez_compressed(
            buffer,
            state=self.state,
            driver=self.driver,
            whole=self.seam[:3],
            real=self.seam[3:],
            sums=[[getattr(histogram, name) for name in _SUMS] for histogram in self.census.histograms.values()],
            moments=list(self.census.moments.values()),
            energies=[self.first_energy, self.released],
            **areas,
        )
        return buffer.getvalue()

    @classmethod
    def unpacked(cls, arrays: bytes, steps: int) -> Self:
        """The inverse of `packed`, for a run of `steps` steps."""
        saved = np.load(BytesIO(arrays))
        census = Census(steps, footprints="toppled" in saved)
        for histogram, sums in zip(census.histograms.values(), saved["sums"], strict=True):
            histogram.counts, histogram.sums, histogram.log_sums = sums
        seam = Seam(*saved["whole"].tolist(), *saved["real"].tolist())
        checkpoint = cls(saved["state"], Driver(*saved["driver"].tolist()), seam, census)
        if "moments" in saved:  # The first release saved neither, and a single run's tables need neither.
            census.moments = dict(zip(census.moments, saved["moments"], strict=True))
            checkpoint.first_energy, checkpoint.released = saved["energies"].tolist()
        if census.footprints:
            checkpoint.trail = Trail(saved["toppled"], int(saved["peak_area"]), int(saved["origin"]))
            census.area_energies = saved["by_area"]
        return checkpoint
