"""What a rule gets without asking: its scales, and caches that follow its code."""

import os
import subprocess
import sys

import numpy as np
import pytest

import model
from examples.rules import Pile
from model import states
from model.driver import Driver
from model.lattices import caching
from model.lattices.field import lattice_energy
from model.lattices.rules import survey
from model.lattices.rules.compiling import translation_of
from tests.model.lattices.rules.zoo import Manna, Quake, Wide

SOURCE = """
import model

GRAINS = 1

def moved(down=0, right=0):
    return down, right

class Own(model.Rule):
    kind: str = "own"

    def is_unstable(self, node):
        return node.height >= 2

    def topple(self, node):
        node.add(-2)
        node.at(*moved(down=1)).add(2)

    def kick(self, node):
        node.add(GRAINS)
"""


def defined(source=SOURCE):
    """As in a notebook, the code has no file."""
    names = {"__name__": "notebook"}
    exec(source, names)
    return names


@pytest.mark.parametrize("rule", [Pile(size=16), Manna(size=20), Quake(size=12), Wide(size=10)], ids=lambda r: r.kind)
def test_a_fresh_run_passes_the_default_thresholds_as_often_as_promised(rule):
    scales = rule.scales
    binned = rule.advance(model.critical_state(rule), Driver(9), 50 * scales.steps).binned(scales.bin_width)
    events = [np.count_nonzero((binned[1:] > level) & (binned[:-1] <= level)) / 50 for level in scales.thresholds]
    np.testing.assert_allclose(events, [6, 3, 1.5], rtol=0.4)


def test_the_default_mixing_time_is_long_enough_to_forget_and_not_far_longer():
    rule = Pile(size=12)
    run, energies = rule.advance(model.critical_state(rule), Driver(3), 1), []
    for _ in range(10_000):
        run = rule.advance(run.final, run.driver, rule.mixing_steps // 50)
        energies.append(lattice_energy(run.final))
    assert abs(np.corrcoef(energies[50:], energies[:-50])[0, 1]) < 0.2 < np.corrcoef(energies[1:], energies[:-1])[0, 1]


def test_a_dome_is_guessed_from_a_smaller_lattice():
    guess, critical = Pile(size=24).first_guess(Driver(0)), model.critical_state(model.LuHamilton(size=24))
    assert guess.sum() == pytest.approx(critical.sum(), rel=0.1)
    assert not Manna(size=24).first_guess(Driver(0)).any()


def test_a_large_lattice_takes_its_scales_from_two_smaller_ones(monkeypatch):
    measured = Manna(size=32).scales
    monkeypatch.setattr(survey, "LARGEST", 24)
    np.testing.assert_allclose(Manna(size=32).scales.thresholds, measured.thresholds, rtol=0.25)
    assert Manna(size=32).scales != measured


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("    def kick", "    # A comment.\n    def kick", True),
        ("GRAINS = 1", "GRAINS = 2", False),
        ("moved(down=1)", "moved(right=1)", False),
        ("down=0, right=0", "right=0, down=0", False),
        ("return down, right", "return right, down", False),
    ],
)
def test_the_caches_follow_the_code(old, new, same):
    one, other = (defined(source)["Own"](size=8) for source in (SOURCE, SOURCE.replace(old, new)))
    assert (translation_of(one).digest == translation_of(other).digest) == same
    assert (caching.cache_file(one, "critical") == caching.cache_file(other, "critical")) == same


def test_a_constant_that_is_changed_after_a_run_is_not_stale():
    names = defined()
    rule = names["Own"](size=8)
    before = rule.advance(np.zeros((8, 8)), Driver(0), 1).final.sum()
    names["GRAINS"] = 0.5
    assert (before, rule.advance(np.zeros((8, 8)), Driver(0), 1).final.sum()) == (1, 0.5)


def test_another_process_takes_the_kernel_from_the_cache_whatever_the_module_is_called():
    expected = defined()["Own"](size=8).advance(np.zeros((8, 8)), Driver(0), 500).energies.sum()
    script = f"""{SOURCE}
import numpy as np
from model.lattices.rules.compiling import _KERNELS
print(Own(size=8).advance(np.zeros((8, 8)), model.Driver(0), 500).energies.sum())
print(*(len(kernel.stats.cache_hits) for kernel in _KERNELS.values()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=os.environ)
    assert (done.stdout.split(), done.stderr) == ([str(expected), "1"], "")


class Unseen(model.LuHamilton):
    def advance(self, state, driver, steps):
        return model.LuHamilton(size=8, threshold=float(os.environ["LIMIT"])).advance(state, driver, steps)


def test_a_critical_state_is_cached_until_the_lattice_behaves_otherwise(tmp_path, monkeypatch):
    spins, spin_up = [], states.spin_up
    monkeypatch.setattr(caching, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(states, "spin_up", lambda lattice: spins.append(os.environ["LIMIT"]) or spin_up(lattice))
    for limit in ("7", "7", "5"):
        monkeypatch.setenv("LIMIT", limit)
        states.spun_up(Unseen(size=8))
    assert spins == ["7", "5"]
