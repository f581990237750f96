import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.verification import Contingency, group_resamples, roc_area, roc_curve


def test_finleys_tornado_forecasts():
    counts = [28, 23, 72, 2680]
    table = Contingency.of(
        np.repeat([0.5, 0, 0.9, 0.4], counts), np.repeat([True, True, False, False], counts), None, 0.5
    )
    assert list(table) == counts
    assert (table.pod, table.far, table.npv, table.all_clear) == (28 / 51, 0.72, 2680 / 2703, 2703 / 2803)
    assert table.hss == pytest.approx(0.355, abs=5e-4)
    assert table.appleman == pytest.approx(1 - 95 / 51)  # Never forecasting a tornado would have been wrong 51 times.


def test_measures_that_the_cases_do_not_define():
    table = Contingency.of(np.zeros(3), np.zeros(3, bool), None, 0.5)
    assert np.isnan([table.pod, table.far, table.hss, table.appleman]).all()
    assert table.npv == 1


@given(st.integers(0, 1000))
def test_the_roc_curve_encloses_the_roc_area(seed):
    random = np.random.default_rng(seed)
    probability = random.integers(0, 6, 40) / 5
    occurred = np.append([True, False], random.random(38) < probability[2:])
    false_alarms, hits = roc_curve(probability, occurred)
    assert (false_alarms[0], hits[0], false_alarms[-1], hits[-1]) == (0, 0, 1, 1)
    assert np.diff(false_alarms) @ (hits[1:] + hits[:-1]) / 2 == pytest.approx(roc_area(probability, occurred))


def test_groups_are_drawn_one_by_one_and_only_if_there_are_enough():
    assert group_resamples(4).shape == (0, 4)
    drawn = group_resamples(50)
    assert (drawn.sum(axis=1) == 50).all()
    assert (drawn == 0).mean() == pytest.approx(0.98**50, abs=0.01)
