"""A model whose answers are known: two parameters move two of four statistics, and a third moves none."""

import numpy as np
import pytest

from model.comparison.fitting import Contest, Posterior, goodness_of_fit, weighted_quantiles, weights_of


def drawn(count, seed):
    random = np.random.default_rng(seed)
    places, statistics = random.random((count, 3)), random.normal(size=(count, 4))
    statistics[:, :2] += 20 * places[:, :2]
    return places, statistics


def fitted(places, offsets):
    return Posterior.of(places, offsets, weights_of(offsets))


def test_p_is_uniform_for_the_models_own_observations():
    found = [goodness_of_fit(table[1:] - table[0]) for table in (drawn(100, seed)[1] for seed in range(400))]
    assert np.mean(np.array(found) <= 0.05) == pytest.approx(0.05, abs=0.025)
    assert np.quantile(found, [0.25, 0.5, 0.75]) == pytest.approx([0.25, 0.5, 0.75], abs=0.06)


@pytest.mark.parametrize("observed", [[10, 10, 4.5, 0], [27, 10, 0, 0]])
def test_what_no_parameter_can_reach_is_rejected(observed):
    assert goodness_of_fit(drawn(1000, 1)[1] - observed) < 0.01


def test_the_posterior_is_the_exact_one():
    places, statistics = drawn(8000, 1)
    posterior = fitted(places, statistics - [8, 13, 0, 0])
    exact = [[0.4, 0.65, 0.5], [0.4 - 0.082, 0.65 - 0.082, 0.05], [0.4 + 0.082, 0.65 + 0.082, 0.95]]
    assert (np.abs(posterior.quantiles() - exact) < [0.02, 0.02, 0.08]).all()
    assert posterior.constrained() == [True, True, False] and posterior.edges() == [None] * 3


def test_the_intervals_hold_the_truth_nine_times_in_ten():
    places, statistics = drawn(2000, 1)
    held = []
    for truth, observed in zip(*drawn(300, 2), strict=True):
        _, low, high = fitted(places, statistics - observed).quantiles()
        held.append((low <= truth) & (truth <= high))
    assert np.mean(held, axis=0) == pytest.approx(0.9, abs=0.05)


def test_a_few_draws_find_no_constraint_where_there_is_none():
    tables = [drawn(24, seed) for seed in range(100)]
    assert sum(fitted(places, statistics - [10, 10, 3, -3]).constrained()[2] for places, statistics in tables) < 5


def test_a_fit_at_an_edge_is_noticed():
    places, statistics = drawn(2000, 1)
    assert fitted(places, statistics - [0, 21, 0, 0]).edges() == ["low", "high", None]


def test_the_bayes_factor_follows_the_ratio_of_densities():
    random = np.random.default_rng(1)
    narrow, wide, alike = (random.normal(size=(40_000, 2)) * scale for scale in (1, 2, 1))
    assert Contest.of(narrow, wide).factor == pytest.approx(4, rel=0.3)
    assert Contest.of(narrow, alike).factor == pytest.approx(1, rel=0.3)


def test_weighted_quantiles_ignore_what_has_no_weight():
    found = weighted_quantiles(np.array([[3.0], [np.nan], [1.0]]), np.array([0.5, 0, 0.5]), (0.1, 0.5, 0.9))
    assert found.ravel().tolist() == [1, 2, 3]
