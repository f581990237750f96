"""What a method promises."""

import time
from copy import deepcopy
from typing import Any

import numpy as np

from model.checks.verdict import UndecidedError, Verdict, guarded
from model.cost import Observed
from model.driver import Driver
from model.lattices import Lattice, Run
from model.lattices.rules import RuleError
from model.methods import Analysis, Method, Problem, Stop
from model.states import critical_state

BINS = 20


def check_method(method: Method, lattice: Lattice) -> Verdict:
    """Try a method on a short twin experiment."""
    verdict, blamed = Verdict(), method.assimilate
    with guarded(lattice.advance):
        width, state = lattice.scales.bin_width, critical_state(lattice)
        bins = max(BINS, getattr(method, "cycle", None) or 0)
        truth = lattice.advance(state.copy(), Driver.named("check"), bins * width)
        problem = Problem.of(lattice, Observed(truth.binned(width), np.zeros(bins), width), initial=state)
    method.check(lattice, bins * width, bins)
    given = deepcopy(problem)
    with guarded(blamed):
        analysis = method.assimilate(given)
        if fault := _misshapen(problem, analysis):
            raise RuleError.at(blamed, fault)
    seconds = []

    def varies() -> str | None:
        began = time.thread_time()
        again = method.assimilate(deepcopy(problem))
        seconds.append(time.thread_time() - began)
        if np.array_equal(again.binned, analysis.binned) and np.array_equal(again.final, analysis.final):
            return None
        return "two analyses of one problem differ: draw from problem.chance alone, and keep nothing between calls"

    verdict.note("it leaves the problem as it is", blamed, lambda: _changed(problem, given))
    verdict.note("its random numbers are the problem's", blamed, varies)
    verdict.note("its analysis is a run of the lattice", blamed, lambda: _not_a_run(problem, analysis))
    verdict.note("its last cost is that of its series", blamed, lambda: _other_cost(problem, analysis))
    if not verdict.broken:
        free = problem.observed.cost(problem.run(problem.initial).binned(width))
        verdict.speed = (
            f"Speed: {seconds[0]:.2g} s for {bins} bins of {lattice.kind} at size {lattice.size}, in "
            f"{analysis.evaluations:,} evaluations. Its cost is {analysis.costs[-1]:.3g}, the free run's {free:.3g}."
        )
    return verdict


def _misshapen(problem: Problem, analysis: Any) -> str | None:
    if not isinstance(analysis, Analysis):
        return f"it should return a model.Analysis, not {analysis!r:.60}"
    lattice, series = problem.initial.shape, problem.observed.energies.shape
    for name, shape in (("initial", lattice), ("final", lattice), ("binned", series)):
        value = getattr(analysis, name)
        if not isinstance(value, np.ndarray) or value.shape != shape or not np.isfinite(value).all():
            return f"the analysis's {name} should be an array of finite numbers, of the shape {shape}"
    drivers = analysis.drivers
    if not drivers or not all(isinstance(each, Driver) for each in drivers) or problem.observed.steps % len(drivers):
        return "its drivers should be a tuple of one model.Driver, or of one for each equal part of the window"
    return None if len(analysis.costs) and analysis.stop in list(Stop) else "it should give its costs, and a model.Stop"


def _changed(problem: Problem, given: Problem) -> str | None:
    for part, name in ((None, "initial"), ("observed", "energies"), ("observed", "errors"), ("critical", "state")):
        before, after = (getattr(getattr(each, part) if part else each, name) for each in (problem, given))
        if not np.array_equal(before, after):
            return f"problem.{f'{part}.' if part else ''}{name} was changed in place: work on a copy"
    return None


def _not_a_run(problem: Problem, analysis: Analysis) -> str | None:
    if analysis.corrections:
        raise UndecidedError("it is corrected along the way")
    observed, state, series = problem.observed, analysis.initial, list[Run]()
    for driver in analysis.drivers:
        run = problem.lattice.advance(state.copy(), driver, observed.steps // len(analysis.drivers))
        state = run.final
        series.append(run._replace(times=run.times + len(series) * run.steps, steps=observed.steps))
    binned = np.sum([run.binned(observed.bin_width) for run in series], axis=0)
    for name, value in (("binned", binned), ("final", state)):
        if not np.allclose(getattr(analysis, name), value, rtol=1e-6, atol=1e-6 * np.abs(value).max()):
            return f"the lattice, run from the analysis's initial state under its drivers, does not give its {name}"
    return None


def _other_cost(problem: Problem, analysis: Analysis) -> str | None:
    cost = problem.observed.cost(analysis.binned)
    return None if np.isclose(analysis.costs[-1], cost) else f"it gives {analysis.costs[-1]:.6g}, not {cost:.6g}"
