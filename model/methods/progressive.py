"""Fits the window from its start to its end, under the paper's rules: a fixed driver, and only the initial state free.

The lattice is chaotic, so any correction gives another future. One that stays within the margins of the part that is
already fitted gives another future *and the same past*. Each stage draws such corrections, keeps the one whose next
few bins fit best, and moves on. The past is linear in them, so only the future needs to be run.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from model.arrays import Floats
from model.cost import Observed
from model.lanes import LANES
from model.margins import Margins, margins_of
from model.methods.base import AdjointMethod, Analysis, Problem
from model.methods.corrections import Corrections

CHECKPOINTS = 10
"""How often the cost of the whole window is taken, for the cost history."""
MOST_CONFIRMATIONS = 3


class Progressive(AdjointMethod):
    """Fits the window from start to end, by corrections that leave the part already fitted as it is."""

    name: Literal["progressive"] = "progressive"
    """The method's name."""
    stride: int = Field(2, ge=1)
    """The bins that each stage settles."""
    lookahead: int = Field(6, ge=1)
    """The bins by which a stage judges a correction."""
    candidates: int = Field(56, ge=1, le=100_000)
    """The most corrections that a stage tries, in eights."""
    tolerance: float = Field(0.3, ge=0)
    """A stage is content when its rms misfit is below this share of the observations' standard deviation."""
    shortfall_weight: float = Field(4.0, ge=1)
    """How much more it counts to fall short of a large observed bin. Without it, a quiet lattice fits too well."""
    amplitude: float = Field(0.3, gt=0, le=1)
    """The share of each node's room that a correction may use."""

    @model_validator(mode="after")
    def _check_lookahead(self) -> Self:
        if self.lookahead < self.stride:
            raise ValueError(f"lookahead {self.lookahead} must be at least the stride, {self.stride}")
        return self

    def assimilate(self, problem: Problem) -> Analysis:
        observed = problem.observed
        search, judge = _Search(self, problem), _Judge.of(observed, self)
        costs: list[float] = []
        for first in range(0, len(observed.energies), self.stride):
            if first * CHECKPOINTS >= len(costs) * len(observed.energies):
                costs.append(observed.cost(problem.run(search.state).binned(observed.bin_width)))
            search.improve(first, judge.over(slice(first, first + self.lookahead)))
        evaluations = len(costs) + math.ceil(search.steps_run / observed.steps)
        return Analysis.from_initial(problem, search.state, earlier_costs=tuple(costs), evaluations=evaluations)


@dataclass(frozen=True)
class _Judge:
    """The misfit of some bins, scaled so that a stage is content with a mean of 1 a bin."""

    energies: Floats
    above: Floats
    """The weight of each bin, where the model is above the observation."""
    below: Floats

    @classmethod
    def of(cls, observed: Observed, options: Progressive) -> "_Judge":
        mean, spread = np.nanmean(observed.energies), np.nanstd(observed.energies)
        variances = np.maximum((options.tolerance * spread) ** 2 + observed.errors**2, 1e-30)
        weights, energies = (observed.weights > 0) / variances, np.nan_to_num(observed.energies)
        return cls(energies, weights, weights * np.where(energies > mean + spread, options.shortfall_weight, 1))

    def over(self, bins: slice) -> "_Judge":
        return _Judge(self.energies[bins], self.above[bins], self.below[bins])

    def __call__(self, binned: Floats, bins: slice) -> float:
        misfit = binned - self.energies[bins]
        return float((np.where(misfit > 0, self.above[bins], self.below[bins]) * misfit**2).sum())


class _Search:
    """The initial state so far, and the run from it over the bins that are settled."""

    def __init__(self, options: Progressive, problem: Problem) -> None:
        self._options, self._problem, self._width = options, problem, problem.observed.bin_width
        self._lattice, self._generator = options.linearisable(problem.lattice), problem.chance.generator()
        self.state, self.steps_run = problem.initial, 0
        self._past = self._settle(self.state, 0)

    def improve(self, first: int, judge: _Judge) -> None:
        """Look for a correction under which the bins before `first` stay as they are, and the next ones fit better."""
        if self._past.run.steps != first * self._width:
            self._past = self._settle(self.state, first)
        past, content = self._past, np.count_nonzero(judge.above)
        best = self._misfit_ahead(past.run.final, judge, np.inf)
        if best <= content:
            return
        corrections = Corrections(past, self.state, self._problem.critical, self._options.amplitude)
        leaders = []
        for _ in range(0, self._options.candidates, LANES):
            for change, carried in zip(*corrections.draw(self._generator), strict=True):
                if (misfit := self._misfit_ahead(past.run.final + carried, judge, best)) < best:
                    best = misfit
                    leaders.append(self.state + change)
            if best <= content:
                break
        # Only each node's narrowest margins were checked, so a real run has the last word.
        for state in leaders[::-1][:MOST_CONFIRMATIONS]:
            longer = self._settle(state, first + self._options.stride)
            if np.array_equal(longer.nodes[: len(past.nodes)], past.nodes) and self._problem.critical.in_band(state):
                self.state, self._past = state, longer
                return

    def _settle(self, state: Floats, bins: int) -> Margins:
        self.steps_run += bins * self._width
        return margins_of(self._lattice, state, self._problem.driver, bins * self._width)

    def _misfit_ahead(self, state: Floats, judge: _Judge, best: float) -> float:
        """Return the misfit of the run onward from the settled bins. Give up halfway if it cannot be the best."""
        bins, driver, misfit = len(judge.energies), self._past.run.driver, 0.0
        for part in slice(0, bins // 2), slice(bins // 2, bins):
            if misfit < best:
                run = self._lattice.advance(state, driver, (part.stop - part.start) * self._width)
                state, driver, misfit = run.final, run.driver, misfit + judge(run.binned(self._width), part)
                self.steps_run += run.steps
        return misfit
