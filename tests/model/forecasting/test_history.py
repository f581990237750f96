import numpy as np
import pytest

from model.forecasting import references
from model.forecasting.history import DAY
from model.forecasting.views import disk_view, is_enough, known_at, region_view, week_view
from tests.model.forecasting.sun import listed


def steady(rate, first, last, flux=2e-6, region=0):
    return [(time, time, flux, region) for time in np.arange(first + 0.5 / rate, last, 1 / rate)]


def test_outcomes_go_by_the_peak_and_count_larger_classes():
    history = listed((9.99, 10.01, 1e-4), (10.0, 10.02, 9.9e-6), (11.0, 11.1, 1e-5), (13.0, 13.1, 1e-4))
    assert history.outcomes(np.array([10 * DAY]))[0].tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 0]]


def test_an_outcome_is_unknown_where_coverage_is_missing():
    outcomes = listed((10.5, 10.6, 1e-5), spans=[(0, 11), (12, 20)]).outcomes(np.array([10, 11, 19]) * DAY)
    assert np.isnan(outcomes[:, 1]).tolist() == [[False, True, True], [True, True, True], [False, True, True]]


def test_a_flare_in_progress_is_not_known():
    history = listed((9.5, 9.6, 1e-6), (9.9, 10.0, 1e-5), (9.99, 10.01, 1e-4))
    assert known_at(history, 10 * DAY).flux.tolist() == [1e-6]


@pytest.mark.parametrize(("rate", "covered_until"), [(1, 35), (10, 30)])
def test_a_silence_is_judged_alike_whether_or_not_the_list_goes_on(rate, covered_until):
    past = steady(rate, 0, 30)
    for history in (listed(*past, spans=[(0, 30)]), listed(*past, (50, 50, 1e-6), spans=[(0, 51)])):
        assert known_at(history, 35 * DAY).spans[-1, 1] / DAY == pytest.approx(covered_until, abs=0.1)


def test_a_record_that_is_too_old_or_too_short_is_not_enough():
    history = listed(*steady(1, 10, 30), spans=[(10, 30)])
    enough = [is_enough(disk_view(history, int(day * DAY)), int(day * DAY)) for day in (5, 10.5, 11, 57, 58)]
    assert enough == [False, False, True, True, False]


def test_views_of_a_week_and_of_a_region():
    history = listed((1, 1, 1e-6, 7), (20, 20, 2e-6, 8), (24, 24, 3e-6, 9), (29, 29, 4e-6, 8))
    week, region = week_view(history, 30 * DAY), region_view(history, 30 * DAY, 8)
    assert (week.flux.tolist(), week.region.any(), (week.spans / DAY).tolist()) == ([3e-6, 4e-6], False, [[23, 30]])
    assert (region.flux.tolist(), (region.spans / DAY).tolist()) == ([2e-6, 4e-6], [[19, 30]])
    assert not is_enough(region_view(history, 30 * DAY, 7), 30 * DAY)


def test_persistence_and_recent_counts_by_hand():
    view = disk_view(listed((2, 2, 1e-4), (27.5, 27.5, 1e-4), (28.5, 28.5, 1e-5), (29.5, 29.5, 1e-6)), 30 * DAY)
    assert references.persistence(view, 30 * DAY).tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 1]]
    counts, days = references.recent_counts(view, 30 * DAY)
    assert (counts.tolist(), days) == ([3, 2, 1], 27)


def test_predictors_tell_a_gap_from_a_quiet_sun():
    def predictors(rows, spans):
        return references.predictors(listed(*rows, spans=spans), 60 * DAY)

    whole, broken = predictors(steady(24, 0, 60), [(0, 60)]), [*steady(24, 0, 55), *steady(24, 59, 60)]
    assert np.exp(whole[-2:]) == pytest.approx([24, 48], rel=0.01)
    assert predictors(steady(24, 53, 60), [(53, 60)]) == pytest.approx(whole, abs=0.3)
    assert predictors(broken, [(0, 55), (59, 60)]) == pytest.approx(whole, abs=0.2)
    assert (predictors(broken, [(0, 60)]) < whole - 0.3)[2:6].all()


def test_a_region_stops_counting_as_it_passes_the_limb():
    young, old = (
        listed((first, first, 1e-7, 5), *steady(5, 29, 30, region=5), spans=[(0, 30)]) for first in (27, 16.5)
    )
    assert (references.predictors(young, 30 * DAY) > references.predictors(old, 30 * DAY) + 0.4)[:6].all()
