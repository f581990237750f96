import numpy as np
import pytest

from ensemble import critical
from model.lattices import Hyperdiffusion


@pytest.fixture
def spins(tmp_path, monkeypatch):
    """The lattices that were spun up, with the cache in an empty folder."""
    seen, spin_up = [], critical.spin_up
    monkeypatch.setattr(critical, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(critical, "spin_up", lambda lattice: seen.append(lattice) or spin_up(lattice))
    return seen


def test_a_state_is_spun_up_once_for_each_set_of_options(spins):
    first, cached = (critical.critical_state(Hyperdiffusion(size=8)) for _ in range(2))
    other = critical.critical_state(Hyperdiffusion(size=8, threshold=6))
    assert len(spins) == 2
    np.testing.assert_equal(vars(cached), vars(first))
    assert other.mean_energy < first.mean_energy


@pytest.mark.parametrize("length", [0, 10, 900])
def test_a_damaged_cache_is_made_again(spins, tmp_path, length):
    first = critical.critical_state(Hyperdiffusion(size=8))
    (file,) = tmp_path.glob("critical/*.npz")
    file.write_bytes(file.read_bytes()[:length])
    np.testing.assert_equal(vars(critical.critical_state(Hyperdiffusion(size=8))), vars(first))
    assert len(spins) == 2
