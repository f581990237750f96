from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model.driver import Driver
from model.forecasting.avalanches import Lattices
from model.forecasting.evidence import gather
from model.forecasting.history import DAY
from model.forecasting.particles import Filter, filter_forecasts
from model.forecasting.views import disk_view, week_view
from tests.model.forecasting.sun import EPOCH, flares, listed

FEW = Filter(particles=30)


def test_the_batch_counts_the_avalanches_of_a_plain_run():
    lattices = Lattices.unknown(10, 4, np.random.default_rng(0))
    usual, before = lattices.climate, lattices.states.copy()
    expected = np.array([[256.0], [64.0], [8.0]]).repeat(4, axis=1)
    counts = lattices.advance(expected, np.random.default_rng(1))
    for particle, key in enumerate(np.random.default_rng(1).integers(2**63, size=4)):
        run = usual.lattice.advance(before[particle], Driver(int(key)), int(256 * usual.wait))
        energies = np.add.reduceat(run.energies, np.flatnonzero(np.diff(run.times, prepend=-2) > 1))
        assert counts[:, particle].tolist() == [(energies > bound).sum() for bound in usual.energies[[256, 64, 8]]]
        assert lattices.states[particle] == pytest.approx(run.final)


def test_lattices_loaded_in_small_steps_give_the_expected_flares():
    random = np.random.default_rng(2)
    lattices, expected = Lattices.unknown(10, 300, random), np.array([[0.2], [0.05]]).repeat(300, axis=1)
    counts = sum(lattices.advance(expected, random) for _ in range(100))
    assert counts.mean(axis=1) == pytest.approx([20, 5], rel=0.05)


@pytest.mark.parametrize("coupling", [0, 0.3])
def test_the_filter_follows_the_loading_rate(coupling):
    busy = [(time, time, 2e-5 / (7 * index % 20 + 0.5)) for index, time in enumerate(np.arange(20.05, 30, 0.1))]
    found = filter_forecasts(Filter(coupling=coupling), listed(*busy), 0, np.array([20, 30, 45]) * DAY)[:, 1, 0]
    # One flare in ten is an M, so the busy days have one a day.
    assert found[1] == pytest.approx(1 - np.exp(-1), abs=0.2)
    assert found[0] < 0.02 and found[2] < 0.02


def test_the_filter_learns_nothing_from_days_without_coverage():
    busy = [(time, time, 2e-6) for time in np.arange(0.1, 10, 0.2)]
    quiet, missing = (
        filter_forecasts(Filter(), listed(*busy, spans=[(0, end)]), 0, np.array([14 * DAY]))[0, 0, 0]
        for end in (14, 10)
    )
    assert quiet < 0.4 < 0.7 < missing


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([disk_view, week_view]))
def test_evidence_is_the_same_alone_as_among_other_days(seed, view):
    # The days cross a hole in the coverage, and the start of a block.
    history = replace(flares(seed, 40), spans=EPOCH + DAY * np.array([[15, 25], [28, 40]]))
    history = history.only(history.covered(history.end, history.end + 1) > 0)
    issued = EPOCH + DAY * np.arange(24, 32)
    views = [view(history, time) for time in issued]
    together = gather(views, issued, FEW)
    for case in range(len(issued)):
        assert np.array_equal(gather(views[case : case + 1], issued[case : case + 1], FEW)[0], together[case])


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(5 * 1440, 30 * 1440))
def test_evidence_does_not_depend_on_later_flares(seed, minutes):
    history, issued = flares(seed, 40), EPOCH + 60 * minutes
    later = history.end >= issued
    changed = replace(history, flux=np.where(later, 1e-3, history.flux), region=np.where(later, 1, history.region))
    deleted = history.between(EPOCH, history.end[~later].max(initial=EPOCH + DAY) + 1)
    found = [gather([disk_view(each, issued)], np.array([issued]), FEW) for each in (history, changed, deleted)]
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])
