"""The three switches of `deterministic`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from model.driver import Driver
from model.lattices import Deterministic
from model.lattices.field import solve_poisson
from tests.model import plain
from tests.model.twins import settled

ALL = {"extraction": "random", "redistribution": "random", "threshold_spread": 0.1}
SWITCHES = [*({name: value} for name, value in ALL.items()), {"threshold_spread": 0.005}, ALL]


@pytest.mark.parametrize("switches", SWITCHES, ids=str)
@pytest.mark.parametrize(("size", "least_kept"), [(9, 0.1), (24, 0.8)])
def test_each_switch_agrees_with_plain_numpy_step_by_step(switches, size, least_kept):
    options = {"loading": 1e-2 / size**2, "least_kept": least_kept, **switches}
    lattice = Deterministic(size=size, **options)
    state = settled(lattice)
    run = lattice.advance(state, Driver(size), 2000)
    final, released, reordered = plain.strugarek(state, size, 2000, **options)
    assert np.count_nonzero(np.diff(run.times) > 1) >= 3
    assert reordered or "redistribution" not in switches or size == 9
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(run.final, final, rtol=1e-10)


@given(seed=st.integers(0, 2**32), switches=st.sampled_from(SWITCHES))
def test_topplings_of_both_signs_agree(seed, switches):
    options = {"threshold": 7, "loading": 0.003, **switches}
    state = solve_poisson(28 * np.random.default_rng(seed).uniform(-1.2, 1.2, (8, 8)))
    run = Deterministic(size=8, **options).advance(state, Driver(seed), 12)
    final, released, _ = plain.strugarek(state, seed, 12, **options)
    np.testing.assert_allclose(run.final, final, atol=1e-10)
    np.testing.assert_allclose(run.binned(1), released, atol=1e-9)


@pytest.mark.parametrize("deviations", [-3.4, -2.5, 0.5])
def test_a_node_topples_as_often_as_a_gaussian_threshold_is_below_it(deviations):
    """With nothing kept, a node has toppled if it is lower. A full width at half maximum is 2.3548 deviations."""
    lattice = Deterministic(size=66, threshold_spread=0.1, least_kept=0, loading=1e-12)
    state = solve_poisson(np.full((66, 66), -4 * (1 + deviations * 0.1 / 2.3548)))
    toppled = [(lattice.advance(state, Driver(1, step), 1).final < state - 0.1).sum() for step in range(1000)]
    expected = stats.binom(64**2, stats.norm.cdf(deviations))
    assert np.mean(toppled) == pytest.approx(expected.mean(), abs=4 * expected.std() / 1000**0.5)
    assert np.var(toppled) == pytest.approx(expected.var(), rel=0.2)


def test_at_their_defaults_the_switches_are_left_out_of_a_folders_settings():
    assert not ALL.keys() & Deterministic(extraction="fixed", threshold_spread=0).model_dump().keys()
    assert Deterministic(**ALL).model_dump().items() >= ALL.items()


def test_too_wide_a_spread_is_refused_with_the_reason():
    with pytest.raises(ValueError, match=r"at most 0\.25, not 0\.5.*no longer comes to rest"):
        Deterministic(threshold_spread=0.5)
