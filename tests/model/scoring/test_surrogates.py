from itertools import product

import numpy as np
import pytest
from scipy.stats import rankdata

from model.scoring import surrogates
from model.scoring.surrogates import rank_test, reordering


def test_blocks_move_whole_and_gaps_and_the_remainder_stay():
    seen = np.array([1, 1, 0, 1, 1, 1, 1, 0, 1], bool)
    orders = {tuple(reordering(seen, 2, np.random.default_rng(seed))) for seed in range(60)}
    assert len(orders) == 6
    for order in np.array(list(orders)):
        assert order[[2, 7, 8]].tolist() == [2, 7, 8]
        assert sorted(order[[0, 1, 3, 4, 5, 6]].reshape(3, 2).tolist()) == [[0, 1], [3, 4], [5, 6]]


@pytest.mark.parametrize(("costs", "p_value"), [([1, 2, 3, 4], 1 / 4), ([2, 1, 2, 3], 3 / 4), ([5, 5, 5], 1)])
def test_one_record_is_ranked_and_ties_count_against_it(costs, p_value):
    assert rank_test([np.array(costs, float)]) == pytest.approx(p_value)


def test_several_records_against_every_choice_of_which_is_real():
    costs = [np.array(each, float) for each in ([2, 1, 3, 4], [1, 1, 7], [3, 9, 3, 5, 0])]
    sums = np.array([sum(each) for each in product(*map(rankdata, costs))])
    assert rank_test(costs) == pytest.approx(np.mean(sums <= sums[0]))


def test_the_normal_form_agrees_with_the_exact_one(monkeypatch):
    costs = list(np.random.default_rng(2).random((200, 6)) - [0.03, 0, 0, 0, 0, 0])
    exact = rank_test(costs)
    monkeypatch.setattr(surrogates, "MOST_EXACT", 0)
    assert rank_test(costs) == pytest.approx(exact, abs=0.002)
    assert rank_test([np.ones(3)]) == 1


def test_records_like_their_surrogates_are_rejected_one_time_in_twenty():
    costs = np.random.default_rng(3).exponential(size=(2000, 3, 20))
    assert np.mean([rank_test(list(records)) <= 0.05 for records in costs]) == pytest.approx(0.05, abs=0.012)
