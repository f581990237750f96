"""The public adjoint, against finite differences of the plain `advance`."""

import numpy as np
import pytest

import model

LATTICE = model.Hyperdiffusion(size=16)
DRIVER, STEPS, WIDTH = model.Driver(1), 600, 50


@pytest.fixture(scope="module")
def state():
    return model.critical_state(LATTICE)


@pytest.fixture(scope="module")
def change():
    return np.pad(np.random.default_rng(0).normal(size=(14, 14)), 1)


def difference(function, state, change, step=1e-9):
    return (function(state + step * change) - function(state - step * change)) / (2 * step)


@pytest.mark.parametrize("lattice", [LATTICE, model.LuHamilton(size=12), model.Deterministic(size=12)])
def test_critical_states_are_stable_avalanche_soon_and_follow_their_seed(lattice):
    first, again, other = (model.critical_state(lattice, seed) for seed in (0, 0, 1))
    assert not lattice.unstable(first).any()
    assert len(lattice.advance(first, DRIVER, lattice.scales.steps).times) > 10
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_gradient_is_the_costs_in_either_shape(state, change):
    energies = LATTICE.advance(state, model.Driver(2), STEPS).binned(WIDTH).tolist()
    observed = model.Observed([np.nan, *energies[1:]], 0.5, WIDTH)
    cost, gradient = model.cost_and_gradient(LATTICE, state, DRIVER, observed)

    def plain_cost(start):
        return np.sum(((LATTICE.advance(start, DRIVER, STEPS).binned(WIDTH) - energies)[1:] / 0.5) ** 2) / 2

    assert cost == pytest.approx(plain_cost(state))
    assert np.sum(gradient * change) == pytest.approx(difference(plain_cost, state, change), rel=1e-3)
    np.testing.assert_array_equal(
        model.cost_and_gradient(LATTICE, state.ravel(), DRIVER, observed)[1], gradient.ravel()
    )


@pytest.mark.parametrize("width", [None, WIDTH, 7])
def test_the_operator_is_the_runs_derivative_and_its_transpose_is_exact(width, state, change):
    def output(start):
        run = LATTICE.advance(start, DRIVER, STEPS)
        return run.binned(width) if width else run.final.ravel()

    operator = model.linearise(LATTICE, state, DRIVER, STEPS).operator(width)
    expected = difference(output, state, change)
    np.testing.assert_allclose(operator @ change.ravel(), expected, atol=1e-3 * np.abs(expected).max())
    np.testing.assert_allclose(operator.T @ np.eye(operator.shape[0]), (operator @ np.eye(256)).T, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda state: model.linearise(model.LuHamilton(size=16), state, DRIVER, 10), "no adjoint"),
        (lambda state: model.linearise(LATTICE, state[1:], DRIVER, 10), r"shape \(16, 16\), not \(15, 16\)"),
        (lambda state: model.linearise(LATTICE, state * np.nan, DRIVER, 10), "not finite"),
        (lambda state: model.linearise(LATTICE, state, DRIVER, 10**7), "1,000,000 steps"),
        (lambda state: model.linearise(LATTICE, state, DRIVER, STEPS).adjoint(0, [1.0, 2.0]), "by_energies should"),
        (lambda state: model.Observed([1, 2], [1, 2, 3], 10), "errors should be one number or 2"),
        (lambda state: model.Observed([1, 2], 0, 0), "bin_width"),
    ],
)
def test_bad_arguments_are_named(call, message, state):
    with pytest.raises(ValueError, match=message):
        call(state)


def test_a_run_shows_as_one_line(state):
    linear = model.linearise(LATTICE, state, DRIVER, STEPS)
    assert f"Run of 600 steps on 16 × 16 nodes: {len(linear.run.times)} avalanching" in repr(linear)
    assert len(repr(linear)) < 120
