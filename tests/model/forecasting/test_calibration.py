import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from model.forecasting import odds
from model.forecasting.calibration import METHODS, best_mixture, calibrate, warning_thresholds
from model.forecasting.evidence import COLUMNS, column, gather
from model.forecasting.history import DAY
from model.forecasting.logistic import ridge_logistic
from model.forecasting.particles import Filter
from model.forecasting.views import disk_view
from model.verification import brier_skill
from tests.model.forecasting.sun import EPOCH, flares


@pytest.fixture(scope="module")
def cases():
    history, issued = flares(3, 245), EPOCH + DAY * np.arange(2, 242)
    return gather([disk_view(history, time) for time in issued], issued, Filter(particles=60)), history.outcomes(issued)


@pytest.mark.parametrize("scale", [1, 300])
def test_ridge_logistic_agrees_with_a_general_minimiser(scale):
    random = np.random.default_rng(0)
    design, centre, penalty = random.normal(size=(80, 3)), np.array([1.0, 0, -1]), np.array([0.1, 5, 20])
    outcomes = (random.random(80) < expit(design @ [2, -1, 0])).astype(float)
    design *= scale

    def loss(found):
        return -log_expit((2 * outcomes - 1) * (design @ found)).sum() + penalty @ (found - centre) ** 2 / 2

    expected = minimize(loss, np.zeros(3), tol=1e-10).x
    assert ridge_logistic(design, outcomes, centre, penalty) == pytest.approx(expected, abs=1e-4 / scale)


def test_the_log_odds_and_their_inverse_are_scipys():
    values = np.append(np.random.default_rng(0).normal(0, 4, 2000), [-800, 800])
    np.testing.assert_allclose(odds.expit(values), expit(values), rtol=1e-15, atol=1e-300)
    np.testing.assert_allclose(odds.logit(expit(values[:-2])), logit(expit(values[:-2])), rtol=1e-15, atol=1e-15)


def test_the_best_mixture_weighs_independent_errors_by_their_precision():
    errors = np.array([[1.0, 0, 3], [0, 2, 3]])
    assert best_mixture(errors) == pytest.approx([0.8, 0.2, 0])


def test_the_blend_has_skill_on_later_days(cases):
    evidence, outcomes = cases
    found = calibrate(evidence[:140], outcomes[:140]).forecast(evidence[143:])
    skill = {name: brier_skill(each[:, 0, 0], outcomes[143:, 0, 0] > 0) for name, each in found.items()}
    assert tuple(found) == METHODS
    assert skill["flarepile"] > 0.1 > 0 >= skill["climatology"]


def test_a_lattice_that_knows_something_gets_the_weight(cases):
    evidence, outcomes = cases[0].copy(), cases[1]
    column(evidence, "avalanche")[:] = 0.2 + 0.6 * outcomes
    weights = calibrate(evidence, outcomes).weights
    assert weights["flarepile"]["avalanche"] > 0.9 and "avalanche" not in weights["no-lattice"]


def test_each_class_can_have_a_blend_of_its_own(cases):
    evidence, outcomes = cases[0].copy(), cases[1]
    column(evidence, "avalanche")[:] = 0.5
    column(evidence, "avalanche")[:, 1] = 0.2 + 0.6 * outcomes[:, 1]
    small, medium, _ = calibrate(evidence, outcomes, by_class=True).weights["flarepile"]["avalanche"]
    assert small < 0.5 and medium > 0.9


def test_older_cases_do_not_set_the_level(cases):
    evidence, outcomes = cases
    # The same days again, from an instrument that read ten times too high.
    louder = np.concatenate([outcomes[:, :1], outcomes[:, :2]], axis=1)
    both = np.concatenate([evidence, evidence]), np.concatenate([louder, outcomes])
    pooled, apart = (calibrate(*both, older=older) for older in (None, np.arange(480) < 240))
    rate = outcomes[:, 1, 0].mean()
    assert apart.forecast(evidence)["flarepile"][:, 1, 0].mean() == pytest.approx(rate, rel=0.1)
    assert pooled.forecast(evidence)["flarepile"][:, 1, 0].mean() > 1.5 * rate
    assert apart.climatology[1, 0] == pytest.approx(rate, abs=0.005)


def test_a_class_that_training_lacks_is_forecast_from_the_others(cases):
    evidence, outcomes = cases[0], cases[1].copy()
    outcomes[:, 2] = 0
    found = calibrate(evidence, outcomes).forecast(evidence)["flarepile"][..., 0]
    assert 1e-4 < found[:, 2].mean() < 0.01
    assert np.corrcoef(np.log(found[:, 1:]).T)[0, 1] > 0.9


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.0, 0.3, 1.0]), st.booleans())
def test_probabilities_are_coherent_whatever_was_fitted(cases, seed, rate, by_class):
    random, evidence = np.random.default_rng(seed), cases[0].copy()
    evidence[..., 3 : len(COLUMNS) - 2] *= random.normal(size=(len(evidence), 1, 1, 1))
    nonsense = np.where(random.random((60, 3, 3)) < 0.1, np.nan, random.random((60, 3, 3)) < rate)
    for found in calibrate(evidence[:60], nonsense, by_class=by_class).forecast(evidence).values():
        assert ((found >= 0) & (found <= 1)).all()
        assert (np.diff(found, axis=2) >= 0).all() and (np.diff(found, axis=1) <= 0).all()


def test_the_warning_threshold_is_the_climatology_when_events_are_few():
    probability = np.linspace(0, 0.99, 100)[:, None, None] * np.ones((3, 3))
    outcomes = (probability > np.array([0.495, 0.795, 0.975])[:, None]).astype(float)
    assert warning_thresholds(probability, outcomes, np.full((3, 3), 0.02))[:, 0] == pytest.approx([0.495, 0.795, 0.02])
