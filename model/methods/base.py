"""What every assimilation method takes and gives."""

from abc import abstractmethod
from dataclasses import dataclass
from enum import StrEnum

from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Hyperdiffusion, Lattice, Run
from model.options import Options
from model.spinup import Critical

MOST_TAPED_STEPS = 1_000_000


class Stop(StrEnum):
    """Why a method stopped."""

    END_OF_WINDOW = "end of window"
    """It works through the window once, and did."""
    GRADIENT_TOLERANCE = "gradient tolerance"
    """The gradient fell below the tolerance. More iterations would change nothing."""
    ITERATION_LIMIT = "iteration limit"
    """The cost fell in the later half of the iterations. More of them may lower it further."""
    STALLED = "stalled"
    """The later half of the iterations found no lower cost. Try another method rather than more iterations."""


@dataclass(frozen=True)
class Problem:
    """One member's task: make a lattice reproduce the observed series."""

    lattice: Lattice
    critical: Critical
    initial: Floats
    """The state from which the free run starts."""
    driver: Driver
    """The free run's driver, which is not the one behind the observations."""
    observed: Observed
    chance: Driver
    """The method's own random numbers."""

    def run(self, initial: Floats) -> Run:
        """Run over the window under the member's driver."""
        return self.lattice.advance(initial, self.driver, self.observed.steps)


@dataclass(frozen=True)
class Analysis:
    """A method's answer: a true trajectory of the lattice, and how it was found."""

    initial: Floats
    drivers: tuple[Driver, ...]
    """The driver of the whole window, or else one for each of so many equal parts of it."""
    final: Floats
    binned: Floats
    costs: tuple[float, ...]
    """The weighted cost as the search went on. The last is that of `binned`."""
    evaluations: int
    """The work done, in model runs over the whole window."""
    stop: Stop
    effective_sample_sizes: Floats | None = None
    """For a filter, how many particles counted in each bin."""
    particles: Floats | None = None
    """For a filter, equally likely states at the end of the window."""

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
        """Return the trajectory from `initial` under the member's own driver, which takes one more evaluation."""
        run = problem.run(initial)
        binned = run.binned(problem.observed.bin_width)
        costs = (*earlier_costs, problem.observed.cost(binned))
        return cls(initial, (problem.driver,), run.final, binned, costs, evaluations + 1, stop)


class Method(Options):
    """An assimilation method and its options."""

    name: str
    """The method's name."""

    @abstractmethod
    def assimilate(self, problem: Problem) -> Analysis:
        """Return the analysis. It depends on the problem and the options alone."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        """Raise `ValueError` if this method cannot work on such a lattice and window."""


class AdjointMethod(Method):
    """A method that needs the linearised model."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        self.linearisable(lattice)
        if steps > MOST_TAPED_STEPS:
            raise ValueError(f"method {self.name} takes windows of at most {MOST_TAPED_STEPS:,} steps, not {steps:,}")

    def linearisable(self, lattice: Lattice) -> Hyperdiffusion:
        """Return the lattice, if it has an adjoint."""
        if not isinstance(lattice, Hyperdiffusion):
            raise ValueError(
                f"method {self.name} needs an adjoint, which the {lattice.kind} lattice does not have: "
                "use the method particle, or the lattice hyperdiffusion"
            )
        return lattice
