"""What holds for every built-in lattice."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.driver import Driver
from model.lattices import Deterministic, Hyperdiffusion, Lattice, LuHamilton, loop
from model.lattices.field import laplacian, lattice_energy, solve_poisson
from tests.model.twins import settled

CONSERVATIVE = [
    Hyperdiffusion(size=12),
    LuHamilton(size=12),
    LuHamilton(size=12, redistribution="paper"),
    Deterministic(size=12, least_kept=1, loading=1e-4),
]
EVERY = [
    *CONSERVATIVE,
    Deterministic(size=12, loading=1e-4),
    Deterministic(size=12, loading=1e-4, extraction="random", redistribution="random"),
]
BLURRED = Deterministic(size=12, loading=1e-4, threshold_spread=0.1)


def unstable_away_from_the_edge(lattice, seed):
    rng = np.random.default_rng(seed)
    loads = rng.uniform(-0.9, 0.9, (12, 12))
    loads[2:-2, 2:-2] *= 1.5
    loads[5, 5] = 1.2
    return solve_poisson(-lattice.rule.limit * loads)


@given(lattice=st.sampled_from(CONSERVATIVE), seed=st.integers(0, 2**32))
def test_interior_topplings_conserve_a(lattice, seed):
    state = unstable_away_from_the_edge(lattice, seed)
    change = lattice.advance(state, Driver(seed), 1).final - state
    assert abs(change.sum()) < 1e-9 * np.abs(change).sum()


@given(lattice=st.sampled_from(EVERY), seed=st.integers(0, 2**32))
def test_released_energy_is_the_fall_in_lattice_energy(lattice, seed):
    state = solve_poisson(-lattice.rule.limit * np.random.default_rng(seed).uniform(0.5, 1.3, (12, 12)))
    run = lattice.advance(state, Driver(seed), 1)
    fall = lattice_energy(state) - lattice_energy(run.final)
    assert run.energies.sum() * lattice.rule.energy_unit == pytest.approx(fall, rel=1e-6)
    assert fall > 0


@pytest.mark.parametrize("lattice", EVERY[:-1])
@pytest.mark.parametrize("side", [1, -1])
def test_a_toppling_is_seen_to_tip_each_node_that_it_moves(lattice, side):
    """One node topples on a dome or in a hollow. Another, at each place nearby in turn, is a hair from either limit."""
    tipped = set()
    for row, column, sign in product(range(3, 8), range(3, 8), (1, -1)):
        loads = np.zeros((12, 12))
        loads[row, column], loads[5, 5] = sign * (1 - 1e-9), side * (1 + 1e-9)
        state = solve_poisson(-lattice.rule.limit * loads)
        first = lattice.advance(state, Driver(0), 1)
        if lattice.unstable(first.final)[row, column]:
            tipped.add((row - 5, column - 5))
            apart = lattice.advance(first.final, first.driver, 1)
            np.testing.assert_allclose(lattice.advance(state, Driver(0), 2).final, apart.final, rtol=0, atol=1e-13)
    assert tipped == {place for place in product(range(-2, 3), repeat=2) if 0 < abs(place[0]) + abs(place[1]) <= 2}


@pytest.mark.parametrize("lattice", [*EVERY, BLURRED])
def test_a_run_can_be_cut_and_resumed(lattice, monkeypatch):
    state = settled(lattice)
    before = state.copy()
    whole = lattice.advance(state, Driver(1), 2000)
    first = lattice.advance(state, Driver(1), 777)
    second = lattice.advance(first.final, first.driver, 1223)
    monkeypatch.setattr(loop, "MOST_AVALANCHING_STEPS", 7)
    piecemeal = lattice.advance(state, Driver(1), 2000)
    assert len(whole.times) > 20
    assert whole.driver == second.driver == piecemeal.driver
    np.testing.assert_allclose(np.concatenate([first.binned(1), second.binned(1)]), whole.binned(1), rtol=1e-8)
    np.testing.assert_allclose(piecemeal.binned(1), whole.binned(1), rtol=1e-8)
    np.testing.assert_array_equal(state, before)


@pytest.mark.parametrize("lattice", [*EVERY, BLURRED])
def test_many_states_advance_as_each_does_alone(lattice):
    quick, keys = np.stack([settled(lattice, seed) for seed in range(3)]), np.array([4, 5, 6])
    slow = quick.copy()
    released = lattice.advance_each(quick, keys, 5000)
    np.testing.assert_array_equal(released, Lattice.advance_each(lattice, slow, keys, 5000))
    np.testing.assert_array_equal(quick, slow)
    assert released.all()


def test_a_state_of_another_size_is_refused():
    with pytest.raises(ValueError, match="size 12"):
        EVERY[0].advance(np.zeros((13, 13)), Driver(0), 1)


def test_poisson_undoes_the_laplacian():
    state = np.pad(np.random.default_rng(0).normal(size=(9, 9)), 1)
    np.testing.assert_allclose(solve_poisson(laplacian(state)), state, atol=1e-13)


def test_a_subclass_with_its_own_advance_is_not_bypassed():
    class Doubled(type(EVERY[0])):
        def advance(self, state, driver, steps):
            run = super().advance(state, driver, steps)
            return run._replace(energies=2 * run.energies)

    states, keys = settled(EVERY[0])[None].copy(), np.array([4])
    usual = EVERY[0].advance_each(states.copy(), keys, 2000)
    assert Doubled(**dict(EVERY[0])).advance_each(states, keys, 2000) == 2 * usual > 0
