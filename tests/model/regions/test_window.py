import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.forecasting.history import DAY
from model.regions.climate import Ranks
from model.regions.paces import paces_alone
from model.regions.window import RegionWindow, recent_flares
from tests.model.forecasting.sun import listed

RANKS = Ranks(np.array([1e-6, 1e-5, 1e-4]), np.array([10.0, 200, 3000]), np.array([1.0, 1, 30]), np.zeros(3))


def test_flares_and_avalanches_are_matched_by_rank():
    energies = np.arange(1001.0)
    ranks = Ranks.of(np.repeat([1e-6, 5e-6, 1e-5, 2e-4], [50, 30, 18, 2]), energies, energies / 10)
    np.testing.assert_allclose(ranks.energies, [250, 650, 890, 990])
    np.testing.assert_allclose(ranks.durations, ranks.energies / 10)
    np.testing.assert_allclose(ranks.bounds, [0, 800, 980])
    np.testing.assert_allclose(ranks.flux(np.array([0, 100, 650, np.nan, 5000])), [0, 0, 5e-6, np.nan, 2e-4])


def test_a_class_that_training_lacks_is_rare_but_possible():
    assert Ranks.of(np.full(50, 2e-6), np.arange(1001.0), np.ones(1001)).bounds.tolist() == [0, 990, 990]


def test_a_window_worked_by_hand():
    """A bin is 12 hours and 120 steps. The X flare lasts 30 steps from 1 hour before a bin's end. B flares drop out."""
    flares = [(1.1, 1.11, 1e-6), (1.2, 1.21, 1e-5), (1.3, 1.31, 5e-7), (3 - 1 / 24, 2.99, 1e-4)]
    window = RegionWindow.of(listed(*flares, spans=[(0.9, 3.6)]), 4 * DAY, 4, 10.0, 120, RANKS)
    np.testing.assert_allclose(window.observed.energies * 120, [np.nan, np.nan, 210, 0, 0, 1000, 2000, np.nan])
    assert window.counts.tolist() == [0, 0, 2, 0, 0, 1, 0, 0]


def test_the_rate_is_per_covered_day():
    view = listed((0.5, 0.6, 1e-6), (3.1, 3.2, 1e-6), (4.1, 4.2, 2e-6), (4.5, 4.6, 9e-7), spans=[(0, 1), (3, 5)])
    assert recent_flares(view, 5 * DAY, 4) == (2, 1.0)


@given(st.floats(0.1, 1000), st.integers(1, 500))
def test_a_window_ends_at_the_issue_and_spans_the_days_to_within_a_bin(pace, width):
    window = RegionWindow.of(listed((99.5, 99.6, 1e-5)), 100 * DAY, 4, pace, width, RANKS)
    assert window.edges[-1] == 100 * DAY
    assert abs(window.observed.steps - 96 * pace) <= width


@pytest.mark.parametrize(("first", "low", "high"), [(0, 0.1, 0.6), (3, 1.8, 5)])
def test_filtered_paces_follow_a_region_that_dies_down_or_wakes(first, low, high):
    view = listed(*((day, day, 1e-6) for day in first + np.arange(0.02, 1, 0.05)))
    window = RegionWindow.of(view, 4 * DAY, 4, 10.0, 60, RANKS)
    assert low < paces_alone(window, 48.0, np.random.default_rng(0)).mean() / 10 < high
