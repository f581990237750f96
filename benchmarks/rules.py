"""A rule of one's own against its built-in relative, and the manual's Manna sandpile against NumPy.

    python -m benchmarks.rules

Both sides of a ratio run in turn from the same states, and are checked to avalanche alike.
"""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import model
from examples.rules import Pile
from model.kernels.arrays import Floats

SIZES, ROUNDS = (48, 128), 20
MANUAL = Path(__file__).parents[1] / "docs" / "extending.md"


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """Return the CPU seconds of a call, and its result."""
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def pile(size: int, steps: int = 30_000) -> None:
    """Print the time of `Pile` beside that of `lu-hamilton`."""
    lattices, driver = (Pile(size=size), model.LuHamilton(size=size)), model.Driver(0)
    state = lattices[1].advance(lattices[1].first_guess(driver), driver, lattices[1].mixing_steps).final
    lattices[0].advance(state, driver, 1)
    seconds, released = np.zeros(2), np.zeros(2)
    for key in range(1, ROUNDS + 1):
        for side, lattice in enumerate(lattices):
            taken, run = timed(lattice.advance, state, model.Driver(key), steps)
            seconds[side] += taken
            released[side] += run.energies.sum()
        state = run.final
    if not np.isclose(*released, rtol=1e-6):
        raise SystemExit(f"size {size}: Pile and lu-hamilton released {released}")
    own, built_in = seconds / (ROUNDS * steps) * 1e6
    print(
        f"| `Pile` | {size} | {own:.3g} | `lu-hamilton` | {built_in:.3g} | takes {own / built_in:.2f} times as long |"
    )


def manna_in_numpy(state: Floats, generator: np.random.Generator, steps: int) -> tuple[Floats, int]:
    """Return the final state and the topplings. It draws only the numbers that it needs."""
    size, state, topplings = len(state), state.copy(), 0
    flat, offsets = state.ravel(), np.array([-size, -1, 1, size])
    inside = np.pad(np.ones((size - 2, size - 2)), 1).ravel()
    interior = np.flatnonzero(inside)
    for _ in range(steps):
        over = np.flatnonzero(flat >= 2)
        if len(over):
            flat[over] -= 2
            targets = (over + offsets[(4 * generator.random((2, len(over)))).astype(int)]).ravel()
            np.add.at(flat, targets, inside[targets])
            topplings += len(over)
        else:
            flat[interior[generator.integers(len(interior))]] += 1
    return state, topplings


def manna(size: int, steps: int = 10_000) -> None:
    """Print the time of the manual's first example beside that of NumPy."""
    names: dict[str, Any] = {"__name__": "manual"}
    exec(re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[0], names)
    rule, generator = names["Manna"](size=size), np.random.default_rng(0)
    state = rule.advance(np.zeros((size, size)), model.Driver(0), 50 * size**2).final
    seconds, topplings = np.zeros(2), np.zeros(2)
    for key in range(1, ROUNDS + 1):
        plain, (_, count) = timed(manna_in_numpy, state, generator, steps)
        own, run = timed(rule.advance, state, model.Driver(key), steps)
        seconds, topplings, state = (
            seconds + np.array([own, plain]),
            topplings + np.array([run.energies.sum(), count]),
            run.final,
        )
    if not np.isclose(*topplings, rtol=0.15):
        raise SystemExit(f"size {size}: the rule and NumPy had {topplings} topplings")
    own, plain = seconds / (ROUNDS * steps) * 1e6
    print(f"| `Manna` | {size} | {own:.3g} | NumPy | {plain:.3g} | is {plain / own:.0f} times as fast |")


def main() -> None:
    """Print the table."""
    print("| rule | size | µs a step | against | µs a step | the rule |")
    print("|---|--:|--:|---|--:|---|")
    for compare in (pile, manna):
        for size in SIZES:
            compare(size)


if __name__ == "__main__":
    main()
