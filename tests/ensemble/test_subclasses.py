"""No shortcut runs the built-in code in place of a subclass's own."""

import numpy as np
import pytest

import ensemble
import model
from ensemble.assimilation.predictability.forecaster import _known_states
from ensemble.physics.free_runs.work import FreeRuns
from model.forecasting.history import DAY
from model.regions.climate import FlareClimate
from model.regions.forecast import RegionForecaster
from model.regions.window import RegionWindow
from tests.model.forecasting.sun import listed
from tests.model.twins import critical, twin

SMALL = model.Deterministic(size=10)


class Doubled(model.Hyperdiffusion):
    def advance(self, state, driver, steps):
        run = super().advance(state, driver, steps)
        return run._replace(energies=2 * run.energies)


class Steeper(model.Hyperdiffusion):
    threshold: float = 9.0


class Stubborn(model.Particle):
    def assimilate(self, problem):
        raise NotImplementedError("its own")


@pytest.mark.parametrize("method", [model.FourDVar(), model.Progressive()], ids=lambda method: method.name)
def test_the_adjoint_methods_refuse_other_physics_before_any_work_starts(method):
    with pytest.raises(ValueError, match="needs an adjoint, which Doubled does not have, since it overrides advance"):
        ensemble.Experiment(model=Doubled(size=12), methods=[method])
    problem = twin()
    with pytest.raises(ValueError, match="overrides advance"):
        method.assimilate(model.Problem(**vars(problem) | {"lattice": Doubled(size=20)}))
    assert ensemble.Experiment(model=Steeper(size=12), methods=[method])


def test_a_short_burn_in_does_not_trust_the_built_in_guess():
    def origin(kind):
        given = {"steps": 1000, "burn_in": "short", "seed": 0, "series": False, "snapshot_every": None}
        given |= {"model": kind(size=80), "sizes": None, "replicas": 2, "start": None}
        return FreeRuns.of(given).replicas()[0].origin

    assert (origin(Doubled), origin(Steeper)) == ("spin-up", "first guess")


def test_a_forecast_calls_a_filters_own_assimilate():
    problem = twin(SMALL, bins=4)
    with pytest.raises(NotImplementedError, match="its own"):
        next(_known_states(Stubborn(particles=5), problem, None, range(2, 5)))


def test_region_days_call_it_too():
    climate = FlareClimate.of(SMALL, critical(SMALL), np.repeat([2e-6, 2e-5, 2e-4], [85, 12, 3]), 0.5, 0, None)
    window = RegionWindow.of(listed(spans=[(0, 1)]), 50 * DAY, 0.5, climate.wait / 8, 20_000, climate.ranks)
    with pytest.raises(NotImplementedError, match="its own"):
        RegionForecaster(SMALL, climate, window, 10, False, (1,)).forecast(Stubborn(particles=5))
