import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.cost import Observed
from model.methods.ranking import Judge


def judge(energies, slack, **more):
    observed = Observed(np.array(energies, float), np.zeros(len(energies)), 1)
    return Judge.of(observed, tolerance=1 / np.std(energies), slack=slack, miss_weight=60, false_alarm_weight=8, **more)


def test_late_is_better_than_never_worked_by_hand():
    # The mean is 2 and the standard deviation 4, so a bin is large from 6.
    def misfit(binned):
        return round(judge([0, 10, 0, 0, 0], slack=1).misfit(np.array(binned, float), 0, 5, whole=True), 9)

    assert misfit([0, 10, 0, 0, 0]) == 0
    assert misfit([0, 0, 10, 0, 0]) == 200
    assert misfit([0, 0, 0, 0, 0]) == 100 + 60 * 100
    assert misfit([0, 0, 0, 10, 0]) == 200 + 60 * 100 + 8 * 16


@pytest.mark.parametrize(
    ("binned", "lost"),
    [([0, 0, 9, 0, 0, 0], 0), ([0, 7, 0, 0, 0, 0], 1), ([0, 0, 0, 9, 0, 0], 2), ([0, 9, 6, 6, 10, 0], 1), ([0] * 6, 2)],
)
def test_a_peak_counts_at_each_threshold_where_it_is_the_top_of_its_event(binned, lost):
    judges = (judge([0, 10, 0, 0, 0, 0], 1, thresholds=(5, 8), peak_weight=weight) for weight in (1000, 0))
    misfits = [each.misfit(np.array(binned, float), 0, 6, whole=True) for each in judges]
    assert misfits[0] - misfits[1] == pytest.approx(1000 * lost)


@pytest.mark.parametrize(("binned", "lost"), [([0, 7, 9, 7, 0], 1), ([0, 9, 0, 0, 9], 0), ([9, 0, 9, 0, 0], 0)])
def test_one_peak_does_not_serve_two_events(binned, lost):
    judges = (judge([0, 10, 0, 10, 0], 1, thresholds=(5,), peak_weight=weight) for weight in (1000, 0))
    misfits = [each.misfit(np.array(binned, float), 0, 5, whole=True) for each in judges]
    assert misfits[0] - misfits[1] == pytest.approx(1000 * lost)


@given(seed=st.integers(0, 2**32), slack=st.integers(0, 4), first=st.integers(0, 5), known=st.integers(5, 12))
def test_giving_up_halfway_never_loses_a_winner(seed, slack, first, known):
    observed, binned = np.random.default_rng(seed).exponential(size=(2, 12))
    ranking = judge(observed, slack, thresholds=(0.5, 1.5), peak_weight=1000)
    assert ranking.misfit(binned, first, known, whole=False) <= ranking.misfit(binned, first, 12, whole=True) + 1e-9
