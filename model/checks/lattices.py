"""What a lattice promises."""

import time
from typing import Any

import numpy as np

from model.checks.verdict import UndecidedError, Verdict, guarded
from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.lattices import Lattice, LuHamilton, Run
from model.lattices.rules import Rule, RuleError
from model.lattices.rules.plain import advance_plainly
from model.lattices.rules.settling import Settling
from model.options import overridden

SETTLING_SECONDS = 10.0
"""The CPU time that a lattice has to show its stationary state, unless it is a `Rule`, whose limit is in steps."""
FEWEST_MIXING_TIMES = 300
"""A lattice that still drifts after so many is taken to have none."""
DRIVER = Driver.named("check")


class _Timed(Settling):
    """A free run that is given up in time."""

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice)
        self._end = np.inf if isinstance(lattice, Rule) else time.thread_time() + SETTLING_SECONDS

    def advance(self, steps: int) -> tuple[Integers, Floats]:
        if time.thread_time() > self._end:
            if self.steps > FEWEST_MIXING_TIMES * self.lattice.mixing_steps:
                raise self.never_stationary()
            raise UndecidedError(
                f"it is too slow to tell from the {self.steps:,} steps of {SETTLING_SECONDS:g} seconds"
            )
        return super().advance(steps)


def check_lattice(lattice: Lattice) -> Verdict:
    """Try a lattice at its own size."""
    verdict, advance = Verdict(), lattice.advance
    plain = isinstance(lattice, Rule) and not overridden(lattice, Rule, "advance")
    blamed = lattice.topple if isinstance(lattice, Rule) and plain else advance
    with guarded(blamed):
        start = np.zeros((lattice.size, lattice.size))
        if fault := _misshapen(lattice, advance(start.copy(), DRIVER, 100), 100):
            raise RuleError.at(blamed, fault)
    found: list[_Timed] = []

    def settle() -> None:
        found.append(_Timed(lattice))
        found[0].settle()
        lattice.scales  # noqa: B018

    verdict.note("its avalanches end, and it has a stationary state", blamed, settle)
    state = found[0].state if found and np.isfinite(found[0].state).all() else start
    try:
        with guarded(blamed):
            steps = _horizon(lattice, state)
    except RuleError as error:
        if not verdict.broken:
            verdict.outcomes.append(("BROKEN", "it runs on from there", str(error)))
        return verdict

    verdict.note(
        "it returns a sound run", blamed, lambda: _misshapen(lattice, advance(state.copy(), DRIVER, steps), steps)
    )
    verdict.note("it leaves the state as it is", blamed, lambda: _changes(lattice, state.copy(), steps))
    if verdict.note("its random numbers are the driver's", blamed, lambda: _varies(lattice, state, steps)):
        driving = getattr(lattice, "loaded", blamed) if plain else blamed
        verdict.note("a run in two parts equals one", driving, lambda: _parts_differ(lattice, state, steps))
        if plain:
            verdict.note("its kernel agrees with plain Python", blamed, lambda: _plain_differs(lattice, state, steps))
    if not verdict.broken:
        with guarded(blamed):
            verdict.speed = _speed(lattice, state, steps)
    return verdict


def _horizon(lattice: Lattice, state: Floats) -> int:
    """Return steps that hold some avalanches, but are too few for chaos to magnify rounding."""
    steps = 200
    while len(times := lattice.advance(state.copy(), DRIVER, steps).times) < 40 and steps < 200 * 4**10:
        if not isinstance(lattice, Rule) and steps > 10_000:
            break
        steps *= 4
    return max(200, int(times[39]) + 1) if len(times) >= 40 else min(steps, 10_000)


def _misshapen(lattice: Lattice, run: Any, steps: int) -> str | None:
    shape = (lattice.size, lattice.size)
    if not isinstance(run, Run) or not isinstance(run.driver, Driver) or run.steps != steps:
        return "it should return a model.Run with the driver moved on, and the steps that were asked for"
    if (
        not isinstance(run.final, np.ndarray)
        or run.final.shape != shape
        or np.shape(lattice.unstable(run.final)) != shape
    ):
        return f"the final state, and what unstable returns, should be arrays of the shape {shape}"
    times, energies = run.times, run.energies
    if not all(isinstance(each, np.ndarray) for each in (times, energies)) or times.shape != energies.shape:
        return "times and energies should be arrays of one length"
    if times.dtype.kind not in "iu" or (np.diff(times, prepend=-1, append=steps) <= 0).any():
        return "times should be whole numbers that rise, from 0 to below steps"
    return None if np.isfinite(run.final).all() and np.isfinite(energies).all() else "it makes NaN or infinity"


def _changes(lattice: Lattice, state: Floats, steps: int) -> str | None:
    before = state.copy()
    lattice.unstable(state)
    lattice.advance(state, DRIVER, steps)
    return None if np.array_equal(state, before) else "the state was changed in place: work on a copy"


def _varies(lattice: Lattice, state: Floats, steps: int) -> str | None:
    one, other = (lattice.advance(state.copy(), DRIVER, steps) for _ in range(2))
    if np.array_equal(one.final, other.final) and np.array_equal(one.energies, other.energies):
        return None
    source = "node.random()" if isinstance(lattice, Rule) else "the driver"
    return f"two runs from one state and driver differ: draw from {source} alone, and keep nothing between runs"


def _difference(one: Run, other: Run) -> str | None:
    """Say where two runs part, beyond rounding."""
    if not np.array_equal(one.times, other.times):
        return f"only one of them has an avalanche in step {np.setxor1d(one.times, other.times).min():,}"
    apart = np.abs(one.energies - other.energies) > 1e-6 * np.abs(one.energies).max(initial=0)
    if apart.any():
        return f"they release different energies in step {one.times[apart.argmax()]:,}"
    if np.abs(one.final - other.final).max() > 1e-9 * np.abs(one.final).max():
        return "their final states differ"
    return None if one.driver == other.driver else "they use up different numbers of the driver"


def _parts_differ(lattice: Lattice, state: Floats, steps: int) -> str | None:
    whole = lattice.advance(state.copy(), DRIVER, steps)
    quiet = np.diff(whole.times, prepend=-1, append=steps)
    longest_wait = np.append(whole.times, steps)[quiet.argmax()] - quiet.max() // 2
    for cut in sorted({1, steps // 3, int(longest_wait), *whole.times[1:4].tolist()} - {0, steps}):
        first = lattice.advance(state.copy(), DRIVER, cut)
        second = lattice.advance(first.final, first.driver, steps - cut)
        times, energies = np.append(first.times, second.times + cut), np.append(first.energies, second.energies)
        if difference := _difference(whole, second._replace(times=times, energies=energies)):
            advice = (
                "Loading for m steps and then for n must equal loading for m + n"
                if hasattr(lattice, "loaded")
                else "Return the driver less the numbers used, and keep all that matters in the state"
            )
            return f"a run of {steps:,} steps is not the same if cut after {cut:,}: {difference}. {advice}"
    return None


def _plain_differs(rule: Any, state: Floats, steps: int) -> str | None:
    """A state that is scaled up has unstable nodes all over, the edges included."""
    for start, length in ((state, steps if hasattr(rule, "loaded") else min(steps, 2000)), (1.5 * state, 3)):
        if difference := _difference(rule.advance(start, DRIVER, length), advance_plainly(rule, start, DRIVER, length)):
            return (
                f"the kernel disagrees with the same functions in plain Python: {difference}. Integers overflow at "
                "2**63 in a kernel, and more loading must never make an unstable node stable again"
            )
    return None


def _speed(lattice: Lattice, state: Floats, steps: int) -> str:
    reference = LuHamilton(size=lattice.size)
    own, share = _step_time(lattice, state, steps)
    usual, _ = _step_time(reference, reference.advance(reference.first_guess(DRIVER), DRIVER, 100_000).final, 1000)
    return (
        f"Speed: {own:.2g} µs a step at size {lattice.size}, with {share:.0%} of the steps avalanching. "
        f"lu-hamilton takes {usual:.2g} µs."
    )


def _step_time(lattice: Lattice, state: Floats, steps: int) -> tuple[float, float]:
    while True:
        began = time.thread_time()
        run = lattice.advance(state.copy(), DRIVER, steps)
        if (seconds := time.thread_time() - began) > 0.05 or steps > 10**12:
            return 1e6 * seconds / steps, len(run.times) / steps
        steps *= 4
