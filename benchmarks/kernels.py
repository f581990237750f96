"""The tuned kernels against whole-lattice ones, the cost of a gradient, and the cost of quiet time.

    python -m benchmarks.kernels [SIZE ...]

Both sides of a ratio take the same steps from the same state, in turn, and their energies are checked to agree.
"""

import importlib.util
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import whole_lattice
from ensemble.critical import critical_state
from model.adjoint import record
from model.arrays import Floats
from model.cost import Observed, exact_gradient
from model.driver import Driver
from model.lattices import Deterministic, Hyperdiffusion, LuHamilton
from model.lattices.threshold import ThresholdLattice

DRIVER = Driver.named("benchmark")
REFERENCE = Path(__file__).resolve().parents[2] / "shared/reference/dense_solver.py"


def best_times(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Return the least processor time of each job, taking them in turn."""
    times = np.empty((rounds, len(jobs)))
    for index in np.ndindex(times.shape):
        started = time.process_time()
        jobs[index[1]]()
        times[index] = time.process_time() - started
    return times.min(axis=0).tolist()


def plain(lattice: ThresholdLattice, state: Floats, steps: int) -> Floats:
    """Return the released energy at each step, by the whole-lattice kernel of the same rule."""
    a, released, rule = state.copy(), np.zeros(steps), lattice.rule
    if isinstance(lattice, Hyperdiffusion):
        whole_lattice.hyperdiffusion(a, rule.rate, rule.limit, *lattice.kicks(DRIVER, steps), released)
    elif isinstance(lattice, LuHamilton):
        whole_lattice.lu_hamilton(a, lattice.threshold, *lattice.kicks(DRIVER, steps), released)
    elif isinstance(lattice, Deterministic):
        whole_lattice.deterministic(a, lattice.threshold, lattice.loading, lattice.least_kept, DRIVER.key, released)
    return released / rule.energy_unit


def critical(lattice: ThresholdLattice) -> Floats:
    """Return a critical state. A large lattice is only driven for a while, and may still be in its first avalanche."""
    if lattice.size <= 48:
        return critical_state(lattice).state
    return lattice.advance(lattice.first_guess(DRIVER), DRIVER, lattice.mixing_steps).final


def compare(lattice: ThresholdLattice) -> None:
    """Print one lattice's time per step, tuned and plain."""
    state, steps = critical(lattice), max(40_000, 200_000 * 48**2 // lattice.size**2)
    run = lattice.advance(state, DRIVER, steps)
    np.testing.assert_allclose(run.binned(1)[:3000], plain(lattice, state, 3000), rtol=1e-5)
    tuned, whole = best_times(
        lambda: lattice.advance(state, DRIVER, steps), lambda: plain(lattice, state, steps), rounds=2
    )
    cells = (
        f"{tuned / steps * 1e6:.3f}",
        f"{whole / steps * 1e6:.1f}",
        f"{whole / tuned:.1f}",
        f"{len(run.times) / steps:.0%}",
    )
    print(f"| `{lattice.kind}` | {lattice.size} | {' | '.join(cells)} |", flush=True)


def against_reference(lattice: Hyperdiffusion, state: Floats, steps: int = 200_000) -> None:
    """Print how the baseline and the tuned kernel compare with an outside solver, if one lies beside the checkout."""
    spec = importlib.util.spec_from_file_location("reference", REFERENCE)
    if not REFERENCE.exists() or spec is None or spec.loader is None:
        return
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    outside, whole, tuned = best_times(
        lambda: module.solve(state, *lattice.kicks(DRIVER, steps), steps),
        lambda: plain(lattice, state, steps),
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
    state = critical(Deterministic())
    few, many = best_times(
        lambda: brisk.advance(state, DRIVER, 2 * 10**8), lambda: slow.advance(state, DRIVER, 2 * 10**11)
    )
    print(f"`deterministic`: the same loading in 1,000 times the steps takes {many / few:.2f} times as long.")


def main() -> None:
    """Run the benchmarks at the sizes on the command line."""
    print("| lattice | size | tuned, µs a step | plain, µs a step | ratio | avalanching |\n|---|--:|--:|--:|--:|--:|")
    for size in [int(word) for word in sys.argv[1:]] or (48,):
        for kind in Hyperdiffusion, LuHamilton, Deterministic:
            compare(kind(size=size))
    paper = Hyperdiffusion()
    against_reference(paper, critical(paper))
    gradient(paper, critical(paper))
    quiet_time()


if __name__ == "__main__":
    main()
