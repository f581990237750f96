import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from model.scoring.skill import Median, Ratio, Resampled, student_quantile
from model.verification import verdict


def mean(values, sets):
    count = sets.max() + 1
    return Resampled.of(Ratio.of(values, np.ones(len(values)), sets, count), count)


@given(seed=st.integers(0, 2**32))
def test_statistics_equal_those_of_the_ensemble_written_out(seed):
    rng = np.random.default_rng(seed)
    sets, values, counts = np.repeat(np.arange(6), 3), rng.normal(size=18), rng.integers(1, 4, 6)
    values[rng.integers(18, size=3)] = np.nan
    written_out = np.repeat(values, counts[sets])
    assert Median.of(values, sets)(counts[None].astype(float))[0] == pytest.approx(np.nanmedian(written_out))
    assert Ratio.of(values, np.ones(18), sets, 6)(counts[None])[0] == pytest.approx(np.nanmean(written_out))


def test_intervals_cover_the_truth_when_members_share_their_sets_luck():
    rng, sets = np.random.default_rng(1), np.repeat(np.arange(10), 10)
    estimates = [mean(rng.normal(size=10)[sets] + 0.3 * rng.normal(size=100), sets).estimate() for _ in range(400)]
    assert np.mean([each.low < 0 < each.high for each in estimates]) == pytest.approx(0.95, abs=0.025)


def test_shared_luck_cancels_in_a_difference():
    rng, sets = np.random.default_rng(2), np.arange(10)
    luck = rng.normal(size=10)
    difference = (mean(luck + 0.01, sets) - mean(luck, sets)).estimate()
    assert (difference.low, difference.high) == pytest.approx((0.01, 0.01))


def test_few_sets_establish_nothing():
    estimate = mean(np.ones(400), np.repeat(np.arange(4), 100)).estimate()
    assert verdict(estimate, higher_is_better=True) == "not distinguishable"


def test_the_interval_does_not_depend_on_the_size_of_the_batches(monkeypatch):
    values, sets = np.random.default_rng(3).integers(100, size=21).astype(float), np.arange(21) // 3
    whole = mean(values, sets).estimate()
    monkeypatch.setattr("model.scoring.skill._CELLS", 3 * 7)
    monkeypatch.setattr("model.scoring.skill._MOST_SETS_KEPT", 0)
    assert mean(values, sets).estimate() == whole


@pytest.mark.parametrize("freedom", [*range(1, 12), 100, 2001, 100_000])
def test_students_quantile_is_scipys(freedom):
    assert student_quantile(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-10)
