"""A rule that is wrong gets a message with its file and line."""

import inspect
import math
import re

import numpy as np
import pytest

import ensemble
import model
from model.driver import Driver
from model.lattices.rules import RuleError
from tests.model.lattices.rules.zoo import Manna, Quake

TABLE = np.ones(3)


def far(node):
    return node.at(10**12, 0).height  # helper


class Faulty(model.Rule):
    """One kernel for all faults, each of which shows only once a node has been kicked to its limit."""

    kind: str = "faulty"
    fault: int = 0

    def is_unstable(self, node):
        if node.height < 4:
            return False
        if self.fault == 1:
            return node.at(0, -3).height >= 0  # look
        if self.fault == 2:
            return node.random() < 2  # draw
        if self.fault == 3:
            node.add(1)  # push
        if self.fault == 4:
            return TABLE[node.row + 5] > 0  # test index
        return True

    def topple(self, node):
        if self.fault == 5:
            node.at(2, 0).neighbours[3].add(1)  # give
        if self.fault == 6:
            node.add(far(node))
        if self.fault == 7:
            node.add(math.inf * 0)  # nan
        if self.fault == 8:
            node.add(math.sqrt(-node.height))  # root
        if self.fault == 9:
            node.neighbours[int(node.height)].add(1)  # index
        if self.fault == 10:
            node.add(node.height * 10)
        node.add(0 if self.fault == 11 else -4)
        for neighbour in node.neighbours:
            neighbour.add(1)
        return math.nan if self.fault == 12 else 1.0

    def kick(self, node):
        node.add(0.0 if self.fault == 13 else 1.0)
        if self.fault == 14 and node.height > 1:
            node.at(-3, 0).add(1)  # kick
        if self.fault == 15:
            node.add(np.random.random())  # noqa: NPY002


def place(mark):
    lines = inspect.getsource(inspect.getmodule(Faulty)).splitlines()
    number = next(number for number, line in enumerate(lines, 1) if line.endswith(mark))
    return re.escape(f"{__file__}, line {number},")


def run(rule, steps=20_000):
    return rule.advance(np.zeros((rule.size, rule.size)), Driver(1), steps)


@pytest.mark.parametrize(
    ("fault", "mark", "words"),
    [
        (1, "# look", "beyond its stencil, to the node 0 down and -3 to the right"),
        (2, "# draw", "only topple and kick may draw"),
        (3, "# push", "only topple and kick may add"),
        (4, "# test index", "IndexError"),
        (5, "# give", "beyond its stencil, to the node 3 down"),
        (6, "# helper", "in far: it reaches beyond its stencil"),
        (7, "# nan", "the height is NaN"),
        (8, "# root", "ValueError"),
        (9, "# index", "IndexError"),
        (10, "neighbour.add(1)", "has diverged"),
        (11, "def topple(self, node):", "has not ended after 6,400 steps"),
        (12, "def topple(self, node):", "the released energy is NaN"),
        (14, "# kick", "beyond its stencil"),
    ],
)
def test_a_fault_at_run_time_is_traced_to_its_line(fault, mark, words):
    with pytest.raises(RuleError, match=f"^{place(mark)}.*{words}"):
        run(Faulty(size=8, fault=fault))


def test_the_same_rule_without_a_fault_runs():
    assert len(run(Faulty(size=8)).times) > 1000


@pytest.mark.parametrize(
    ("fault", "words"),
    [(5, "beyond its stencil"), (11, "has not ended"), (13, "no node has toppled"), (15, "under one driver differ")],
)
def test_a_fault_is_found_before_any_work_starts(fault, words, tmp_path):
    with pytest.raises(ensemble.InputError, match=f"test_faults.py, line .*{words}"):
        ensemble.simulate(Faulty(size=8, fault=fault), steps=1000, out=tmp_path / "out")
    with pytest.raises(ValueError, match=f"test_faults.py, line .*{words}"):
        ensemble.Experiment(model=Faulty(size=8, fault=fault), methods=["particle"])
    assert not (tmp_path / "out").exists()


def test_loading_that_overflows_is_traced_too():
    with pytest.raises(RuleError, match=r"zoo.py, line \d+, in loaded: the height has diverged"):
        run(Quake(size=8, loading=-1e149))


def opens(name):
    return open(name)  # opens  # noqa: PTH123


class Misspelt(Manna):
    def is_unstable(self, node):
        return node.hight > 1  # misspelt


class Mute(Manna):
    def is_unstable(self, node):  # mute
        abs(node.height)


class Setting(Manna):
    def topple(self, node):
        node.height -= 2  # sets


class Helped(Manna):
    def is_unstable(self, node):
        return opens("limits")


class Allocating(Manna):
    def is_unstable(self, node):
        return np.zeros(4)[0] > 1  # allocates


class Looping(Manna):
    def is_unstable(self, node):
        while node.height: pass  # fmt: skip  # noqa: E701


class Recursive(Manna):
    def deeper(self, node):
        return self.deeper(node)  # recursive

    def is_unstable(self, node):
        return self.deeper(node)


class Selfless(Manna):
    def topple(node):  # selfless
        node.add(1)


@pytest.mark.parametrize(
    ("kind", "mark", "words"),
    [
        (Misspelt, "# misspelt", "numba cannot compile it: unknown attribute 'hight': did you mean 'height'"),
        (Mute, "# mute", "in is_unstable: it returns nothing"),
        (Setting, "# sets", r"in topple: it sets height, .* node\.add"),
        (Helped, "PTH123", "in opens: numba cannot compile it: Untyped global name 'open'"),
        (Allocating, "# allocates", "it makes a list, an array or text"),
        (Looping, "E701", "a while loop might never end"),
        (Recursive, "# recursive", "it calls itself"),
        (Selfless, "# selfless", r"its arguments should be \(self, node\)"),
    ],
)
def test_what_cannot_be_compiled_gets_a_short_message(kind, mark, words):
    with pytest.raises(RuleError, match=f"^{place(mark)}.*{words}") as caught:
        run(kind(size=8))
    assert len(str(caught.value)) < len(__file__) + 250


def test_a_rule_needs_exactly_one_drive():
    with pytest.raises(ValueError, match="either a method kick or a method loaded"):
        type("Both", (Manna,), {"loaded": Quake.loaded, "__module__": __name__})()
