"""The particle filter and its parts."""

from dataclasses import replace

import numpy as np
import pytest

from model.cost import Observed
from model.driver import Driver
from model.lattices import Deterministic, LuHamilton
from model.lattices.field import lattice_energy
from model.methods import Particle
from model.methods.budget import RECALLED_BINS, Budget
from model.methods.peaks import SPAN, Peaks
from model.methods.propagation import next_cloud
from model.spinup import draw_state
from tests.model.twins import SMALL, critical, twin

LOADED = Deterministic(size=16, loading=1e-4)


def exact(energies, width=1):
    return Observed(np.array(energies, float), np.zeros(len(energies)), width)


@pytest.mark.parametrize(("lattice", "distinct"), [(SMALL, 5), (LOADED, 8)], ids=["settled", "random"])
def test_only_copies_that_would_be_the_same_are_left_out(lattice, distinct):
    resting = draw_state(lattice, critical(lattice), Driver(1))
    states = np.array([resting, 1.5 * resting])
    cloud = next_cloud(lattice, states, np.array([0.5, 0.5]), 8, Driver(2), 3)
    assert len(cloud.states) == distinct
    assert np.repeat(cloud.parents, cloud.copies).tolist() == [0] * 4 + [1] * 4
    for state, parent, key, energy in zip(cloud.states, cloud.parents, cloud.keys, cloud.energies, strict=True):
        run = lattice.advance(states[parent], Driver(int(key)), 3)
        np.testing.assert_array_equal(state, run.final)
        assert energy == pytest.approx(run.energies.sum() / 3)


@pytest.mark.parametrize(
    ("observed", "modelled", "excess"),
    [
        ([0, 0, 150, 0, 0, 0], [150, 0, 0, 0, 0, 0], []),
        ([0, 0, 150, 0, 0, 0], [0, 0, 0, 0, 150, 70], []),
        ([0, 0, 150, 0, 0, 0], [0, 0, 0, 0, 0, 150], [70, 70]),
        ([0, 0, 150, 0, 0, 0], [0, 0, 0, 120, 0, 0], [30]),
        ([0, 0, 0, 0, 0, 150], [0, 0, 140, 130, 0, 0], [60, 20]),
        ([900, 0, 0], [300, 0, 0], []),
        ([np.nan, 0, np.nan], [200, 100, 0], [20]),
    ],
    ids=["early", "late", "too late", "low", "at the end", "beyond the thresholds", "gaps"],
)
def test_peaks_worked_by_hand(observed, modelled, excess):
    peaks, padded = Peaks(exact(observed), (100.0, 200.0), 10.0), np.pad(modelled, (SPAN - 1, 0))[None]
    total = sum(peaks.log_weights(padded[:, now : now + SPAN], now) for now in range(len(observed)))
    assert total == pytest.approx([-np.square(excess).sum() / 200])


def test_the_budget_is_gaussian_conditioning_with_gaps_and_noise():
    # The lattice holds 100 less the last two bins, each of variance 4, and a rest of variance 1.
    covariance = 4 * np.eye(RECALLED_BINS + 1)
    covariance[-1, -3:] = covariance[-3:, -1] = -4, -4, 9
    budget, states = Budget(np.append(np.zeros(RECALLED_BINS), 100), covariance), np.full((1, 2, 2), 5.0)

    def log_weight(energies, errors, seen):
        return budget.log_weights(states, Observed(np.array(energies), np.array(errors), 1), seen)[0]

    assert log_weight([7.0, 1.0, 2.0, 50.0], [0, 0, 0, 0], 3) == pytest.approx(-(3**2) / 2)
    assert log_weight([np.nan, 2.0], [0, 0], 2) == pytest.approx(-(2**2) / (2 * 5))
    assert log_weight([2.0], [2.0], 1) == pytest.approx(-(1**2) / (2 * 7))
    assert log_weight([np.nan], [0], 1) == 0


def test_tracking_never_looks_ahead():
    problem, method = twin(LOADED, bins=12, bin_width=35), Particle(particles=10)
    changed = problem.observed.energies.copy()
    changed[8:] += LOADED.scales.thresholds[-1]
    tracks = [list(method.track(replace(problem, observed=exact(each, 35)))) for each in (changed, changed[:8])]
    original = list(method.track(problem))
    np.testing.assert_array_equal(tracks[0][:8], original[:8])
    np.testing.assert_array_equal(tracks[1], original[:8])
    assert not np.array_equal(tracks[0][-1], original[-1])


def test_the_budget_finds_the_true_lattice_energy_from_an_unrelated_state():
    state, driver, energies, held = critical(LOADED).state, Driver(3), [], []
    for _ in range(150):
        state, driver, _, _, released = LOADED.advance(state, driver, 200)
        energies.append(released.sum() / 200)
        held.append(lattice_energy(state))
    problem = replace(twin(LOADED), observed=exact(energies, 200))

    def error(**options):
        found = [np.square(states).sum() / 30 for states in Particle(particles=30, **options).track(problem)]
        return np.sqrt(np.mean(np.square(np.subtract(found, held))[20:])) / np.std(held)

    with_budget = error()
    assert with_budget < 0.6
    assert with_budget < error(budget=False)


def test_gaps_and_noise_leave_a_finite_analysis():
    problem = twin(bins=12)
    energies = problem.observed.energies - 5
    energies[[0, 4, 5, 6, 7, 8, 11]] = np.nan
    problem = replace(problem, observed=Observed(energies, np.where(np.isnan(energies), 0, 3.0), 100))
    analysis = Particle(particles=10).assimilate(problem)
    assert np.isfinite([*analysis.binned, *analysis.effective_sample_sizes]).all()
    assert analysis.particles.shape == (10, SMALL.size, SMALL.size)


@pytest.mark.parametrize("lattice", [SMALL, LuHamilton(size=16), LOADED], ids=lambda each: each.kind)
def test_copies_that_share_an_avalanche_end_as_if_each_had_run_it(lattice):
    run, states = lattice.advance(critical(lattice).state, Driver(3), 0), []
    while len(states) < 30:
        run = lattice.advance(run.final, run.driver, 7)
        states += [run.final] * bool(lattice.unstable(run.final).any())
    cloud = next_cloud(lattice, np.array(states), np.ones(30), 90, Driver(2), 40)
    assert len(cloud.states) > 60
    for state, parent, key, energy in zip(cloud.states, cloud.parents, cloud.keys, cloud.energies, strict=True):
        run = lattice.advance(states[parent], Driver(int(key)), 40)
        np.testing.assert_equal((state, energy), (run.final, run.energies.sum() / 40))
