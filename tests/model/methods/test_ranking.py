import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from model.cost import Observed
from model.methods.ranking import Judge


def judge(energies, slack):
    observed = Observed(np.array(energies, float), np.zeros(len(energies)), 1)
    return Judge.of(observed, tolerance=1 / np.std(energies), slack=slack, miss_weight=60, false_alarm_weight=8)


def test_late_is_better_than_never_worked_by_hand():
    # The mean is 2 and the standard deviation 4, so a bin is large from 6.
    def misfit(binned):
        return round(judge([0, 10, 0, 0, 0], slack=1).misfit(np.array(binned, float), 0, 5, whole=True), 9)

    assert misfit([0, 10, 0, 0, 0]) == 0
    assert misfit([0, 0, 10, 0, 0]) == 200
    assert misfit([0, 0, 0, 0, 0]) == 100 + 60 * 100
    assert misfit([0, 0, 0, 10, 0]) == 200 + 60 * 100 + 8 * 16


@given(seed=st.integers(0, 2**32), slack=st.integers(0, 4), first=st.integers(0, 5), known=st.integers(5, 12))
def test_giving_up_halfway_never_loses_a_winner(seed, slack, first, known):
    observed, binned = np.random.default_rng(seed).exponential(size=(2, 12))
    ranking = judge(observed, slack)
    assert ranking.misfit(binned, first, known, whole=False) <= ranking.misfit(binned, first, 12, whole=True) + 1e-9
