import numpy as np
import pytest

from model.verification import Estimate, block_resamples, brier_score, brier_skill, difference, estimate, verdict


def test_blocks_widen_the_interval_of_a_persistent_series():
    occurred = np.repeat(np.random.default_rng(0).random(200) < 0.5, 5)
    never = np.zeros(occurred.size)
    single, blocks = (estimate(brier_score, never, occurred, block_resamples(1000, block)) for block in (1, 25))
    # The score is the mean of 200 independent coins, each repeated five times.
    assert blocks.high - blocks.low == pytest.approx(2 * 1.96 * 0.5 / np.sqrt(200), rel=0.2)
    assert single.high - single.low == pytest.approx(2 * 1.96 * 0.5 / np.sqrt(1000), rel=0.1)


def test_resamples_keep_the_number_of_cases_and_repeat():
    resamples = block_resamples(100, 27)
    assert (resamples.sum(axis=1) == 100).all()
    assert resamples.mean(axis=0) == pytest.approx(np.ones(100), abs=0.1)
    assert np.array_equal(resamples, block_resamples(100, 27))


def test_pairing_resolves_a_gain_that_separate_intervals_hide():
    random = np.random.default_rng(1)
    truth = random.beta(1, 3, 3000)
    occurred = random.random(3000) < truth
    resamples = block_resamples(3000, 10)
    better, worse = (estimate(brier_skill, each, occurred, resamples) for each in (truth, 0.8 * truth))
    gain = difference(brier_skill, truth, 0.8 * truth, occurred, resamples)
    assert better.low < worse.high
    assert 0 < gain.low < gain.value == pytest.approx(better.value - worse.value)


@pytest.mark.parametrize("resamples", [block_resamples(40, 27), block_resamples(40, 1)])
def test_too_few_blocks_or_events_give_no_interval(resamples):
    found = estimate(brier_skill, np.full(40, 0.1), np.arange(40) == 3, resamples)
    assert np.isfinite(found.value) and np.isnan(found.low) and np.isnan(found.high)


@pytest.mark.parametrize(
    ("low", "high", "higher", "word"),
    [(1, 2, True, "better"), (1, 2, False, "worse"), (-2, -1, False, "better"), (0, 2, True, "not distinguishable")],
)
def test_verdicts(low, high, higher, word):
    assert verdict(Estimate(0, low, high), higher_is_better=higher) == word
