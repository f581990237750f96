from dataclasses import replace

import numpy as np
import pytest

from model.cost import Observed
from model.driver import Driver
from model.lattices import Deterministic, LuHamilton
from model.methods import Anneal, Stop
from model.methods.eigenmodes import SNAPSHOTS, SNAPSHOTS_PER_MIXING, eigenmodes
from model.methods.simplex import annealed_simplex
from tests.model.twins import critical, twin


def minimum(cost, start, temperature, seed=0):
    vertices = np.vstack([start, start + 0.3 * np.eye(len(start))])
    search = annealed_simplex(vertices, temperature=temperature, evaluations=600, generator=np.random.default_rng(seed))
    points = [next(search)]
    for _ in range(900):
        points.append(search.send(cost(points[-1])))
    return min(points, key=cost)


def test_the_cold_simplex_finds_the_floor_of_rosenbrocks_valley():
    found = minimum(lambda x: (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2, np.array([-1.2, 1.0]), 0)
    np.testing.assert_allclose(found, [1, 1], atol=1e-5)


def test_heat_takes_the_simplex_out_of_a_local_minimum():
    def rastrigin(x):
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()

    start = np.array([3.0, 3.0])
    assert rastrigin(minimum(rastrigin, start, 0)) > 17
    assert np.median([rastrigin(minimum(rastrigin, start, 5, seed)) for seed in range(5)]) < 9


def test_the_modes_are_eigenvectors_of_the_snapshots_covariance():
    lattice = Deterministic(size=16)
    run, states = lattice.advance(critical(lattice).state, Driver.named("eigenmodes"), 0), []
    for _ in range(SNAPSHOTS):
        run = lattice.advance(run.final, run.driver, critical(lattice).mixing_steps // SNAPSHOTS_PER_MIXING)
        states.append(run.final.ravel())
    covariance = np.cov(states, rowvar=False)
    modes = eigenmodes(lattice, critical(lattice)).reshape(SNAPSHOTS - 1, -1)
    variances = np.linalg.eigvalsh(covariance)[::-1][: SNAPSHOTS - 1]
    np.testing.assert_allclose(np.square(modes).sum(axis=1), variances, atol=1e-10)
    np.testing.assert_allclose(modes @ covariance, variances[:, None] * modes, atol=1e-8)


@pytest.mark.parametrize("lattice", [LuHamilton(size=16), Deterministic(size=16)], ids=lambda each: each.kind)
def test_it_fits_any_lattice_by_its_leading_modes_alone(lattice):
    problem, method = twin(lattice, bin_width=lattice.scales.bin_width), Anneal(evaluations=40, modes=4, slack=1)
    analysis, misfit = method.assimilate(problem), method._misfit(problem.observed)
    assert misfit(analysis.binned) < misfit(problem.run(problem.initial).binned(problem.observed.bin_width))
    assert analysis.evaluations <= 41
    modes, change = eigenmodes(lattice, problem.critical)[:4].reshape(4, -1), analysis.initial - problem.initial
    np.testing.assert_allclose(np.linalg.lstsq(modes.T, change.ravel())[0] @ modes, change.ravel(), atol=1e-9)


def test_its_cost_forgives_a_late_avalanche_and_ignores_small_ones_and_gaps():
    energies = np.array([0, 0, 12, 0, 0, 0, np.nan, 0, 0, 0, 0, 0, 0])  # The mean is 1.
    misfit = Anneal(large=0, slack=1, miss_weight=2)._misfit(Observed(energies, np.zeros(13), 1))
    one = np.eye(13)
    assert [misfit(each) for each in (12 * one[3] + one[9] + 50 * one[6], 10 * one[2], 12 * one[4])] == [0, 4, 22 + 11]


def test_it_stops_when_nothing_is_left_to_fit():
    problem = twin()
    observed = replace(problem.observed, energies=problem.run(problem.initial).binned(100))
    analysis = Anneal().assimilate(replace(problem, observed=observed))
    assert (analysis.stop, analysis.evaluations) == (Stop.FITTED, 2)
