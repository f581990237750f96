"""What the observer looks at: a long series of a lattice's avalanches, or of the control's independent events."""

from typing import NamedTuple

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.spinup import Critical, draw_state
from model.statistics.avalanches import Seam, find_avalanches

_PATIENCE, _FEWEST = 100, 10
"""A run is given up if so many mixing times bring fewer than so many avalanches."""


class Sequence(NamedTuple):
    """Avalanches under a steady loading."""

    waits: Floats
    """The steps of loading before each. The avalanches themselves take no time."""
    ranks: Floats
    """The share of the avalanches that have a higher peak."""
    peaks: Floats

    @classmethod
    def of(cls, waits: Floats, peaks: Floats, driver: Driver) -> "Sequence":
        """Rank the peaks. Ties are broken at random, since their order in time would pass for memory."""
        shuffled = driver.generator().permutation(len(peaks))
        ranks = np.empty(len(peaks))
        ranks[shuffled[np.argsort(-peaks[shuffled], kind="stable")]] = np.arange(len(peaks)) / len(peaks)
        return cls(waits, ranks, peaks)


def independent(count: int, driver: Driver) -> Sequence:
    """Return the control: a Poisson process with independent sizes."""
    waits, ranks = driver.uniforms(2 * count).reshape(2, count)
    return Sequence(-np.log1p(-waits), ranks, 1 - ranks)


def free_run(lattice: Lattice, critical: Critical, count: int, driver: Driver) -> Sequence:
    """Return `count` successive avalanches, after a mixing time. Raise `ValueError` if they do not come."""
    run = lattice.advance(critical.state, driver, critical.mixing_steps)
    # A lattice that draws no random numbers would otherwise give the same run every time.
    state = draw_state(lattice, critical, driver, in_band=False) if run.driver == driver else run.final
    driver = run.driver
    seam, waits, peaks, totals = Seam(), [], [], [0]
    while totals[-1] < count:
        run = lattice.advance(state, driver, lattice.mixing_steps)
        if not (np.isfinite(run.final).all() and np.isfinite(run.energies).all()):
            raise ValueError(f"the {lattice.kind} lattice diverged")
        found, seam = find_avalanches(run, seam)
        state, driver, timed = run.final, run.driver, np.isfinite(found.wait)
        waits.append(found.wait[timed])
        peaks.append(found.peak[timed])
        totals.append(totals[-1] + len(waits[-1]))
        if len(totals) > _PATIENCE and totals[-1] - totals[-1 - _PATIENCE] < _FEWEST:
            steps = _PATIENCE * lattice.mixing_steps
            raise ValueError(f"the {lattice.kind} lattice ended fewer than {_FEWEST} avalanches in {steps:,} steps")
    return Sequence.of(np.concatenate(waits)[:count], np.concatenate(peaks)[:count], driver)
