import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from model.scoring.events import Event
from model.scoring.matching import pair_events
from model.scoring.score import score
from model.scoring.strict import strict_matches


def spikes(*bins):
    return np.isin(np.arange(20), bins) * 10.0


def pairs(groups):
    return [tuple(side[0].bin if side else None for side in group) for group in groups]


def test_one_event_no_longer_matches_a_chain_of_them():
    rules = {"threshold": 5, "reach": 5}
    assert score(spikes(2, 4, 6, 8), spikes(6, 17), **rules).observed_matched == 4
    strict = score(spikes(2, 4, 6, 8), spikes(6, 17), **rules, one_to_one=True)
    assert pairs(strict.groups) == [(2, None), (4, None), (6, 6), (8, None), (None, 17)]


def test_a_closer_pair_gives_way_to_two_pairs():
    assert pairs(score(spikes(2, 5), spikes(5, 8), threshold=5, reach=3, one_to_one=True).groups) == [(2, 5), (5, 8)]


@settings(max_examples=150)
@given(st.sets(st.integers(0, 30)), st.sets(st.integers(0, 30)), st.sampled_from([0, 1, 2.5, 6, 100]))
def test_the_pairs_are_as_many_and_as_close_as_the_hungarian_methods(observed, modelled, reach):
    observed, modelled = sorted(observed), sorted(modelled)
    groups = pairs(pair_events(*([Event(at, at, 1, 1) for at in side] for side in (observed, modelled)), reach))
    distances = np.abs(np.subtract.outer(observed, modelled))
    best = distances[linear_sum_assignment(np.where(distances <= reach, distances, 1e6))]
    found = [abs(one - other) for one, other in groups if None not in (one, other)]
    assert (len(found), sum(found)) == ((best <= reach).sum(), best[best <= reach].sum())
    assert [sorted(pair[side] for pair in groups if pair[side] is not None) for side in (0, 1)] == [observed, modelled]


def test_the_strict_count_of_many_runs_is_that_of_each():
    generator = np.random.default_rng(1)
    observed, modelled = generator.integers(0, 6, (2, 300, 12)).astype(float)  # Ties, and events at both ends.
    observed[generator.random(observed.shape) < 0.1] = np.nan
    thresholds = generator.integers(0, 6, 300).astype(float)
    expected = [
        score(ours, theirs, threshold=threshold, reach=1, one_to_one=True).observed_matched
        for ours, theirs, threshold in zip(observed, modelled, thresholds, strict=True)
    ]
    assert strict_matches(observed, modelled, thresholds).tolist() == expected
    assert strict_matches(observed, modelled, thresholds + 10).tolist() == [0] * 300
