import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from model.driver import Driver
from model.lattices import Farhang
from model.lattices.farhang import best_split
from model.lattices.field import solve_poisson
from tests.model import plain
from tests.model.twins import settled


@pytest.mark.parametrize(("size", "threshold", "loading", "steps"), [(8, 1.0, 2e-3, 200), (11, 3.0, 2e-3, 70)])
def test_it_agrees_with_plain_numpy_step_by_step(size, threshold, loading, steps):
    lattice = Farhang(size=size, threshold=threshold, loading=loading)
    state = settled(lattice, steps=5000)
    run = lattice.advance(state, Driver(size), steps)
    final, released, declined = plain.farhang(state, size, steps, threshold=threshold, loading=loading)
    assert declined > 0
    assert len(run.times) > 10
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(run.final, final, rtol=1e-9)


def split_and_minimum(seed, row, column):
    """Return the rule's part for the fourth neighbour, that of a numerical minimum, and the published formula's x."""
    random = np.random.default_rng(seed)
    a = solve_poisson(-4 * random.uniform(-0.5, 1.5, (8, 8)))
    fourth, r = int(random.integers(4)), random.random(3)
    around = tuple(np.transpose(np.add(plain.SIDES, (row, column))))
    currents, inside = 4 * plain.curvature(a)[around], np.pad(np.ones((6, 6)), 1)[around]
    parts, _ = best_split(tuple((currents + 0.8) * inside), tuple(1.6 * inside), fourth, tuple(r))

    def energy(last):
        return plain.magnetic_energy(a + plain.farhang_change(a, row, column, 1.0, fourth, r, last))

    *others, own = np.roll(currents, -fourth - 1)
    theta = r.sum() * own - r @ others
    x = (3.2 * r @ r - r.sum() * theta) / (theta + 3.2 * r.sum())
    return parts[-1], minimize_scalar(energy, bounds=(0, 1), options={"xatol": 1e-8}).x, x / (x + r.sum())


@given(seed=st.integers(0, 2**32), row=st.integers(1, 6), column=st.integers(1, 6))
def test_x_is_where_the_energy_of_the_whole_lattice_is_least(seed, row, column):
    ours, least, _ = split_and_minimum(seed, row, column)
    assert ours == pytest.approx(least, abs=1e-5)


def test_x_is_the_published_one_except_where_that_has_passed_through_infinity():
    ours, least, published = np.transpose([split_and_minimum(seed, 3, 4) for seed in range(60)])
    np.testing.assert_allclose(ours, published.clip(0, 1), atol=1e-12)
    # There the formula gives x < −a. Raising that to 0 would release the least, not the most.
    assert (published > 1).any()
    np.testing.assert_allclose(least[published > 1], 1, atol=1e-5)


@given(seed=st.integers(0, 2**32))
def test_a_node_is_unstable_if_it_is_over_the_threshold_and_some_split_releases_energy(seed):
    state = solve_poisson(-4 * np.random.default_rng(seed).uniform(0, 2, (8, 8)))
    expected = plain.curvature(state) >= 1
    for row, column in np.argwhere(expected):
        expected[row, column] = plain.farhang_can_release(state, row, column, 1.0)
    np.testing.assert_array_equal(Farhang(size=8).unstable(state), expected)
