import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from model.scoring.classes import energy_of_flux, flare_class
from model.scoring.consecutive import Streak, consecutive_table
from model.scoring.events import Event, find_events
from model.scoring.matching import Outcome, added_up
from model.scoring.score import score


def series(**bins):
    values = np.zeros(100)
    for name, value in bins.items():
        values[int(name[1:])] = value
    return values


def scored(observed, modelled, **options):
    return score(observed, modelled, threshold=90, reach=5, **options)


def test_events_are_runs_strictly_above_the_threshold():
    binned = np.array([100, 0, 91, 200, 95, 90, 150, np.nan, 120.0])
    assert find_events(binned, 90) == [
        Event(0, 0, 100, 100),
        Event(2, 3, 200, 386),
        Event(6, 6, 150, 150),
        Event(8, 8, 120, 120),
    ]


def test_a_run_worked_by_hand():
    # Two observed events share one modelled; a false alarm; a match at exactly 5 bins; a miss at 6; a late match.
    observed = series(b10=100, b14=200, b40=400, b60=100, b80=200)
    modelled = series(b12=150, b25=250, b45=400, b66=100, b80=300)
    result = scored(observed, modelled)
    outcomes = [group.outcome for group in result.groups]
    assert outcomes == ["match", "false_alarm", "match", "miss", "false_alarm", "match"]
    assert (result.observed_events, result.observed_matched, result.first_match, result.streak) == (5, 4, True, [0, 1])
    assert result.quality(0.01) == pytest.approx(4 * (2 + 100 + 2) - 2 * 0.1 - 0.35)
    assert result.quality(0.1) == pytest.approx(4 * (2 + 10 + 2) - 0.55)


def test_with_no_observed_event_there_is_no_q():
    result = scored(series(), series(b5=100))
    assert (result.quality(0.01), result.first_match, len(result.having(Outcome.FALSE_ALARM))) == (None, None, 1)


def test_only_the_avalanche_that_a_correction_set_off_is_excused():
    modelled = series(b0=100, b1=300, b50=100)
    assert len(scored(series(), modelled).groups) == 2
    assert len(scored(series(), modelled, began_unstable=True).groups) == 1
    assert scored(series(b2=100), modelled, began_unstable=True).first_match


def test_an_event_in_a_gap_is_no_false_alarm():
    assert scored(series(b30=np.nan), series(b30=500)).groups == []


@given(seed=st.integers(0, 2**32), reach=st.sampled_from([0, 1, 2.5, 5, 20]))
def test_matches_are_the_connected_groups_of_links(seed, reach):
    observed, modelled = np.random.default_rng(seed).exponential(45, (2, 100))
    first, second = ([event.bin for event in find_events(each, 90)] for each in (observed, modelled))
    links = np.zeros((len(first) + len(second),) * 2)
    links[: len(first), len(first) :] = np.abs(np.subtract.outer(first, second)) <= reach
    count, labels = connected_components(links, directed=False)
    times = np.array(first + second)
    expected = [
        (
            times[: len(first)][labels[: len(first)] == label].tolist(),
            times[len(first) :][labels[len(first) :] == label].tolist(),
        )
        for label in range(count)
    ]
    groups = score(observed, modelled, threshold=90, reach=reach).groups
    assert sorted(expected) == sorted(tuple([event.bin for event in side] for side in group) for group in groups)


def test_table_1_worked_by_hand():
    streaks = [Streak([], True), Streak([], False), Streak([2], True), Streak([0], False), Streak([0, 1], False)]
    assert list(consecutive_table(streaks)) == [
        (1, 3, 1, 1, 0, 2),
        (1, 3, 1, 1, 1, 0),
        (1, 3, 1, 1, 2, 1),
        (2, 1, 1, 1, 0, 0),
        (2, 1, 1, 1, 1, 1),
        (3, 0, 0, 1, 0, 0),
    ]


def test_classes_and_fluxes():
    assert [flare_class(peak, 8) for peak in (7.9, 8, 39, 40, 199, 200, 900)] == list("BCCMMXX")
    assert energy_of_flux(np.array([0, 1e-7, 1e-6, 1e-5, 1e-4]), 8).tolist() == pytest.approx([0, 1.6, 8, 40, 200])


def test_energies_are_added_from_left_to_right_on_every_python():
    assert added_up([0.1] * 10) == 0.9999999999999999
