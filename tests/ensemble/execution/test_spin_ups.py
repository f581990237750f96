import numpy as np
import pytest

from ensemble.execution import spin_ups
from model import states
from model.lattices import Deterministic, Hyperdiffusion, LuHamilton, caching


@pytest.fixture
def spins(tmp_path, monkeypatch):
    """The lattices that were spun up, with the cache in an empty folder."""
    seen, spin_up = [], states.spin_up
    monkeypatch.setattr(caching, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(states, "spin_up", lambda lattice: seen.append(lattice) or spin_up(lattice))
    return seen


def test_a_state_is_spun_up_once_for_each_set_of_options(spins):
    first, cached = (states.spun_up(Hyperdiffusion(size=8)) for _ in range(2))
    other = states.spun_up(Hyperdiffusion(size=8, threshold=6))
    assert len(spins) == 2
    np.testing.assert_equal(vars(cached), vars(first))
    assert other.mean_energy < first.mean_energy


def test_a_slow_spin_up_is_announced_once_and_only_until_it_is_cached(spins, monkeypatch):
    monkeypatch.setattr(spin_ups, "LARGEST_QUICK", 8)
    lattices = [Hyperdiffusion(size=8), Deterministic(size=9), LuHamilton(size=9), LuHamilton(size=9)]
    (warning,) = spin_ups.slow_spin_ups(lattices)
    assert "lu-hamilton at size 9" in warning
    states.spun_up(LuHamilton(size=9))
    assert spin_ups.slow_spin_ups(lattices) == []


@pytest.mark.parametrize("length", [0, 10, 900])
def test_a_damaged_cache_is_made_again(spins, tmp_path, length):
    first = states.spun_up(Hyperdiffusion(size=8))
    (file,) = tmp_path.glob("critical/*.npz")
    file.write_bytes(file.read_bytes()[:length])
    np.testing.assert_equal(vars(states.spun_up(Hyperdiffusion(size=8))), vars(first))
    assert len(spins) == 2
