from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.driver import Driver
from model.lattices import Deterministic, LuHamilton
from model.predictability import Climate, Futures, run_freely
from tests.model.twins import SMALL, critical

LOADED = Deterministic(size=16, loading=1e-4)


def avalanches(series):
    """The start and the energy of each unbroken run of steps that release energy."""
    runs = (list(steps) for busy, steps in groupby(enumerate(series), lambda step: step[1] != 0) if busy)
    return [(run[0][0], len(run), sum(energy for _, energy in run)) for run in runs]


def test_a_forecast_worked_by_hand():
    futures = Futures(
        origins=np.array([0, 20, 40, 60]),
        starts=np.array([3, 9, 10, 25, 39, 50, 80]),
        energies=np.array([1.0, 7.0, 9.0, 5.0, 8.0, 6.0, 99.0]),
    )
    forecast = futures.forecast(large=5.0, interval=10, leads=2)
    assert forecast.probabilities.tolist() == [0.25, 0.75]
    assert forecast.within == 0.75
    np.testing.assert_array_equal(forecast.waits, [9, 10, np.nan])
    assert forecast.energies.tolist() == [6, 7, 8]

    none = futures.forecast(large=100.0, interval=10, leads=2)
    assert (none.probabilities.tolist(), none.within) == ([0, 0], 0)
    assert np.isnan([*none.waits, *none.energies]).all()


@given(st.integers(1, 200))
def test_quantiles_are_numpys_inverted_distribution(runs):
    waits = np.random.default_rng(runs).integers(10, size=runs)
    origins = 10 * np.arange(runs)
    forecast = Futures(origins, origins + waits, waits + 1.0).forecast(0.0, 10, 1)
    assert forecast.waits.tolist() == np.quantile(waits, [0.1, 0.5, 0.9], method="inverted_cdf").tolist()


@pytest.mark.parametrize("lattice", [SMALL, LuHamilton(size=16), LOADED], ids=lambda each: each.kind)
def test_a_run_plays_out_the_avalanche_under_way_and_the_last_that_begins(lattice):
    state, driver, seen = critical(lattice).state, Driver(1), set()
    for horizon in [1, 2, 7, 40, 300] * 30:
        state, driver, *_ = lattice.advance(state, driver, 211)
        every = avalanches(lattice.advance(state, driver, 2000).binned(1))
        origin = every[0][1] if every[0][0] == 0 else 0
        expected = np.array([each for each in every if origin <= each[0] < origin + horizon]).reshape(-1, 3)
        futures = run_freely(lattice, [(state, driver)] * 2, horizon)
        starts = expected[:, 0] - origin
        assert futures.starts.tolist() == [*starts, *(starts + horizon)]
        np.testing.assert_allclose(futures.energies, np.tile(expected[:, 2], 2), rtol=1e-7)
        seen |= {"under way"} if origin else set()
        seen |= {"overtime"} if (starts + expected[:, 1] > horizon).any() else set()
    assert seen == {"under way", "overtime"}


def test_the_climate_holds_in_another_run_and_not_by_the_horizon():
    start = critical(LOADED)
    climate = Climate.of(LOADED, start, [0.1, 0.5], horizon=200)
    assert Climate.of(LOADED, start, [0.1], horizon=12_000).large[0.1] == climate.large[0.1]

    other = np.array(avalanches(LOADED.advance(start.state, Driver(5), 400_000).binned(1)))
    for share, large in climate.large.items():
        assert (other[:, 2] > large).mean() == pytest.approx(share, rel=0.15)
    busy = np.unique(other[other[:, 2] > climate.large[0.1], 0] // 100)
    probabilities = climate.futures.forecast(climate.large[0.1], 100, 2).probabilities
    assert probabilities == pytest.approx(len(busy) / 4000, rel=0.15)
