from itertools import groupby, pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from model.driver import Driver
from model.lattices import Run
from model.statistics.avalanches import Seam, find_avalanches


def in_pieces(series, cuts):
    """Return the avalanches of a series, in which None is a stable step, as rows."""
    seam, rows = Seam(), []
    for low, high in pairwise([0, *sorted(cuts), len(series)]):
        times = np.array([step for step, energy in enumerate(series[low:high]) if energy is not None], np.int64)
        energies = np.array([series[low + step] for step in times], float)
        found, seam = find_avalanches(Run(np.zeros(0), Driver(0), high - low, times, energies), seam)
        rows += zip(*found, strict=True)
    return rows


def step_by_step(series):
    rows, step, wait = [], 0, np.nan
    for stable, group in groupby(series, lambda energy: energy is None):
        energies = list(group)
        if stable:
            wait = len(energies) if step else np.nan
        elif step and step + len(energies) < len(series):
            rows.append((step, len(energies), sum(energies), max(energies), wait))
        step += len(energies)
    return rows


def test_a_series_worked_by_hand_loses_the_avalanches_that_its_ends_cut():
    series = [9, 9, None, 1, 4, 2, None, None, None, 5, None, 7]
    assert in_pieces(series, [4, 5, 10]) == [(3, 3, 7, 4, 1), (9, 1, 5, 5, 3)]


def test_the_first_wait_is_unknown():
    np.testing.assert_equal(in_pieces([None, None, 3, None], []), [(2, 1, 3, 3, np.nan)])


@settings(max_examples=300)
@given(st.lists(st.none() | st.integers(-2, 9), max_size=25), st.lists(st.integers(0, 25), max_size=8))
def test_the_cuts_between_pieces_change_nothing(series, cuts):
    np.testing.assert_equal(in_pieces(series, [min(cut, len(series)) for cut in cuts]), step_by_step(series))


def test_quiet_time_takes_no_memory():
    run = Run(np.zeros(0), Driver(0), 10**15, np.array([5, 10**14]), np.array([1.0, 2.0]))
    found, seam = find_avalanches(run, Seam())
    assert found.wait[1] == 10**14 - 6
    assert seam == Seam(10**15, 10**14 + 1)
