"""Steady loading, A ← A(1 + ε), with one jump over each quiet spell."""

import math
from typing import Any

from model.kernels.compiler import from_bits, inlined
from model.lattices.active import Grid, nominate_row, steepest_in_row

# Loading scales every curvature alike, so the kernel remembers the steepest of each row, and looks again only at the
# rows that an avalanche has touched. The notes hold those rows' range, and then the steepest of each row.
_SURVEYED, _FIRST_TOUCHED, _LAST_TOUCHED, _STEEPEST = 0, 1, 2, 3


@inlined
def note_topplings(grid: Grid, first: int, last: int) -> None:
    """Tell `drive` that nodes from `first` to `last` have toppled."""
    grid.notes[_FIRST_TOUCHED] = min(grid.notes[_FIRST_TOUCHED], first)
    grid.notes[_LAST_TOUCHED] = max(grid.notes[_LAST_TOUCHED], last)


@inlined
def _steepest(grid: Grid) -> float:
    n, notes = grid.size, grid.notes
    first, last = int(notes[_FIRST_TOUCHED]) // n - 2, int(notes[_LAST_TOUCHED]) // n + 2
    steepest = 0.0
    for row in range(1, n - 1):
        if first <= row <= last or not notes[_SURVEYED]:
            notes[_STEEPEST + row] = from_bits(steepest_in_row(grid, row))
        steepest = max(steepest, notes[_STEEPEST + row])
    notes[_SURVEYED], notes[_FIRST_TOUCHED], notes[_LAST_TOUCHED] = 1.0, n * n, 0.0
    return steepest


@inlined
def drive(grid: Grid, rule: Any, position: int, steps_left: int) -> tuple[int, int, int]:
    """Take all the stable steps up to the next avalanche, each A ← A(1 + ε), in one jump."""
    steepest = _steepest(grid)
    if steepest == 0:
        return 0, position, steps_left
    steps = max(1, int(min(math.log(rule.limit / steepest) / rule.growth + 1, float(steps_left))))
    factor = math.exp(steps * rule.growth)
    for node in range(grid.size**2):
        grid.a[node] *= factor
    nominees = 0
    for row in range(1, grid.size - 1):
        grid.notes[_STEEPEST + row] *= factor
        if grid.notes[_STEEPEST + row] > rule.limit * (1 - 1e-6):
            nominees = nominate_row(grid, nominees, row)
    return nominees, position, steps
