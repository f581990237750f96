"""What every assimilation method takes and gives."""

from abc import abstractmethod
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice, Run
from model.options import Options
from model.spinup import Critical
from model.states import critical_state, kept


class Stop(StrEnum):
    """Why a method stopped. The values are those of the column `stop` in the table `runs`.

    Example:
        `analysis.stop == Stop.ITERATION_LIMIT` says that more iterations may lower the cost further.
    """

    END_OF_WINDOW = "end of window"
    """It works through the window once, and did."""
    GRADIENT_TOLERANCE = "gradient tolerance"
    """The gradient fell below the tolerance. More iterations would change nothing."""
    ITERATION_LIMIT = "iteration limit"
    """The cost fell in the later half of the iterations. More of them may lower it further."""
    STALLED = "stalled"
    """The later half of the iterations found no lower cost. Try another method rather than more iterations."""
    FITTED = "fitted"
    """The method's own cost reached zero."""


class Correction(NamedTuple):
    """A change of the state between two stretches of a cycled analysis."""

    step: int
    """It is added just before this step, counted from 0."""
    change: Floats


@dataclass(frozen=True)
class Problem:
    """One member's task: make a lattice reproduce the observed series.

    An ensemble builds one for each member, and hands it to each method's `assimilate`. `Problem.of` makes one by hand.

    Example:
        `problem.observed.cost(problem.run(problem.initial).binned(problem.observed.bin_width))` is the free run's cost.
    """

    lattice: Lattice
    critical: Critical
    """The lattice's stationary state, with the mean and the standard deviation of its energy."""
    initial: Floats
    """The state from which the free run starts."""
    driver: Driver
    """The free run's driver, which is not the one behind the observations."""
    observed: Observed
    """The mean released energy in each bin, with its errors."""
    chance: Driver
    """The method's own random numbers."""

    @classmethod
    def of(cls, lattice: Lattice, observed: Observed, *, initial: Floats | None = None, seed: int = 0) -> "Problem":
        """Return a problem of your own, to give to a method's `assimilate`. The lattice is spun up if need be.

        Args:
            lattice: Any lattice.
            observed: The series to fit.
            initial: The state from which the free run starts. By default it is `critical_state(lattice, seed)`.
            seed: Chooses that state, the free run's driver and the method's random numbers.

        Examples:
            >>> lattice = model.LuHamilton(size=12)
            >>> truth = lattice.advance(model.critical_state(lattice), model.Driver(1), steps=2000)
            >>> problem = model.Problem.of(lattice, model.Observed(truth.binned(100), 0, 100))
            >>> model.Particle(particles=20).assimilate(problem).binned.shape
            (20,)
        """
        if not isinstance(lattice, Lattice) or not isinstance(observed, Observed):
            raise TypeError("Problem.of takes a model.Lattice and a model.Observed")
        state = critical_state(lattice, seed) if initial is None else np.array(initial, dtype=np.float64)
        if state.shape != (lattice.size, lattice.size) or not np.isfinite(state).all():
            raise ValueError(f"initial should be a {lattice.size} × {lattice.size} array of finite numbers")
        return cls(lattice, kept(lattice), state, Driver.named("driver", seed), observed, Driver.named("method", seed))

    def run(self, initial: Floats) -> Run:
        """Run over the window from the (size, size) state `initial`, under the member's driver."""
        return self.lattice.advance(initial, self.driver, self.observed.steps)


@dataclass(frozen=True, repr=False)
class Analysis:
    """A method's answer: a trajectory of the lattice, and how it was found.

    Example:
        `analysis = Progressive().assimilate(problem)`; then plot `analysis.binned` against `problem.observed.energies`.
    """

    initial: Floats
    """The (size, size) state at the start of the window."""
    drivers: tuple[Driver, ...]
    """The driver of the whole window, or else one for each of so many equal parts of it."""
    final: Floats
    """The state at the end of the window."""
    binned: Floats
    """The mean energy released in a step of each bin, in the lattice's units."""
    costs: tuple[float, ...]
    """The weighted cost as the search went on. The last is that of `binned`."""
    evaluations: int
    """The work done, in model runs over the whole window."""
    stop: Stop
    """Why the method stopped."""
    effective_sample_sizes: Floats | None = None
    """For a filter, how many particles counted in each bin."""
    particles: Floats | None = None
    """For a filter, equally likely states at the end of the window."""
    corrections: tuple[Correction, ...] = ()
    """For a cycled analysis, the change of the state at the start of each stretch after the first."""

    def __repr__(self) -> str:
        size, cycled = len(self.initial), f" in {len(self.corrections) + 1:,} stretches" * bool(self.corrections)
        costs = " to ".join(f"{cost:.4g}" for cost in (*self.costs[:-1][:1], *self.costs[-1:]))
        return (
            f"<Analysis of {len(self.binned):,} bins{cycled} on a {size} × {size} lattice: cost {costs}, "
            f"evaluations {self.evaluations:,}, stop: {self.stop}>"
        )

    @classmethod
    def from_initial(
        cls,
        problem: Problem,
        initial: Floats,
        *,
        earlier_costs: tuple[float, ...] = (),
        evaluations: int = 0,
        stop: Stop = Stop.END_OF_WINDOW,
    ) -> "Analysis":
        """Return the trajectory from `initial` under the member's own driver.

        Args:
            problem: The member's task.
            initial: The state that the method has chosen.
            earlier_costs: The cost history so far. The cost of this trajectory is added to it.
            evaluations: The runs over the window so far. This trajectory counts as one more.
            stop: Why the method stopped.
        """
        run = problem.run(initial)
        binned = run.binned(problem.observed.bin_width)
        costs = (*earlier_costs, problem.observed.cost(binned))
        return cls(initial, (problem.driver,), run.final, binned, costs, evaluations + 1, stop)


class Method(Options):
    """An assimilation method and its options. A method of your own gives a `name` and `assimilate`.

    Example:
        class Lowered(Method):
            name: str = "lowered"

            def assimilate(self, problem):
                return Analysis.from_initial(problem, 0.999 * problem.initial)
    """

    name: str
    """The method's name."""

    @abstractmethod
    def assimilate(self, problem: Problem) -> Analysis:
        """Return the analysis. It depends on the problem and the options alone."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        """Raise `ValueError` if this method cannot work on such a lattice and window."""
