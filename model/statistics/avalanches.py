"""Finds the avalanches in a run that comes in pieces. An avalanche is an unbroken series of avalanching steps."""

from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats, Integers
from model.lattices import Lattice, Run
from model.lattices.rules import RuleError


class Avalanches(NamedTuple):
    """Whole avalanches, in order of time."""

    start: Integers
    """The first step, counted from 0 at the start of the run."""
    duration: Integers
    """T, the number of steps."""
    energy: Floats
    """E, the energy released over all of them."""
    peak: Floats
    """P, the most released in one."""
    wait: Floats
    """The stable steps since the avalanche before; NaN if there was none."""


class Seam(NamedTuple):
    """What the pieces so far hand on to the next. The default is the start of a run."""

    step: int = 0
    """The steps taken so far."""
    last_end: int = -1
    """The first step after the last avalanche that ended; -1 if none has."""
    duration: int = 0
    """The steps so far of the avalanche under way; 0 if none is."""
    energy: float = 0.0
    peak: float = 0.0


def first_steps(times: Integers) -> Integers:
    """Return the places, among a run's avalanching steps, at which an avalanche begins."""
    return np.flatnonzero(np.diff(times, prepend=-2) > 1)


def check_ends(lattice: Lattice, seam: Seam) -> None:
    """Raise RuleError if the avalanche under way has outlasted the lattice's `longest_avalanche`, if it has one."""
    if seam.duration > (longest := getattr(lattice, "longest_avalanche", np.inf)):
        raise RuleError(
            f"an avalanche of the {lattice.kind} lattice at size {lattice.size} has not ended after {longest:,} steps: "
            "check its options"
        )


def find_avalanches(run: Run, seam: Seam) -> tuple[Avalanches, Seam]:
    """Return the avalanches that are seen to end in this piece, and the seam for the next.

    One that is under way in the run's first step may have begun earlier, and one that is under way in its last step
    may go on. Neither is returned.
    """
    stop = seam.step + run.steps
    first = first_steps(run.times)
    start, duration = run.times[first] + seam.step, np.diff(first, append=len(run.times))
    energy, peak = np.add.reduceat(run.energies, first), np.maximum.reduceat(run.energies, first)

    if seam.duration:
        if not (len(start) and start[0] == seam.step):
            start, duration = np.append(seam.step, start), np.append(0, duration)
            energy, peak = np.append(0.0, energy), np.append(seam.peak, peak)
        start[0] -= seam.duration
        duration[0] += seam.duration
        energy[0] += seam.energy
        peak[0] = max(peak[0], seam.peak)

    ends = np.append(seam.last_end, start + duration)
    wait = np.where(ends[:-1] < 0, np.nan, start - ends[:-1])
    whole = (start > 0) & (ends[1:] < stop)
    found = Avalanches(start[whole], duration[whole], energy[whole], peak[whole], wait[whole])
    if len(start) and ends[-1] == stop:
        return found, Seam(stop, int(ends[-2]), int(duration[-1]), float(energy[-1]), float(peak[-1]))
    return found, Seam(stop, int(ends[-1]))
