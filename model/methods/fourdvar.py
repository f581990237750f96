"""The paper's 4D-VAR: conjugate gradient on the initial state, under a fixed driver."""

from typing import Literal

import numpy as np
from pydantic import Field

from model.adjoint.gradients import exact_gradient, paper_gradient
from model.adjoint.linearisation import record
from model.kernels.arrays import Floats
from model.lattices import Hyperdiffusion
from model.lattices.field import laplacian
from model.methods.adjoint_method import AdjointMethod
from model.methods.band import reach
from model.methods.base import Analysis, Problem, Stop
from model.methods.line_search import line_search

GOLDEN = (5**0.5 - 1) / 2


def polak_ribiere(gradient: Floats, previous: Floats) -> float:
    """Return γ, the share of the last direction that the next one keeps. It restarts rather than turn negative."""
    return max(0.0, float(((gradient - previous) * gradient).sum() / np.square(previous).sum()))


class ConjugateSearch(AdjointMethod):
    """The search that `4dvar` and its control share. They differ only in `steer`."""

    iterations: int = Field(10, ge=1, le=10_000)
    """The most conjugate-gradient iterations."""
    tolerance: float = Field(1e-6, ge=0, lt=1)
    """Stop when the gradient's norm falls to this share of its first value."""
    source: Literal["exact", "paper"] = "exact"
    """The adjoint's source term: the cost's true derivative, or the paper's implicit-function formula."""
    energy_band: bool = True
    """Keep the lattice energy within σ of its critical mean."""
    trials: int = Field(4, ge=1, le=100)
    """Step lengths that a line search tries on each side, spread evenly in the logarithm."""
    refinements: int = Field(2, ge=0, le=100)
    """Inverse parabolic steps that follow the trials."""
    shortest_step: float = Field(1e-3, gt=0, le=1e3)
    """The shortest trial, as the rms change of curvature over the change that one toppling makes."""
    longest_step: float = Field(0.3, gt=0, le=1e3)
    """The longest trial, in the same unit."""

    def steer(self, gradient: Floats, generator: np.random.Generator) -> Floats:
        """Return what the search takes for the gradient."""
        return gradient

    def fit(self, problem: Problem) -> Analysis:
        lattice, observed, generator = self.linearisable(problem.lattice), problem.observed, problem.chance.generator()
        gradient_of = exact_gradient if self.source == "exact" else paper_gradient
        state, direction, evaluations = problem.initial, np.zeros_like(problem.initial), 0
        costs: list[float] = []
        previous: Floats | None = None
        for iteration in range(self.iterations):
            tape = record(lattice, state, problem.driver, observed.steps)
            evaluations += 1
            costs.append(observed.cost(tape.run.binned(observed.bin_width)))
            gradient = gradient_of(tape, observed)
            if iteration == 0:
                small = self.tolerance * _norm(gradient)
            if _norm(gradient) <= small:
                stop = Stop.GRADIENT_TOLERANCE
                return Analysis.from_initial(
                    problem, state, earlier_costs=tuple(costs[:-1]), evaluations=evaluations, stop=stop
                )
            gradient = self.steer(gradient, generator)
            direction = (0.0 if previous is None else polak_ribiere(gradient, previous)) * direction - gradient
            state, cost = self._search(problem, lattice, state, costs[-1], direction, iteration)
            evaluations += 2 * self.trials + self.refinements
            previous = gradient
        stop = Stop.ITERATION_LIMIT if cost < costs[len(costs) // 2] else Stop.STALLED
        return Analysis.from_initial(problem, state, earlier_costs=tuple(costs), evaluations=evaluations, stop=stop)

    def _search(
        self, problem: Problem, lattice: Hyperdiffusion, state: Floats, cost: float, direction: Floats, iteration: int
    ) -> tuple[Floats, float]:
        """Return the best state along a direction, and its cost."""
        observed, toppling = problem.observed, lattice.rule.relief * lattice.rule.limit
        unit = direction * (toppling * (lattice.size - 2) / _norm(laplacian(direction)))
        # The trials shift from one iteration to the next, so that a search that found nothing is not repeated.
        rungs = (np.arange(self.trials) + (0.5 + iteration * GOLDEN) % 1) / self.trials
        lengths = self.shortest_step * (self.longest_step / self.shortest_step) ** rungs
        trials: list[float] = []
        for sign in (1, -1):
            room = reach(problem.critical, state, sign * unit) if self.energy_band else np.inf
            trials += (sign * lengths * min(1.0, room / lengths.max())).tolist()

        def cost_at(step: float) -> float:
            return observed.cost(problem.run(state + step * unit).binned(observed.bin_width))

        step, cost = line_search(cost_at, cost, trials, self.refinements)
        return state + step * unit, cost


class FourDVar(ConjugateSearch):
    """The paper's method: the adjoint's gradient, Polak–Ribière directions and an inverse parabolic line search.

    Example:
        `FourDVar(iterations=20).assimilate(problem)`, or `{name: 4dvar, iterations: 20}` in an experiment.
    """

    name: Literal["4dvar"] = "4dvar"
    """The method's name."""


def _norm(field: Floats) -> float:
    # Not `numpy.linalg.norm`: BLAS sums in an order that depends on the processor and on its threads.
    return float(np.sqrt(np.square(field).sum()))
