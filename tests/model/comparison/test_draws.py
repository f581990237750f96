import numpy as np
import pytest

from model import Driver
from model.comparison.draws import OBSERVER, Range, is_reduced, observer_draws, sobol


def test_the_draws_do_not_depend_on_how_they_are_cut():
    whole, parts = observer_draws(OBSERVER, 0, 64, Driver(1)), range(0, 64, 8)
    for name in OBSERVER:
        joined = np.concatenate([observer_draws(OBSERVER, first, 8, Driver(1))[name] for first in parts])
        np.testing.assert_array_equal(joined, whole[name])
    assert not np.isin(observer_draws(OBSERVER, 0, 64, Driver(2))["activity_hours"], whole["activity_hours"]).any()


def test_most_draws_fill_the_ranges_evenly_and_the_rest_reach_a_bare_observer():
    ranges = OBSERVER | {"dead_minutes": Range(5, 20)}
    drawn, reduced = observer_draws(ranges, 0, 1024, Driver(1)), is_reduced(np.arange(1024))
    for name, tried in ranges.items():
        assert np.histogram(tried.place(drawn[name][~reduced]), 8, (0, 1))[0].tolist() == [96] * 8
        assert tried.low <= drawn[name].min() and drawn[name].max() <= tried.high
    effects = "activity_spread", "size_spread", "hiding_minutes", "dead_minutes"
    bare = np.all([drawn[name] == ranges[name].low for name in effects], axis=0)
    assert not bare[~reduced].any() and 50 < bare.sum() < 100


def test_whole_numbers_are_equally_likely_with_both_ends():
    sizes = sobol({"size": Range(16, 19, whole=True)}, 0, 64, Driver(1))["size"]
    assert [each.tolist() for each in np.unique(sizes, return_counts=True)] == [[16, 17, 18, 19], [16] * 4]


@pytest.mark.parametrize(("tried", "middle"), [(Range(0, 8), 4), (Range(1, 9), 5), (Range(0.1, 1), 0.1**0.5)])
def test_a_range_of_a_factor_of_ten_is_logarithmic(tried, middle):
    assert tried.at(np.array(0.5)) == pytest.approx(middle) and tried.place(np.array(middle)) == pytest.approx(0.5)
