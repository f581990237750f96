"""Simulated annealing on the leading eigenmodes of the critical lattice, under a fixed driver.

It is after the method of Thibeault, Strugarek, Charbonneau and Tremblay (2022, arXiv:2206.13583). Their annealer is not
public, so the cost, the cooling and the defaults are our own.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy
from pydantic import Field

from model.cost import Observed
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.methods.band import reach
from model.methods.base import Analysis, Problem, Stop
from model.methods.cycling import InitialStateMethod
from model.methods.eigenmodes import SNAPSHOTS, eigenmodes
from model.methods.simplex import annealed_simplex

CHECKPOINTS = 10
"""How often the best run's cost is noted, for the cost history."""
LARGEST_SIZE = 512
"""The snapshots and their eigenmodes take 630 MB at this size."""


class Anneal(InitialStateMethod):
    """Simulated annealing of the initial state along the critical lattice's leading eigenmodes. It fits any lattice.

    Example:
        `Anneal(evaluations=1000).assimilate(problem)`, or `{name: anneal, evaluations: 1000}` in an experiment.
    """

    name: Literal["anneal"] = "anneal"
    """The method's name."""
    evaluations: int = Field(300, ge=2, le=1_000_000)
    """The most runs over the window."""
    modes: int = Field(5, ge=1, lt=SNAPSHOTS)
    """How many eigenmodes the correction is made of."""
    amplitude: float = Field(1.0, gt=0, le=100)
    """The size of the first simplex along each mode, in standard deviations of that mode."""
    temperature: float = Field(0.2, ge=0, le=1000)
    """The first temperature, in standard deviations of the cost over the first simplex. It falls to zero."""
    large: float = Field(1.25, ge=0, le=100)
    """Only energy above a threshold is fitted. It lies this many standard deviations above the observed mean."""
    slack: int = Field(5, ge=0, le=1000)
    """The bins by which a large avalanche may be early or late at no cost."""
    miss_weight: float = Field(2.0, gt=0, le=1e6)
    """The weight of observed energy that the run lacks, where energy that was not observed has weight 1."""
    energy_band: bool = True
    """Keep the lattice energy within σ of its critical mean."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        super().check(lattice, steps, bins)
        if lattice.size > LARGEST_SIZE:
            raise ValueError(f"method {self.name} takes lattices up to size {LARGEST_SIZE}, not {lattice.size}")

    def fit(self, problem: Problem) -> Analysis:
        observed, generator = problem.observed, problem.chance.generator()
        modes, misfit = eigenmodes(problem.lattice, problem.critical)[: self.modes], self._misfit(observed)
        signs = generator.choice([-1.0, 1.0], self.modes)
        simplex = np.vstack([np.zeros(self.modes), np.diag(self.amplitude * signs)])
        search = annealed_simplex(
            simplex, temperature=self.temperature, evaluations=self.evaluations, generator=generator
        )
        point, least, costs = next(search), np.inf, list[float]()
        for done in range(1, self.evaluations + 1):
            state = self._corrected(problem, np.einsum("m,mij->ij", point, modes))
            binned = problem.run(state).binned(observed.bin_width)
            if (value := misfit(binned)) < least:
                best, least, cost, found = state, value, observed.cost(binned), done
            if least == 0:
                break
            if done * CHECKPOINTS > len(costs) * self.evaluations:
                costs.append(cost)
            point = search.send(value)
        stop = Stop.FITTED if least == 0 else Stop.ITERATION_LIMIT if 2 * found > done else Stop.STALLED
        return Analysis.from_initial(problem, best, earlier_costs=tuple(costs), evaluations=done, stop=stop)

    def _corrected(self, problem: Problem, change: Floats) -> Floats:
        share = min(1.0, reach(problem.critical, problem.initial, change)) if self.energy_band else 1.0
        return problem.initial + share * change

    def _misfit(self, observed: Observed) -> Callable[[Floats], float]:
        """Return the cost of a series: the energy above the threshold that either side has, and the other lacks nearby.

        The paper's cost counts a late avalanche twice, and so prefers a run with no large avalanche at all.
        """
        seen, span = observed.weights > 0, 2 * self.slack + 1
        threshold = observed.energies[seen].mean() + self.large * observed.energies[seen].std()

        def excess(energies: Floats) -> Floats:
            return np.where(seen, np.maximum(energies - threshold, 0), 0)

        wanted = excess(observed.energies)
        allowed = scipy.ndimage.maximum_filter1d(wanted, span)

        def misfit(binned: Floats) -> float:
            made = excess(binned)
            missed, extra = wanted - scipy.ndimage.maximum_filter1d(made, span), made - allowed
            # A difference within the noise is no evidence against a run.
            missed, extra = (np.maximum(each - observed.errors, 0).sum() for each in (missed, extra))
            return float(self.miss_weight * missed + extra)

        return misfit
