import pytest

HELPER = """\
GRAINS = 4.0


def neighbours(values):
    return values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]
"""
RULES = """\
import enum

import numpy as np

import model
import topplings


class Corner(enum.Enum):
    FIRST = "first"


class Heap(model.Lattice):
    kind: str = "heap"
    capacity: int = 4
    weights: tuple[float, ...] = (1.0,)
    corner: Corner = Corner.FIRST

    def unstable(self, state):
        return state >= self.capacity

    def advance(self, state, driver, steps):
        state, numbers = state.copy(), driver.uniforms(steps)
        inner, times, energies = state[1:-1, 1:-1], [], []
        for step in range(steps):
            over = 1.0 * self.unstable(state)
            if over.any():
                inner += topplings.neighbours(over) - topplings.GRAINS * over[1:-1, 1:-1]
                times.append(step)
                energies.append(over.sum() * sum(self.weights))
            else:
                inner.flat[int(numbers[step] * inner.size)] += 1
        return model.Run(state, driver.after(steps), steps, np.array(times, int), np.array(energies, float))

    @property
    def scales(self):
        return model.Scales(steps=400, bin_width=20, thresholds=(1.5, 2.0), c_class=0.1)

    @property
    def mixing_steps(self):
        return 300
"""
METHODS = """\
import model
from rules import Heap


class Raised(model.Method):
    name: str = "raised"
    grains: int = 1

    def assimilate(self, problem):
        from topplings import GRAINS

        assert isinstance(problem.lattice, Heap)
        state = problem.initial.copy()
        state[3, 3] += self.grains * GRAINS / 4
        return model.Analysis.from_initial(problem, state)
"""
PILE = """\
import math

import model
import shares


class Pile(model.Rule):
    kind: str = "pile"

    def is_unstable(self, node):
        return abs(node.curvature) > shares.LIMIT

    def topple(self, node):
        share = math.copysign(shares.fifth(shares.LIMIT), node.curvature)
        node.add(-4 * share)
        for neighbour in node.neighbours:
            neighbour.add(share)

    def kick(self, node):
        node.add(node.random() - 0.2)
"""
SHARES = "LIMIT = 7.0\n\n\ndef fifth(amount):\n    return amount / 5\n"
COMPILED = {
    "model": {"kind": "mine/pile.py:Pile", "size": 10},
    "observations": {"count": 2},
    "drivers": {"count": 1},
    "methods": [{"name": "particle", "particles": 10}],
}
TWIN = {
    "model": {"kind": "mine/rules.py:Heap", "size": 8},
    "observations": {"count": 2},
    "drivers": {"count": 2},
    "methods": [{"name": "mine/methods.py:Raised", "grains": [1, 4]}],
}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """The folder `mine` here, with lattices, their helpers, a method, and a file that none needs."""
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "mine").mkdir()
    files = {"rules": RULES, "topplings": HELPER, "methods": METHODS, "pile": PILE, "shares": SHARES}
    for name, text in (files | {"diary": "raise SystemExit"}).items():
        (folder / f"{name}.py").write_text(text)
    return folder
