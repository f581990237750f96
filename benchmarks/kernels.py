"""The tuned kernels against whole-lattice ones, the cost of a gradient, and the cost of quiet time.

    python -m benchmarks.kernels [SIZE ...]

Both sides of a ratio start from the same states, in turn, and their energies are checked to agree.
"""

import importlib.util
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import whole_lattice
from model.adjoint.gradients import exact_gradient
from model.adjoint.linearisation import record
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Deterministic, Hyperdiffusion, LuHamilton
from model.lattices.field import lattice_energy
from model.lattices.threshold import ThresholdLattice
from model.states import spun_up

DRIVER = Driver.named("benchmark")
PIECES, SAMPLED_STEPS = 100, 1000
MOST_PARTED = 3
"""The kernels add in different orders. On a large lattice, a node is now and then within that rounding of the limit."""
LARGEST_ORDINARY = 176
"""Above this size, the paper's time step lets one avalanche fill the lattice."""
REFERENCE = Path(__file__).resolve().parents[2] / "shared/reference/dense_solver.py"


def best_times(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Return the least processor time of each job, taking them in turn."""
    times = np.empty((rounds, len(jobs)))
    for index in np.ndindex(times.shape):
        started = time.process_time()
        jobs[index[1]]()
        times[index] = time.process_time() - started
    return times.min(axis=0).tolist()


def plain(lattice: ThresholdLattice, state: Floats, driver: Driver, steps: int) -> Floats:
    """Return the released energy at each step, by the whole-lattice kernel of the same rule."""
    a, released, rule = state.copy(), np.zeros(steps), lattice.rule
    if isinstance(lattice, Hyperdiffusion):
        whole_lattice.hyperdiffusion(a, rule.rate, rule.limit, *lattice.kicks(driver, steps), released)
    elif isinstance(lattice, LuHamilton):
        whole_lattice.lu_hamilton(a, lattice.threshold, *lattice.kicks(driver, steps), released)
    elif isinstance(lattice, Deterministic):
        whole_lattice.deterministic(a, lattice.threshold, lattice.loading, lattice.least_kept, *driver, released)
    return released / rule.energy_unit


class Stretch(NamedTuple):
    """What was measured over a stretch of a run."""

    final: Floats
    tuned: float
    """Seconds a step; `plain` likewise."""
    plain: float
    avalanching: float
    balance: float
    """The energy released over that gained by driving, which is 1 for a critical lattice."""


def stretch(lattice: ThresholdLattice, first: Floats, driver: Driver, steps: int) -> Stretch:
    """Time the tuned kernel over `steps` steps, and the plain one, whose cost varies little, on a sample of them."""
    state, piece = first, steps // PIECES
    sampled = min(piece, SAMPLED_STEPS)
    tuned = whole = released = avalanching = parted = 0.0
    for _ in range(PIECES):
        began = time.process_time()
        run = lattice.advance(state, driver, piece)
        between = time.process_time()
        expected = plain(lattice, state, driver, sampled)
        tuned, whole = tuned + between - began, whole + time.process_time() - between
        parted += not np.allclose(run.binned(1)[:sampled], expected, rtol=1e-4, atol=0)
        released, avalanching = released + run.energies.sum() * lattice.rule.energy_unit, avalanching + len(run.times)
        state, driver = run.final, run.driver
    if parted > MOST_PARTED:
        raise SystemExit(f"{lattice!r}: the two kernels disagree in {parted:.0f} of {PIECES} samples")
    gained = lattice_energy(state) - lattice_energy(first) + released
    balance = released / gained if gained > 1e-6 * released else np.inf
    return Stretch(state, tuned / (piece * PIECES), whole / (sampled * PIECES), avalanching / (piece * PIECES), balance)


def compare(lattice: ThresholdLattice, remark: str = "", *, steps: int = 0, tries: int = 6) -> None:
    """Print one lattice's time per step, tuned and plain, over the first stretch in which it is in balance."""
    state = lattice.advance(lattice.first_guess(DRIVER), DRIVER, steps or lattice.mixing_steps).final
    plain(lattice, state, DRIVER, 1)
    for number in range(tries):
        found = stretch(lattice, state, Driver(number), steps or max(4_000_000, lattice.size**3 // 2))
        state = found.final
        if abs(found.balance - 1) < 0.1:
            break
    times = f"{found.tuned * 1e6:.3g} | {found.plain * 1e6:.3g} | {found.plain / found.tuned:.3g}"
    print(f"| `{lattice.kind}`{remark} | {lattice.size} | {times} | {found.avalanching:.0%} | {found.balance:.2f} |")


def compare_all(size: int) -> None:
    """Print the rows of one size."""
    paper = Hyperdiffusion(size=size)
    if size <= LARGEST_ORDINARY:
        compare(paper)
    else:
        compare(paper, ", in a checkerboard", steps=40_000, tries=1)
        scaled = {name: getattr(paper, name) * (48 / size) ** 2 for name in ("time_step", "kick_low", "kick_high")}
        compare(Hyperdiffusion(size=size, **scaled), ", scaled")
    compare(LuHamilton(size=size))
    compare(Deterministic(size=size))


def against_reference(lattice: Hyperdiffusion, state: Floats, steps: int = 200_000) -> None:
    """Print how the baseline and the tuned kernel compare with an outside solver, if one lies beside the checkout."""
    spec = importlib.util.spec_from_file_location("reference", REFERENCE)
    if not REFERENCE.exists() or spec is None or spec.loader is None:
        return
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    outside, whole, tuned = best_times(
        lambda: module.solve(state, *lattice.kicks(DRIVER, steps), steps),
        lambda: plain(lattice, state, DRIVER, steps),
        lambda: lattice.advance(state, DRIVER, steps),
    )
    print(
        f"The reference takes {outside / whole:.2f} times the plain kernel and {outside / tuned:.1f} times the tuned."
    )


def gradient(lattice: Hyperdiffusion, state: Floats) -> None:
    """Print what a gradient costs over the paper's window, its taped run included."""
    observed, drivers = Observed(np.full(100, 40.0), np.zeros(100), 100), [Driver(key) for key in range(20)]
    forward, both = best_times(
        lambda: [observed.cost(lattice.advance(state, driver, 10_000).binned(100)) for driver in drivers],
        lambda: [exact_gradient(record(lattice, state, driver, 10_000), observed) for driver in drivers],
        rounds=5,
    )
    print(f"A gradient costs {both / forward:.2f} forward runs of {forward / len(drivers) * 1e3:.1f} ms.")


def quiet_time() -> None:
    """Print the cost of the same loading, taken in a thousand times as many quiet steps."""
    brisk, slow = Deterministic(loading=1e-8), Deterministic(loading=1e-11)
    state = spun_up(Deterministic()).state
    few, many = best_times(
        lambda: brisk.advance(state, DRIVER, 2 * 10**8), lambda: slow.advance(state, DRIVER, 2 * 10**11)
    )
    print(f"`deterministic`: the same loading in 1,000 times the steps takes {many / few:.2f} times as long.")


def main() -> None:
    """Run the benchmarks at the sizes on the command line."""
    print("| lattice | size | tuned, µs a step | plain, µs a step | ratio | avalanching | released / gained |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for size in [int(word) for word in sys.argv[1:]] or (48, 128, 256):
        compare_all(size)
    paper = Hyperdiffusion()
    against_reference(paper, spun_up(paper).state)
    gradient(paper, spun_up(paper).state)
    quiet_time()


if __name__ == "__main__":
    main()
