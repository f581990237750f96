"""Fits the window from its start to its end, under the paper's rules: a fixed driver, and only the initial state free.

The lattice is chaotic, so any correction gives another future. One that stays within the margins of the part that is
already fitted gives another future *and the same past*. Each stage draws such corrections, keeps the one whose next
few bins fit best, and moves on. The past is linear in them, so only the future needs to be run.
"""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from model.adjoint.margins import Margins, extended, margins_of
from model.kernels.arrays import Floats
from model.kernels.vectors import LANES
from model.methods.adjoint_method import AdjointMethod
from model.methods.base import Analysis, Problem
from model.methods.corrections import Corrections
from model.methods.lookahead import Lookahead
from model.methods.ranking import Judge
from model.options import added

CHECKPOINTS = 10
"""How often the cost of the whole window is taken, for the cost history."""
MOST_CONFIRMATIONS = 3


class Progressive(AdjointMethod):
    """Fits the window from start to end, by corrections that leave the part already fitted as it is.

    Example:
        `Progressive().assimilate(problem)`, or `{name: progressive, cycle: 100}` in an experiment with a long window.
    """

    name: Literal["progressive"] = "progressive"
    """The method's name."""
    stride: int = Field(2, ge=1)
    """The bins that each stage settles."""
    lookahead: int = Field(6, ge=1)
    """The bins by which a stage judges a correction."""
    candidates: int = Field(72, ge=1, le=100_000)
    """The most corrections that a stage tries, in eights."""
    tolerance: float = Field(0.38, ge=0)
    """A stage is content when its weighted rms misfit is below this share of the observations' standard deviation."""
    miss_weight: float = Field(60.0, ge=0)
    """The extra weight on falling short of a large observed bin. Without it, a quiet lattice fits too well."""
    false_alarm_weight: float = Field(8.0, ge=0)
    """The extra weight on a large modelled bin that is above the observations."""
    slack: int = Field(2, ge=0, le=1000)
    """The bins by which a large avalanche may be early or late, and escape those weights."""
    amplitude: float = Field(0.3, gt=0, le=1)
    """The share of each node's room that a correction may use."""
    peak_weight: float = added(0.0, ge=0, le=1e9)
    """The penalty for each event, at the lattice's default thresholds, whose peak is not met within one bin."""

    @model_validator(mode="after")
    def _check_lookahead(self) -> Self:
        if self.lookahead < self.stride:
            raise ValueError(f"lookahead {self.lookahead} must be at least the stride, {self.stride}")
        return self

    def fit(self, problem: Problem) -> Analysis:
        observed = problem.observed
        search = _Search(self, problem)
        costs: list[float] = []
        for first in range(0, len(observed.energies), self.stride):
            if first * CHECKPOINTS >= len(costs) * len(observed.energies):
                costs.append(observed.cost(problem.run(search.state).binned(observed.bin_width)))
            search.improve(first, min(first + self.lookahead, len(observed.energies)))
        evaluations = len(costs) + math.ceil(search.steps_run / observed.steps)
        return Analysis.from_initial(problem, search.state, earlier_costs=tuple(costs), evaluations=evaluations)


class _Search:
    """The initial state so far, and the run from it over the bins that are settled."""

    def __init__(self, options: Progressive, problem: Problem) -> None:
        self._options, self._problem, self._width = options, problem, problem.observed.bin_width
        self._lattice, self._generator = options.linearisable(problem.lattice), problem.chance.generator()
        self.state, self.steps_run = problem.initial, 0
        self._past = self._rest = margins_of(self._lattice, self.state, problem.driver, 0)
        self._judge = Judge.of(
            problem.observed,
            tolerance=options.tolerance,
            slack=options.slack,
            miss_weight=options.miss_weight,
            false_alarm_weight=options.false_alarm_weight,
            thresholds=self._lattice.scales.thresholds,
            peak_weight=options.peak_weight,
        )
        self._lookahead = Lookahead(self._lattice, self._judge, self._width, options.lookahead)

    def improve(self, first: int, end: int) -> None:
        """Look for a correction that keeps the bins before `first`, and makes those up to `end` fit better."""
        if self._past.run.steps != first * self._width:
            self._rest, self._past = self._settle(self._rest, first)
        past, content = self._past, np.count_nonzero(self._judge.weights[first:end])
        self._lookahead.binned[:first] = past.run.binned(self._width)
        best = self._misfit_ahead(past.run.final, first, end, np.inf)
        if best <= content:
            return
        corrections = Corrections(past, self.state, self._problem.critical, self._options.amplitude)
        leaders = []
        for _ in range(0, self._options.candidates, LANES):
            for change, carried in zip(*corrections.draw(self._generator), strict=True):
                if (misfit := self._misfit_ahead(past.run.final + carried, first, end, best)) < best:
                    best = misfit
                    leaders.append(self.state + change)
            if best <= content:
                break
        # Only each node's narrowest margins were checked, so a real run has the last word.
        for state in leaders[::-1][:MOST_CONFIRMATIONS]:
            start = margins_of(self._lattice, state, self._problem.driver, 0)
            rest, longer = self._settle(start, first + self._options.stride)
            if np.array_equal(longer.nodes[: len(past.nodes)], past.nodes) and self._problem.critical.in_band(state):
                self.state, self._rest, self._past = state, rest, longer
                return

    def _settle(self, rest: Margins, bins: int) -> tuple[Margins, Margins]:
        """Take a run on to the end of `bins`. First return it at a late moment of rest, from which the next goes on."""
        self.steps_run += bins * self._width
        known = self._past.run
        # The place of an avalanching step in the list falls behind its time by one for every stable step.
        waits = known.times - np.arange(len(known.times))
        under_way = len(waits) - np.searchsorted(waits, known.steps - len(waits))
        later = extended(rest, max(rest.run.steps, known.steps - int(under_way) - 1))
        if not self._lattice.unstable(later.run.final).any():
            rest = later
        return rest, extended(rest, bins * self._width)

    def _misfit_ahead(self, state: Floats, first: int, end: int, best: float) -> float:
        misfit, steps = self._lookahead.misfit(state, self._past.run.driver, first, end, best)
        self.steps_run += steps
        return misfit
