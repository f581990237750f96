from dataclasses import replace

import numpy as np
import pytest

from model.lattices import Deterministic, Hyperdiffusion
from model.methods import Anneal, FourDVar, Progressive, RandomSearch
from tests.model import plain
from tests.model.twins import SMALL, twin

CYCLED = [
    FourDVar(iterations=2, cycle=12),
    RandomSearch(iterations=2, cycle=12),
    Progressive(candidates=16, cycle=12),
    Anneal(evaluations=20, cycle=12),
]


@pytest.mark.parametrize("method", CYCLED, ids=lambda each: each.name)
def test_plain_numpy_gives_the_series_from_the_corrections(method):
    problem = twin()
    analysis = method.assimilate(problem)
    assert [step for step, _ in analysis.corrections] == [1200, 2400]
    assert any(change.any() for _, change in analysis.corrections)
    kicks = SMALL.kicks(problem.driver, 3000)
    final, released = plain.hyperdiffusion(analysis.initial, *kicks, 3000, corrections=dict(analysis.corrections))
    np.testing.assert_allclose(released.reshape(30, 100).mean(axis=1), analysis.binned, rtol=1e-9)
    np.testing.assert_allclose(final, analysis.final, rtol=1e-9)
    assert analysis.costs[-1] == problem.observed.cost(analysis.binned)
    assert repr(analysis).startswith("<Analysis of 30 bins in 3 stretches on a 20 × 20 lattice: cost ")


def test_a_cycle_of_the_whole_window_changes_nothing():
    one, other = (Progressive(candidates=16, cycle=cycle).assimilate(twin()) for cycle in (None, 30))
    np.testing.assert_array_equal(one.initial, other.initial)
    assert other.corrections == ()


@pytest.mark.parametrize("method", CYCLED, ids=lambda each: each.name)
def test_a_stretch_with_no_observation_runs_freely(method):
    problem = twin()
    energies = np.where(np.arange(30) // 12 == 1, np.nan, problem.observed.energies)
    analysis = method.assimilate(replace(problem, observed=replace(problem.observed, energies=energies)))
    assert not analysis.corrections[0].change.any()


def test_the_limit_on_taped_steps_holds_for_a_stretch():
    Progressive(cycle=100).check(SMALL, 5_000_000, 50_000)
    with pytest.raises(ValueError, match="not 5,000,000: fit it in shorter stretches"):
        Progressive().check(SMALL, 5_000_000, 50_000)


def test_too_many_corrections_are_refused_with_a_cycle_that_would_do():
    with pytest.raises(ValueError, match="the cycle must be at least 10 bins"):
        Anneal(cycle=9).check(Hyperdiffusion(), 10_000_000, 100_000)
    Anneal(cycle=10).check(Hyperdiffusion(), 10_000_000, 100_000)


def test_the_advice_goes_by_the_lattices_own_window():
    assert Anneal().advice(Deterministic(), 350_000, 100) is None
    assert Progressive(cycle=100).advice(SMALL, 100_000, 1000) is None
    assert Progressive().advice(SMALL, 100_000, 2000).endswith("cycle: 200.")
