import numpy as np
import pytest

from model.driver import Driver
from model.forecasting.history import DAY
from model.lattices import Deterministic
from model.methods import FreeRun, Particle
from model.regions import calibration
from model.regions.climate import FlareClimate
from model.regions.forecast import RegionForecaster
from model.regions.window import RegionWindow
from model.spinup import spin_up
from model.statistics.avalanches import first_steps
from model.verification import brier_skill
from tests.model.forecasting.sun import listed

LATTICE = Deterministic(size=10)


@pytest.fixture(scope="module")
def climate():
    return FlareClimate.of(LATTICE, spin_up(LATTICE), np.repeat([2e-6, 2e-5, 2e-4], [85, 12, 3]), 0.5, 0, None)


def test_at_its_pace_the_lattice_flares_at_the_rate_and_in_the_classes_asked_for(climate):
    run = LATTICE.advance(climate.states[0], Driver.named("another run"), round(5000 * climate.wait))
    energies = np.add.reduceat(run.energies, first_steps(run.times))
    np.testing.assert_allclose((energies[:, None] > climate.ranks.bounds).sum(axis=0), [5000, 750, 150], rtol=0.15)


def test_a_filter_that_sees_nothing_forecasts_as_the_free_run(climate):
    pace = 3 / 24 * climate.wait
    window = RegionWindow.of(listed(spans=[(0, 1)]), 50 * DAY, 0.5, pace, 20_000, climate.ranks)
    forecaster = RegionForecaster(LATTICE, climate, window, 1000, False, (1,))
    free, blind = (forecaster.forecast(each) for each in (FreeRun(), Particle(particles=500, budget=False)))
    assert blind.runs == 1000
    assert 0.2 < free.shares[1, 0] < 0.6
    np.testing.assert_allclose(blind.shares, free.shares, atol=0.07)


def test_particles_with_their_own_paces_expect_more_of_a_region_that_wakes(climate):
    def chances(first):
        view = listed(*((day, day, 2e-6) for day in first + np.arange(0.04, 1, 0.08)))
        window = RegionWindow.of(view, 4 * DAY, 4, 3 / 24 * climate.wait, 40_000, climate.ranks)
        forecaster = RegionForecaster(LATTICE, climate, window, 1, True, (1,))
        return np.array([forecaster.forecast(each).shares[1, 0] for each in (FreeRun(), Particle(tolerance=100))])

    assert (chances(3) > chances(0) + 0.25).all()


@pytest.mark.parametrize("truth", [1, 0, -1])
def test_calibration_finds_what_a_fit_is_worth(truth):
    random = np.random.default_rng(1)
    free, departure = np.broadcast_to(random.standard_normal((2, 2000, 1, 1)), (2, 2000, 3, 3))
    outcomes = (random.logistic(size=free.shape) < free + truth * departure - 1).astype(float)
    parts, fitted = calibration.lattice_parts(free, free + departure), np.arange(2000) < 1000
    fits = [calibration.lattice_alone(parts, outcomes, fitted)]
    fits += [calibration.history(free[:, 0, :1], each, outcomes, fitted) for each in (parts, None)]
    assert [fit.weight[1, 0] for fit in fits[:2]] == pytest.approx([truth, truth], abs=0.2)
    alone, both, without = (
        brier_skill(each.probabilities[~fitted, 1, 0], outcomes[~fitted, 1, 0] > 0) for each in fits
    )
    assert min(alone, both) - without > 0.08 if truth else abs(both - without) < 0.01
