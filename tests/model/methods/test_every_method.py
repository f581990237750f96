"""Every method crossed with problems whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from model.cost import Observed
from model.lattices import Deterministic, LuHamilton
from model.methods import METHODS, Anneal, FourDVar, FreeRun, Particle, Progressive, RandomSearch
from tests.model import plain
from tests.model.twins import SMALL, twin

FIXED_DRIVER = [
    FourDVar(iterations=4),
    FourDVar(iterations=4, source="paper"),
    RandomSearch(iterations=4),
    Progressive(),
    Anneal(evaluations=60),
]
EVERY = [*FIXED_DRIVER, Particle(particles=40)]


def test_these_tests_leave_out_no_method():
    assert {method.name for method in EVERY} | {"dns"} >= set(METHODS)


@pytest.mark.parametrize("method", EVERY, ids=repr)
def test_it_lowers_the_cost_and_does_so_again_to_the_last_bit(method):
    problem = twin()
    before = problem.initial.copy()
    analysis, again = method.assimilate(problem), method.assimilate(problem)
    assert analysis.costs[-1] == problem.observed.cost(analysis.binned) < FreeRun().assimilate(problem).costs[-1]
    np.testing.assert_array_equal(analysis.binned, again.binned)
    np.testing.assert_array_equal(problem.initial, before)


@pytest.mark.parametrize("method", FIXED_DRIVER, ids=repr)
@pytest.mark.parametrize("seed", [0, 2])
def test_the_papers_rules_hold(method, seed):
    """Only the initial state changes, inside the band, and plain NumPy gives the same series from it."""
    problem = twin(seed=seed)
    analysis = method.assimilate(problem)
    assert analysis.drivers == (problem.driver,)
    assert problem.critical.in_band(analysis.initial)
    assert not np.array_equal(analysis.initial, problem.initial)
    final, released = plain.hyperdiffusion(analysis.initial, *SMALL.kicks(problem.driver, 3000), 3000)
    np.testing.assert_allclose(released.reshape(30, 100).mean(axis=1), analysis.binned, rtol=1e-9)
    np.testing.assert_allclose(final, analysis.final, rtol=1e-9)


@pytest.mark.parametrize("method", FIXED_DRIVER, ids=repr)
def test_a_perfect_first_guess_is_left_alone(method):
    problem = twin()
    observed = replace(problem.observed, energies=FreeRun().assimilate(problem).binned)
    analysis = method.assimilate(replace(problem, observed=observed))
    np.testing.assert_array_equal(analysis.initial, problem.initial)
    assert analysis.costs[-1] == 0


@pytest.mark.parametrize("method", EVERY, ids=repr)
@pytest.mark.parametrize("energies", [[0, 0, 0], [np.nan, 1e9, np.nan], [7.0]], ids=str)
def test_odd_observations_give_a_finite_analysis(method, energies):
    observed = Observed(np.array(energies, float), np.zeros(len(energies)), 50)
    analysis = method.assimilate(replace(twin(), observed=observed))
    assert np.isfinite(analysis.binned).all()
    assert len(analysis.binned) == len(energies)


@pytest.mark.parametrize("lattice", [SMALL, LuHamilton(size=16), Deterministic(size=16)], ids=lambda each: each.kind)
def test_the_filter_follows_any_lattice_along_a_true_trajectory(lattice):
    problem = twin(lattice, bin_width=lattice.scales.bin_width)
    analysis = Particle(particles=100).assimilate(problem)
    state, binned = analysis.initial, []
    for driver in analysis.drivers:
        run = lattice.advance(state, driver, problem.observed.steps // len(analysis.drivers))
        state = run.final
        binned.extend(run.binned(problem.observed.bin_width))
    np.testing.assert_allclose(binned, analysis.binned, rtol=1e-12)
    np.testing.assert_array_equal(state, analysis.final)
    assert analysis.costs[-1] < FreeRun().assimilate(problem).costs[-1]
    assert analysis.effective_sample_sizes.min() >= 1


@pytest.mark.parametrize("method", [FourDVar(), RandomSearch(), Progressive()], ids=lambda each: each.name)
def test_an_adjoint_method_refuses_a_lattice_without_one(method):
    with pytest.raises(ValueError, match="needs an adjoint, which the lu-hamilton lattice does not have"):
        method.check(LuHamilton(), 100, 1)
