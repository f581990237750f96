from functools import partial

import numpy as np
import pytest
import scores.categorical
import scores.probability
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from model.verification import best_threshold, brier_score, brier_skill, reliability, roc_area, true_skill

SCORES = [brier_score, brier_skill, roc_area, partial(true_skill, threshold=0.3)]


def cases(seed, size=300):
    """Forecasts in steps of 0.05, so with many ties, and outcomes that follow them."""
    random = np.random.default_rng(seed)
    probability = np.round(random.beta(1, 2, size) * 20) / 20
    return probability, random.random(size) < probability


@pytest.mark.parametrize("seed", range(3))
def test_scores_agree_with_the_scores_package(seed):
    probability, occurred = cases(seed)
    forecast, observed = xr.DataArray(probability), xr.DataArray(occurred.astype(float))
    brier = float(scores.probability.brier_score(forecast, observed))
    assert brier_score(probability, occurred) == pytest.approx(brier)
    for reference, rate in ((None, occurred.mean()), (0.2, 0.2)):
        control = float(scores.probability.brier_score(xr.full_like(forecast, rate), observed))
        assert brier_skill(probability, occurred, reference=reference) == pytest.approx(1 - brier / control)
    assert roc_area(probability, occurred) == pytest.approx(float(scores.probability.roc_auc(forecast, observed)))
    table = scores.categorical.BinaryContingencyManager((forecast >= 0.3).astype(float), observed)
    assert true_skill(probability, occurred, threshold=0.3) == pytest.approx(float(table.true_skill_statistic()))


def test_finleys_tornadoes():
    warned = np.repeat([1.0, 1.0, 0.0, 0.0], [28, 72, 23, 2680])
    occurred = np.repeat([True, False, True, False], [28, 72, 23, 2680])
    assert true_skill(warned, occurred, threshold=0.5) == pytest.approx(28 / 51 - 72 / 2752)


@pytest.mark.parametrize("score", [*SCORES, lambda *given: reliability(*given).error])
def test_a_weight_is_a_repeated_case(score):
    probability, occurred = cases(4)
    counts = np.random.default_rng(5).integers(4, size=(3, probability.size))
    repeated = [score(probability.repeat(row), occurred.repeat(row)) for row in counts]
    assert score(probability, occurred, counts.astype(float)) == pytest.approx(repeated)


@pytest.mark.parametrize("score", SCORES[1:])
@pytest.mark.parametrize("size", [0, 5])
def test_skill_is_undefined_without_events(score, size):
    assert np.isnan(score(np.full(size, 0.1), np.zeros(size, bool)))


@pytest.mark.parametrize("probability", [[0.1, np.nan], [0.1, 1.2], [0.1]])
def test_faulty_probabilities_are_refused(probability):
    with pytest.raises(ValueError, match="probabilit"):
        brier_score(np.array(probability), np.array([True, False]))


@given(st.integers(0, 1000))
def test_no_threshold_beats_the_best(seed):
    probability, occurred = cases(seed, 60)
    best = true_skill(probability, occurred, threshold=best_threshold(probability, occurred))
    assert best == pytest.approx(max(true_skill(probability, occurred, threshold=each) for each in probability))


def test_reliability_worked_by_hand():
    table = reliability(np.array([0.0, 0.05, 0.3, 0.3, 1.0]), np.array([False, False, True, False, True]))
    assert table.cases.tolist() == [2, 0, 0, 2, 0, 0, 0, 0, 0, 1]
    assert table.forecast[[0, 3, 9]] == pytest.approx([0.025, 0.3, 1])
    assert table.observed[[0, 3, 9]] == pytest.approx([0, 0.5, 1])
    assert np.isnan(table.observed[1])
    assert table.error == pytest.approx((2 * 0.025**2 + 2 * 0.2**2) / 5)
