"""`check` passes what is sound, and names each broken promise."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import ensemble
import model
from ensemble.cli import app
from model.checks import lattices, verdict
from model.lattices import LATTICES
from tests.model.lattices.rules.zoo import Quake, Wide

BASE, OUTSIDE = model.LuHamilton(size=8), np.random.default_rng(0)


class Wrapped(model.Lattice):
    kind: str = "wrapped"
    size: int = 8
    fault: str = ""

    def advance(self, state, driver, steps):
        if self.fault == "endless":
            return model.Run(state + 0, driver, steps, np.arange(steps), np.ones(steps))
        if self.fault == "drifting":
            return model.Run(state + steps, driver, steps, np.arange(0), np.ones(0))
        while self.fault == "hanging":
            pass
        run = BASE.advance(
            state, model.Driver(int(OUTSIDE.integers(9**9))) if self.fault == "random" else driver, steps
        )
        if self.fault == "in place":
            state[:] = run.final
        return run._replace(driver=driver.after(steps)) if self.fault == "parts" else run

    def unstable(self, state):
        return BASE.unstable(state)

    @property
    def scales(self):
        return BASE.scales

    @property
    def mixing_steps(self):
        return 1000


class Overflowing(model.Rule):
    kind: str = "overflowing"

    def is_unstable(self, node):
        return node.height > 1

    def topple(self, node):
        node.add(-node.height)
        node.neighbours[node.row * 2**62 % 3].add(0.9 * node.height)

    def loaded(self, node, steps):
        return node.height + 1e-2 * steps**0.9


@pytest.mark.parametrize(
    "lattice", [*(kind(size=10) for kind in (*LATTICES.values(), Quake, Wide)), Wrapped()], ids=lambda each: each.kind
)
def test_a_sound_lattice_passes(lattice):
    found = model.check(lattice)
    assert {outcome for outcome, _, _ in found.outcomes} == {"ok"}, found
    assert "µs a step" in str(found).splitlines()[-1]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("in place", "changed in place"),
        ("random", "draw from the driver alone"),
        ("parts", "is not the same if cut after"),
        ("endless", "has not ended"),
        ("drifting", "no stationary state"),
    ],
)
def test_each_fault_of_a_lattice_is_named_and_no_other(fault, words, monkeypatch):
    if fault == "drifting":
        monkeypatch.setattr(lattices, "SETTLING_SECONDS", 0.5)
    (message,) = model.check(Wrapped(fault=fault)).broken.values()
    assert message.startswith(f"{__file__}, line {Wrapped.advance.__code__.co_firstlineno}, in advance")
    assert words in message


def test_a_kernel_that_differs_from_python_and_loading_that_does_not_add_up_are_named():
    broken = model.check(Overflowing(size=8)).broken
    assert list(broken) == ["a run in two parts equals one", "its kernel agrees with plain Python"]
    assert "in loaded" in broken["a run in two parts equals one"]


def test_a_hang_is_broken_off(monkeypatch):
    monkeypatch.setattr(verdict, "MOST_SECONDS", 0.2)
    with pytest.raises(ValueError, match=r"test_checks.py, line \d+, in advance: .* had not returned"):
        model.check(Wrapped(fault="hanging"))


class Lowered(model.Method):
    name: str = "lowered"
    fault: str = ""

    def assimilate(self, problem):
        if self.fault == "in place":
            problem.initial[3, 3] -= 1
        analysis = model.Analysis.from_initial(
            problem, problem.initial * (1 - OUTSIDE.random() * (self.fault == "random"))
        )
        changes = {"copied": {"binned": problem.observed.energies, "costs": (0.0,)}, "cost": {"costs": (0.0,)}}
        return dataclasses.replace(analysis, **changes.get(self.fault, {}))


@pytest.mark.parametrize("method", [Lowered(), model.Particle(particles=10), model.Anneal(evaluations=10)])
def test_a_sound_method_passes(method):
    assert {outcome for outcome, _, _ in model.check(method, BASE).outcomes} == {"ok"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("in place", "problem.initial was changed"),
        ("random", "problem.chance"),
        ("copied", "its binned"),
        ("cost", "gives 0"),
    ],
)
def test_each_fault_of_a_method_is_named_and_no_other(fault, words):
    (message,) = model.check(Lowered(fault=fault), BASE).broken.values()
    assert words in message


def test_a_problem_made_by_hand_is_fitted():
    state = model.critical_state(BASE, seed=4)
    problem = model.Problem.of(
        BASE, model.Observed(BASE.advance(state, model.Driver(1), 600).binned(20), 0, 20), seed=4
    )
    np.testing.assert_array_equal(problem.initial, state)
    assert model.Particle().assimilate(problem).costs[-1] < model.Analysis.from_initial(problem, state).costs[-1] / 2
    with pytest.raises(ValueError, match="8 × 8"):
        model.Problem.of(BASE, problem.observed, initial=np.zeros((9, 9)))


def test_the_command(tmp_path):
    def check(*words):
        return CliRunner().invoke(app, ["check", *words])

    passed = check(f"{Path(__file__).parents[2]}/examples/rules.py:Pile", "--size", "10", "--set", "threshold=5")
    assert (passed.exit_code, passed.output.count("ok  ")) == (0, 6)
    (tmp_path / "own.py").write_text(
        "import model\n"
        "class Own(model.Method):\n"
        "    name: str = 'own'\n"
        "    share: float = 1.0\n"
        "    def assimilate(self, problem):\n"
        "        problem.initial[:] *= 0.5 / self.share\n"
        "        return model.Analysis.from_initial(problem, problem.initial)\n"
    )
    words = f"{tmp_path}/own.py:Own", "--model", "lu-hamilton", "--size", "8"
    broken, failed = check(*words), check(*words, "--set", "share=0")
    assert (broken.exit_code, broken.output.count("BROKEN")) == (1, 1)
    assert isinstance(failed.exception, ensemble.InputError)
    assert "own.py, line 6, in assimilate: ZeroDivisionError" in str(failed.exception)
    assert "FILE.py:Class" in str(check("pile").exception)
