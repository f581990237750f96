"""A rule's kernel against plain Python, NumPy and the built-in lattices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import model
from examples.rules import Pile
from model.driver import Driver
from model.kernels.compiler import inlined
from model.lattices.benches import bench_of
from model.lattices.guess import scattered
from model.lattices.rules.plain import advance_plainly
from tests.model.lattices.rules.zoo import LIMITS, InTurn, Manna, Quake, Wide


def rough(rule, seed):
    """A state with unstable nodes all over, the edges included."""
    top = {Manna: 2.3, Quake: 1.2, Wide: 2.0}.get(type(rule), 14.0)
    return np.pad(np.random.default_rng(seed).uniform(0, top, (rule.size - 2,) * 2), 1)


def assert_same(one, other):
    np.testing.assert_array_equal(one.times, other.times)
    np.testing.assert_allclose(one.energies, other.energies, rtol=1e-9)
    np.testing.assert_allclose(one.final, other.final, rtol=1e-9, atol=1e-12)
    assert one.driver == other.driver


@pytest.mark.parametrize("kind", [Pile, Manna, Quake, Wide, InTurn])
@settings(max_examples=6, deadline=None)
@given(size=st.integers(8, 27), seed=st.integers(0, 2**32))
def test_the_kernel_does_what_plain_python_does(kind, size, seed):
    rule = kind(size=size)
    state = rough(rule, seed)
    assert_same(rule.advance(state, Driver(seed), 25), advance_plainly(rule, state, Driver(seed), 25))


@pytest.mark.parametrize("kind", [Pile, Manna, Quake, Wide, InTurn])
def test_it_does_so_in_the_critical_state_too(kind):
    rule = kind(size=9)
    state = rule.advance(rough(rule, 0), Driver(0), 100_000).final
    steps = 3000 if kind is Quake else 300
    run = rule.advance(state, Driver(1), steps)
    assert 10 < len(run.times) < steps
    assert_same(run, advance_plainly(rule, state, Driver(1), steps))


@pytest.mark.parametrize("size", [12, 48, 100])
def test_pile_follows_lu_hamilton_step_by_step(size):
    built_in = model.LuHamilton(size=size)
    state = scattered(size, built_in.rule.limit, (0.2, 1.01), Driver(1))
    run = Pile(size=size).advance(state, Driver(2), 5000)
    assert len(run.times)
    assert_same(run, built_in.advance(state, Driver(2), 5000))
    np.testing.assert_array_equal(Pile(size=size).unstable(state), built_in.unstable(state))


def test_toppling_in_turn_follows_the_papers_rule():
    built_in = model.LuHamilton(size=16, redistribution="paper")
    state = model.critical_state(built_in)
    run, expected = InTurn(size=16).advance(state, Driver(2), 1000), built_in.advance(state, Driver(2), 1000)
    assert_same(run, expected)


def test_a_toppling_takes_the_random_numbers_that_the_manual_says():
    state, driver = rough(Manna(size=10), 3), Driver(5, 17)
    expected, numbers = state - 2 * (state >= 2), driver.uniforms(200).reshape(2, 10, 10)
    for row, column in np.argwhere(state >= 2):
        for number in numbers[:, row, column]:
            down, right = [(-1, 0), (0, -1), (0, 1), (1, 0)][int(4 * number)]
            expected[row + down, column + right] += 1
    run = Manna(size=10).advance(state, driver, 1)
    np.testing.assert_allclose(run.final, np.pad(expected[1:-1, 1:-1], 1))
    assert (run.driver, run.energies.tolist()) == (driver.after(200), [(state >= 2).sum()])


@pytest.mark.parametrize("kind", [Pile, Manna])
def test_a_run_in_parts_equals_one_to_the_last_bit(kind):
    rule = kind(size=20)
    whole, state, driver = rule.advance(rough(rule, 0), Driver(1), 70_000), rough(rule, 0), Driver(1)
    for _ in range(100):
        state, driver, *_ = rule.advance(state, driver, 700)
    np.testing.assert_array_equal(state, whole.final)


def test_quiet_time_is_jumped_over():
    state = np.zeros((8, 8))
    state[3, 3] = 0.75
    room = (LIMITS[:8, :8] - state)[1:-1, 1:-1].min()
    run = Quake(size=8, loading=1e-12).advance(state, Driver(0), 10**13)
    assert run.times[0] == pytest.approx(room / 1e-12, abs=1.5)


def test_many_states_advance_as_each_alone_does():
    rule = Manna(size=10)
    states = np.array([rough(rule, seed) for seed in range(3)])
    alone = [rule.advance(state, Driver(key), 50) for key, state in enumerate(states)]
    released = rule.advance_each(states, np.arange(3), 50)
    np.testing.assert_array_equal(states, [run.final for run in alone])
    np.testing.assert_array_equal(released, [run.energies.sum() for run in alone])


@inlined
def count_topplings(grid, record, step, active, position):
    for index in range(active):
        record[grid.active[index]] += 1
    return False


def test_a_watcher_sees_the_same_topplings_in_either_loop():
    built_in, counts = model.LuHamilton(size=12), np.zeros((2, 144))
    for lattice, record in zip((built_in, Pile(size=12)), counts, strict=True):
        bench_of(lattice, 2000, count_topplings, record).run(model.critical_state(built_in), Driver(1), 2000)
    assert counts[0].sum() > 100
    np.testing.assert_array_equal(*counts)
