import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.driver import Driver
from model.lattices import Deterministic, LuHamilton
from model.lattices.field import solve_poisson
from tests.model import plain
from tests.model.twins import settled


@pytest.mark.parametrize(
    ("size", "redistribution"), [(8, "usual"), (48, "usual"), (65, "usual"), (8, "paper"), (24, "paper")]
)
def test_lu_hamilton_agrees_with_plain_numpy(size, redistribution):
    lattice, driver = LuHamilton(size=size, redistribution=redistribution), Driver(size)
    state = settled(lattice)
    run = lattice.advance(state, driver, 3000)
    final, released = plain.lu_hamilton(state, *lattice.kicks(driver, 3000), 3000, redistribution=redistribution)
    assert len(run.times) > 100
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-8)
    np.testing.assert_allclose(run.final, final, rtol=1e-11)


@pytest.mark.parametrize(("size", "loading"), [(8, 1e-4), (24, 1e-5), (48, 1e-6), (65, 1e-5)])
def test_deterministic_agrees_with_plain_numpy_that_takes_every_quiet_step(size, loading):
    lattice = Deterministic(size=size, loading=loading)
    state = settled(lattice, steps=200_000)
    run = lattice.advance(state, Driver(size), 8000)
    final, released = plain.deterministic(state, size, 8000, loading=loading)
    assert np.count_nonzero(np.diff(run.times) > 1) >= 3
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-8)
    np.testing.assert_allclose(run.final, final, rtol=1e-10)


@given(seed=st.integers(0, 2**32), kind=st.sampled_from(["usual", "paper", "deterministic"]))
def test_topplings_of_both_signs_agree(seed, kind):
    lattice = (
        Deterministic(size=10, threshold=7) if kind == "deterministic" else LuHamilton(size=10, redistribution=kind)
    )
    state = solve_poisson(lattice.rule.limit * np.random.default_rng(seed).uniform(-1.3, 1.3, (10, 10)))
    if kind == "deterministic":
        final, released = plain.deterministic(state, seed, 12, threshold=7)
    else:
        final, released = plain.lu_hamilton(state, *lattice.kicks(Driver(seed), 12), 12, redistribution=kind)
    run = lattice.advance(state, Driver(seed), 12)
    np.testing.assert_allclose(run.final, final, atol=1e-10)
    np.testing.assert_allclose(run.binned(1), released, atol=1e-9)


def test_one_toppling_worked_by_hand():
    state = np.zeros((8, 8))
    state[3, 3] = 10.0
    usual = LuHamilton(size=8).advance(state, Driver(0), 1)
    assert usual.final[3, 2:5].tolist() == pytest.approx([1.4, 4.4, 1.4])
    assert usual.energies.tolist() == pytest.approx([(100 - 4.4**2 - 4 * 1.4**2) / 39.2])
    paper = LuHamilton(size=8, redistribution="paper").advance(state, Driver(0), 1)
    assert paper.final[2:5, 3].tolist() == pytest.approx([2, 2, 2])


def test_quiet_time_is_one_jump():
    """A trillion steps, which one at a time would take hours."""
    lattice = Deterministic(size=8, loading=1e-12)
    state = solve_poisson(np.full((8, 8), -lattice.rule.limit / np.e))
    run = lattice.advance(state, Driver(0), 10**12 + 10**4)
    assert run.times[0] == pytest.approx(10**12, abs=10)


def test_a_flat_deterministic_lattice_stays_flat():
    run = Deterministic(size=8).advance(np.zeros((8, 8)), Driver(0), 10**9)
    assert not run.final.any()
    assert len(run.times) == 0
