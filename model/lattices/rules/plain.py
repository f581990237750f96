"""A rule's functions run in plain Python over the whole lattice.

This is slow, but it defines what a rule means. It is what the kernel is checked against, and it finds the line at fault
when the kernel has stopped.
"""

import math
import operator
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from model.driver import Driver, uniform
from model.kernels.arrays import Floats
from model.lattices.base import Run

REACH = 2
"""How many rows and columns away a rule may read and add."""
LARGEST = 1e150
"""The square of a larger height would overflow."""
_NOT_THE_USERS = {"model", "numpy", "numba", "scipy", "pydantic", *sys.stdlib_module_names}


class RuleError(ValueError):
    """A rule that cannot be compiled or run. The message gives the file and the line."""

    @classmethod
    def at(cls, function: Any, fault: str, line: int | None = None) -> "RuleError":
        """Return the error for a fault in a function, by default at its first line."""
        code = function.__code__
        return cls(f"{code.co_filename}, line {line or code.co_firstlineno}, in {code.co_name}: {fault}")

    @classmethod
    def raised(cls, error: BaseException, function: Any, fault: str) -> "RuleError":
        """Return the error for a fault at the last line of the user's that an exception went through."""
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            if package not in _NOT_THE_USERS or frame.f_code is function.__code__:
                return cls(f"{frame.f_code.co_filename}, line {line}, in {frame.f_code.co_name}: {fault}")
        return cls.at(function, fault)


@dataclass
class _Visit:
    """One call of one of a rule's functions."""

    role: str
    heights: list[list[float]]
    row: int
    column: int
    after: list[list[float]] | None = None
    driver: Driver | None = None
    stride: int = 1
    draws: int = 0
    moved: bool = False
    fall: float = 0.0


class Node:
    """A node, as the functions of a `Rule` see it. They read the lattice as it was before the step.

    Example:
        `node.add(-1.0)` and then `node.neighbours[int(4 * node.random())].add(1.0)` move a grain at random.
    """

    def __init__(self, visit: _Visit, down: int = 0, right: int = 0) -> None:
        self._visit, self._down, self._right = visit, down, right

    @property
    def row(self) -> int:
        """The node's row, counted from 0 at the boundary."""
        return self._visit.row + self._down

    @property
    def column(self) -> int:
        """The node's column, likewise."""
        return self._visit.column + self._right

    @property
    def inside(self) -> bool:
        """Whether the node is an interior one. Elsewhere the height is always 0."""
        reach, last = 0 if self._visit.role == "loaded" else REACH, len(self._visit.heights) - 1
        if max(abs(self._down), abs(self._right)) > reach:
            raise IndexError(
                f"it reaches beyond its stencil, to the node {self._down} down and {self._right} to the right: "
                + (f"the limit is {REACH} rows and columns" if reach else "loaded sees only its own node")
            )
        return 0 < self.row < last and 0 < self.column < last

    @property
    def height(self) -> float:
        """A at this node."""
        return self._visit.heights[self.row][self.column] if self.inside else 0.0

    @property
    def curvature(self) -> float:
        """Z: the height less the mean height of the four neighbours. It is positive on a dome."""
        above, left, right, below = self.neighbours
        return self.height - 0.25 * ((left.height + right.height) + (above.height + below.height))

    @property
    def neighbours(self) -> tuple["Node", "Node", "Node", "Node"]:
        """The nodes above, to the left, to the right and below."""
        return self.at(-1, 0), self.at(0, -1), self.at(0, 1), self.at(1, 0)

    def at(self, down: int, right: int) -> "Node":
        """Return the node so many rows down and columns to the right. Either may be negative."""
        return Node(self._visit, self._down + operator.index(down), self._right + operator.index(right))

    def add(self, amount: float) -> None:
        """Add to the height, from the next step on. What is added outside the interior is lost."""
        visit = self._visit
        if visit.after is None:
            raise TypeError("only topple and kick may add to a node")
        visit.moved, before = True, visit.after[self.row][self.column] if self.inside else 0.0
        after = _finite(before + float(amount), "height")
        if self.inside:
            visit.after[self.row][self.column] = after
            visit.fall -= amount * (before + after)

    def random(self) -> float:
        """Return the next random number of this toppling or kick, uniform in [0, 1)."""
        visit = self._visit
        if visit.driver is None:
            raise TypeError("only topple and kick may draw random numbers: let topple draw, and decline")
        visit.draws += 1
        return _number(visit.driver.after((visit.draws - 1) * visit.stride))


def _number(driver: Driver) -> float:
    with np.errstate(over="ignore"):
        return uniform(driver.key, driver.position)


def _finite(value: float, what: str) -> float:
    if not abs(value) < (LARGEST if what == "height" else math.inf):
        raise ArithmeticError(f"the {what} is NaN" if math.isnan(value) else f"the {what} has diverged, to {value:.3g}")
    return value


def _call(rule: Any, visit: _Visit, *more: float) -> Any:
    """Call one of a rule's functions, and put any failure down to the last line of the user's that ran."""
    function = getattr(rule, visit.role)
    try:
        result = function(Node(visit), *more)
        if visit.role == "loaded" or (visit.role == "topple" and result is not None):
            _finite(result, "released energy" if visit.role == "topple" else "height")
        return result
    except Exception as error:
        ours = traceback.extract_tb(error.__traceback__)[-1].filename == __file__
        fault = f"{error if ours else repr(error)} (at row {visit.row}, column {visit.column} of {rule.size})"
        raise RuleError.raised(error, function, fault) from None


def _interior(size: int) -> list[tuple[int, int]]:
    return [(row, column) for row in range(1, size - 1) for column in range(1, size - 1)]


def unstable_nodes(rule: Any, heights: list[list[float]]) -> list[tuple[int, int]]:
    """Return the row and the column of each unstable node."""
    return [place for place in _interior(rule.size) if _call(rule, _Visit("is_unstable", heights, *place))]


def loaded(rule: Any, heights: list[list[float]], steps: int) -> list[list[float]]:
    """Return the heights after so many stable steps of a steadily loaded rule."""
    after = [row.copy() for row in heights]
    for row, column in _interior(rule.size):
        after[row][column] = float(_call(rule, _Visit("loaded", heights, row, column), float(steps)))
    return after


def _first(is_past: Callable[[int], Any], most: int) -> int:
    """Return the least number, from 1 up to `most`, that `is_past`. Small ones are all tried."""
    low, high = 0, 1
    while high < most and not is_past(high):
        low, high = high, min(most, high + 1 + high // 8)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high


def advance_plainly(rule: Any, state: Floats, driver: Driver, steps: int) -> Run:
    """Do what `rule.advance` does."""
    size, heights = rule.size, np.pad(np.asarray(state, float)[1:-1, 1:-1], 1).tolist()
    step, times, energies = 0, [], []
    while step < steps:
        after, visits, released, taken = [row.copy() for row in heights], [], 0.0, 1
        for row, column in unstable_nodes(rule, heights):
            if rule.in_turn and not _call(rule, _Visit("is_unstable", after, row, column)):
                continue
            seen = after if rule.in_turn else heights
            visits.append(_Visit("topple", seen, row, column, after, driver.after(row * size + column), size**2))
            energy = _call(rule, visits[-1])
            released += (visits[-1].fall if energy is None else energy) * visits[-1].moved
        driver = driver.after(size**2 * max((visit.draws for visit in visits), default=0))
        if any(visit.moved for visit in visits):
            times.append(step)
            energies.append(released / rule.energy_unit)
        elif hasattr(rule, "kick"):
            row, column = divmod(int(_number(driver) * (size - 2) ** 2), size - 2)
            _call(rule, visit := _Visit("kick", heights, row + 1, column + 1, after, driver.after(1)))
            driver = driver.after(1 + visit.draws)
        else:
            taken = 1 if visits else quiet_steps(rule, heights, steps - step)
            after = loaded(rule, heights, taken)
        heights, step = after, step + taken
    return Run(np.array(heights), driver, steps, np.array(times, np.int64), np.array(energies, float))


def quiet_steps(rule: Any, heights: list[list[float]], most: int) -> int:
    """Return the stable steps up to the next unstable node, or `most`."""
    return _first(lambda steps: unstable_nodes(rule, loaded(rule, heights, steps)), most)
