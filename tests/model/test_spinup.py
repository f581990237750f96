import numpy as np
import pytest
from scipy.signal import lfilter

from model import spinup
from model.driver import Driver
from model.lattices import Deterministic, Hyperdiffusion, LuHamilton
from model.lattices.field import lattice_energy
from model.spinup import draw_state, is_stationary, spin_up
from tests.model.twins import critical


def passes(make):
    rng = np.random.default_rng(0)
    return np.mean([is_stationary(make(rng.normal(size=512)).reshape(16, 32)) for _ in range(200)])


def test_the_test_of_stationarity_tells_noise_from_drift():
    assert passes(lambda noise: 1e5 + lfilter([1], [1, -0.5], noise)) > 0.9
    assert passes(lambda noise: noise + np.linspace(0, 1, 512)) < 0.02
    assert passes(np.cumsum) == 0
    assert passes(np.zeros_like) == 0


class FromNothing(LuHamilton):
    def first_guess(self, driver):
        return np.zeros((self.size, self.size))


def test_spin_up_does_not_stop_early_however_far_it_starts():
    far, near = spin_up(FromNothing(size=20)), critical(LuHamilton(size=20))
    assert far.steps > near.steps
    assert abs(far.mean_energy - near.mean_energy) < 0.3 * near.energy_spread
    assert far.energy_spread == pytest.approx(near.energy_spread, rel=0.25)


def test_a_lattice_that_never_settles_is_reported(monkeypatch):
    monkeypatch.setattr(spinup, "MOST_DOUBLINGS", 1)
    with pytest.raises(ValueError, match="not stationary"):
        spin_up(FromNothing(size=48))


@pytest.mark.parametrize("lattice", [Hyperdiffusion(size=101), LuHamilton(size=101), LuHamilton(size=101, threshold=2)])
def test_a_large_lattice_starts_with_what_it_gains_and_releases_in_balance(lattice):
    """Curvatures that are only roughly right give one endless avalanche, or next to none."""
    start = lattice.advance(lattice.first_guess(Driver(0)), Driver(1), 100_000)
    run = lattice.advance(start.final, start.driver, 500_000)
    released = run.energies.sum() * lattice.rule.energy_unit
    gained = lattice_energy(run.final) - lattice_energy(start.final) + released
    assert 0.6 * gained < released < 1.6 * gained


def test_the_papers_lattice_is_critical():
    """The paper's plateau, and avalanches that span the lattice, which an early stop lacks."""
    lattice = Hyperdiffusion()
    state = critical(lattice)
    run = lattice.advance(state.state, Driver(1), 400_000)
    assert abs(lattice_energy(run.final) - state.mean_energy) < 4 * state.energy_spread
    assert state.mean_energy == pytest.approx(263_195, abs=1)
    assert len(run.times) / run.steps == pytest.approx(0.75, abs=0.02)
    assert run.energies.max() > 500


@pytest.mark.parametrize("lattice", [Hyperdiffusion(size=16), LuHamilton(size=16), Deterministic(size=16)])
def test_drawn_states_are_stable_in_the_band_and_unrelated(lattice):
    states = [draw_state(lattice, critical(lattice), Driver(key)) for key in range(6)]
    assert all(critical(lattice).in_band(state) and not lattice.unstable(state).any() for state in states)
    loads = np.array([lattice.load(state)[1:-1, 1:-1].ravel() for state in states])
    assert np.corrcoef(loads)[np.triu_indices(6, 1)].mean() < 0.35
