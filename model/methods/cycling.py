"""Fits a long window stretch by stretch, as weather centres do."""

from abc import abstractmethod
from dataclasses import replace
from statistics import mode

import numpy as np

from model.cost import Observed
from model.driver import Driver
from model.lattices import Lattice
from model.methods.base import Analysis, Correction, Method, Problem
from model.options import added

MOST_CORRECTED_NODES = 25_000_000
"""The most nodes in all the corrections of one analysis together: 200 MB."""
MOST_WINDOWS = 2
"""A warning is given if one correction has to fit more than so many of the lattice's own windows."""


class InitialStateMethod(Method):
    """A method that corrects the initial state under a fixed driver, and so can be cycled."""

    cycle: int | None = added(None, ge=1)
    """Fit the window in stretches of this many bins, each with a new correction of the state where the last ended."""

    @abstractmethod
    def fit(self, problem: Problem) -> Analysis:
        """Return the analysis of one stretch, with a single correction at its start."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        if self.cycle and self.cycle > bins:
            raise ValueError(
                f"method {self.name}: a cycle of {self.cycle:,} bins is longer than the window, which has {bins:,}. "
                "Shorten the cycle, or raise window.steps"
            )
        if self.cycle and (bins - 1) // self.cycle > (most := MOST_CORRECTED_NODES // lattice.size**2):
            raise ValueError(
                f"method {self.name}: at size {lattice.size} an analysis may hold {most:,} corrections, "
                f"so the cycle must be at least {-(-bins // (most + 1)):,} bins"
            )

    def advice(self, lattice: Lattice, steps: int, bins: int) -> str | None:
        """Return a warning if the window, or a stretch of it, is too long for one correction to fit well."""
        width, usual = steps // bins, lattice.scales.steps
        if (stretch := self.cycle or bins) * width <= MOST_WINDOWS * usual or stretch == 1:
            return None
        return (
            f"Method {self.name} has one correction for {stretch * width:,} steps, and fits worse as the window grows. "
            f"To fit it in stretches, give the method the option cycle: {max(1, usual // width)}."
        )

    def assimilate(self, problem: Problem) -> Analysis:
        observed = problem.observed
        if self.cycle is None or self.cycle >= len(observed.energies):
            return self.fit(problem)
        fits: list[Analysis] = []
        corrections, stretch = [], problem
        for first in range(0, len(observed.energies), self.cycle):
            bins = slice(first, first + self.cycle)
            part = Observed(observed.energies[bins], observed.errors[bins], observed.bin_width)
            stretch = replace(stretch, observed=part)
            fit = self.fit(stretch) if part.weights.any() else Analysis.from_initial(stretch, stretch.initial)
            if fits:
                corrections.append(Correction(first * observed.bin_width, fit.initial - stretch.initial))
            fits.append(fit)
            chance = Driver.named("cycle", *problem.chance, first)
            stretch = replace(stretch, initial=fit.final, driver=stretch.run(fit.initial).driver, chance=chance)
        return _joined(problem, fits, tuple(corrections))


def _joined(problem: Problem, fits: list[Analysis], corrections: tuple[Correction, ...]) -> Analysis:
    """Join the stretches. The cost is a sum over bins, so its history is the sum of theirs, iteration by iteration."""
    binned, iterations = np.concatenate([fit.binned for fit in fits]), max(len(fit.costs) for fit in fits)
    history = np.sum([np.pad(fit.costs, (0, iterations - len(fit.costs)), "edge") for fit in fits], axis=0)
    return Analysis(
        initial=fits[0].initial,
        drivers=(problem.driver,),
        final=fits[-1].final,
        binned=binned,
        costs=(*history[:-1].tolist(), problem.observed.cost(binned)),
        evaluations=round(sum((fit.evaluations + 1) * len(fit.binned) for fit in fits) / len(binned)),
        stop=mode(fit.stop for fit in fits),
        corrections=corrections,
    )
