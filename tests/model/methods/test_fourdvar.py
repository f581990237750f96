from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.lattices import loop
from model.lattices.field import lattice_energy
from model.methods import FourDVar, FreeRun, RandomSearch, Stop
from model.methods.band import reach
from model.methods.fourdvar import polak_ribiere
from model.methods.line_search import line_search, parabola_minimum
from model.spinup import Critical
from tests.model.twins import twin


def test_polak_ribiere_worked_by_hand():
    assert polak_ribiere(np.array([3.0, 1.0]), np.array([1.0, 1.0])) == 3
    assert polak_ribiere(np.array([1.0, 0.0]), np.array([2.0, 0.0])) == 0


@pytest.mark.parametrize("lowest", [0.3, -0.7])
def test_the_line_search_finds_a_parabolas_minimum_on_either_side(lowest):
    step, cost = line_search(lambda step: (step - lowest) ** 2 + 1, lowest**2 + 1, [-2, -1, 1, 2], 1)
    assert (step, cost) == pytest.approx((lowest, 1))


def test_the_line_search_never_goes_uphill():
    assert line_search(lambda step: 5.0, 1.0, [-1, 1], 3) == (0, 1)
    assert parabola_minimum([(0, 0), (1, 1), (2, 0)]) is None


@given(seed=st.integers(0, 2**32), offset=st.floats(-0.99, 0.99), size=st.floats(1e-3, 1e3))
def test_reach_ends_where_the_energy_first_leaves_the_band(seed, offset, size):
    state, direction = np.random.default_rng(seed).normal(size=(2, 3, 3))
    band = Critical(state, lattice_energy(state) - offset, 1.0, 1, 1)
    length = reach(band, state, size * direction) * size
    assert all(band.in_band(state + step * direction) for step in np.linspace(0, length, 200))
    assert abs(lattice_energy(state + length * direction) - band.mean_energy) == pytest.approx(1, rel=1e-5)


def test_the_band_holds_a_search_that_would_leave_it():
    problem = twin()
    problem = replace(
        problem, critical=replace(problem.critical, mean_energy=lattice_energy(problem.initial), energy_spread=1e-6)
    )
    held, free = (FourDVar(iterations=3, energy_band=band).assimilate(problem) for band in (True, False))
    assert problem.critical.in_band(held.initial)
    assert not problem.critical.in_band(free.initial)


def test_where_the_cost_is_smooth_the_gradient_beats_chance():
    """With the same driver and a correction too small to change a toppling, 4D-VAR is the textbook method."""
    problem = twin(bins=4)
    nudge = 1e-9 * np.pad(np.random.default_rng(0).normal(size=(18, 18)), 1)
    energies = problem.run(problem.initial + nudge).binned(100)
    problem = replace(problem, observed=replace(problem.observed, energies=energies))
    options = {"iterations": 12, "shortest_step": 1e-9, "longest_step": 1e-5, "tolerance": 1e-3}
    analysis, control = FourDVar(**options).assimilate(problem), RandomSearch(**options).assimilate(problem)
    assert analysis.stop is Stop.GRADIENT_TOLERANCE
    assert analysis.costs[-1] < 1e-4 * analysis.costs[0]
    assert analysis.costs[-1] < 1e-2 * control.costs[-1]


def test_the_control_makes_as_many_model_runs_as_4dvar_and_both_count_them_truly(monkeypatch):
    problem, runs, start = twin(), [], loop.Bench.__init__
    free = FreeRun().assimilate(problem)
    monkeypatch.setattr(loop.Bench, "__init__", lambda *given: runs.append(start(*given)))
    for method in FourDVar(iterations=5), RandomSearch(iterations=5):
        runs.clear()
        analysis = method.assimilate(problem)
        assert analysis.evaluations == len(runs) == 56
        assert analysis.costs[0] == free.costs[0]
        assert list(analysis.costs) == sorted(analysis.costs, reverse=True)
        assert analysis.stop in (Stop.ITERATION_LIMIT, Stop.STALLED)
