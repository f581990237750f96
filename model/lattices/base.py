"""What every lattice offers."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from pydantic import Field

from model.driver import Driver
from model.kernels.arrays import Booleans, Floats, Integers
from model.options import Options


class Run(NamedTuple):
    """What `Lattice.advance` returns. Only the avalanching steps are listed, so quiet time takes no memory.

    Examples:
        >>> lattice = model.LuHamilton(size=16)
        >>> run = lattice.advance(model.critical_state(lattice), model.Driver(1), steps=1000)
        >>> run.binned(100).shape
        (10,)
    """

    final: Floats
    """The lattice after the last step."""
    driver: Driver
    """The driver, less the numbers that were used up."""
    steps: int
    """How many steps were taken."""
    times: Integers
    """The avalanching steps, rising, counted from 0."""
    energies: Floats
    """The energy released in each of them, in the lattice's energy units."""

    def __repr__(self) -> str:
        shape, energy = " × ".join(map(str, np.shape(self.final))), np.sum(self.energies)
        return f"<Run of {self.steps:,} steps on {shape} nodes: {len(self.times):,} avalanching, energy {energy:.4g}>"

    def binned(self, width: int) -> Floats:
        """Return the mean released energy in bins of `width` steps. A width of 1 gives the whole series."""
        return np.bincount(self.times // width, self.energies, minlength=-(-self.steps // width)) / width


class Scales(NamedTuple):
    """The window and the event sizes that suit a lattice. An experiment takes its defaults from here.

    Examples:
        >>> model.Hyperdiffusion().scales
        Scales(steps=10000, bin_width=100, thresholds=(90.0, 140.0, 200.0), c_class=8.0)
    """

    steps: int
    """The length of a window."""
    bin_width: int
    """The steps in a bin."""
    thresholds: tuple[float, ...]
    """Binned energies that a window passes several times, a few times and once or twice."""
    c_class: float
    """The energy that stands for a C1 flare. M1 is 5 times that, and X1 is 25 times."""

    @classmethod
    def fitted(cls, bin_width: int, thresholds: tuple[float, ...], factor: float) -> "Scales":
        """Return a window of 100 bins with `thresholds` times `factor`. As in the paper, the highest is an X1 flare."""
        rounded = tuple(float(f"{threshold * factor:.3g}") for threshold in thresholds)
        return cls(100 * bin_width, bin_width, rounded, rounded[-1] / 25)


class Lattice(Options):
    """An avalanche model: its options, and how its state moves. A state is a (size, size) array of A.

    For a lattice of your own, subclass `Rule`, or else this with `advance`, `unstable` and `scales`.

    Examples:
        >>> isinstance(model.Deterministic(size=24), model.Lattice)
        True
    """

    kind: str
    """The lattice's name."""
    size: int = Field(48, ge=8, le=1024)
    """Nodes along a side, the boundary included."""

    @abstractmethod
    def advance(self, state: Floats, driver: Driver, steps: int) -> Run:
        """Run the lattice. The result depends on the arguments alone.

        Args:
            state: The initial state, which is left as it is.
            driver: The random numbers.
            steps: How many steps to take. In each, the unstable nodes topple, or else the lattice is driven.
        """

    def advance_each(self, states: Floats, keys: Integers, steps: int) -> Floats:
        """Advance many states in place, each under the driver of its key. Return the energy that each released."""
        released = np.zeros(len(states))
        for index, key in enumerate(keys.tolist()):
            run = self.advance(states[index], Driver(key), steps)
            states[index], released[index] = run.final, run.energies.sum()
        return released

    @abstractmethod
    def unstable(self, state: Floats) -> Booleans:
        """Return which nodes would topple in the next step, as a (size, size) array of booleans."""

    @property
    @abstractmethod
    def scales(self) -> Scales:
        """The window and the event sizes that suit this lattice."""

    def first_guess(self, driver: Driver) -> Floats:
        """Return the state from which spin-up starts. The nearer to critical, the shorter the spin-up."""
        return np.zeros((self.size, self.size))

    @property
    def mixing_steps(self) -> int:
        """About how many steps a critical lattice takes to forget its state."""
        return 4000 * self.size
