"""The switches of `deterministic`, `farhang` and `ofc`, in each kind of work."""

from dataclasses import replace

import numpy as np
import pytest

import ensemble
from model.driver import Driver
from model.lattices import OFC, Deterministic, Farhang
from model.methods import Anneal, FreeRun, Particle
from tests.model.twins import critical, twin

SWITCHED = Deterministic(size=12, loading=1e-4, extraction="random", redistribution="random", threshold_spread=0.05)
EVERY = [SWITCHED, Farhang(size=10, loading=1e-4), OFC(size=12)]


@pytest.mark.parametrize("lattice", EVERY, ids=lambda each: each.kind)
def test_the_critical_state_is_in_balance(lattice, tmp_path):
    steps = 50 * lattice.mixing_steps
    results = ensemble.simulate(lattice, steps=steps, start=critical(lattice).state, out=tmp_path / "critical")
    assert abs(results.table("replicas")["imbalance"].item()) < 0.02
    results = ensemble.simulate(lattice, steps=steps // 100, start=critical(lattice).state / 20, out=tmp_path / "low")
    assert results.table("replicas")["imbalance"].item() > 0.05


@pytest.mark.parametrize(
    "lattice",
    [*EVERY, Farhang(size=16), OFC(size=24, share=0.25), Deterministic(size=24, extraction="random")],
    ids=repr,
)
def test_a_window_passes_each_default_threshold(lattice):
    scales = lattice.scales
    binned = lattice.advance(critical(lattice).state, Driver(1), 20 * scales.steps).binned(scales.bin_width)
    events = [np.count_nonzero(np.diff((binned > each).astype(int)) == 1) / 20 for each in scales.thresholds]
    assert 3 < events[0] < 20
    assert 0.5 < events[-1] < events[0]


@pytest.mark.parametrize("lattice", EVERY, ids=lambda each: each.kind)
def test_the_methods_fit_it_better_than_a_free_run(lattice):
    width = lattice.scales.bin_width
    problem = replace(twin(lattice, 0, 30, width), observed=twin(lattice, 1, 30, width).observed)
    free = FreeRun().assimilate(problem).costs[-1]
    assert Anneal(evaluations=60, slack=0).assimilate(problem).costs[-1] < free
    filtered = Particle(particles=30).assimilate(problem).costs[-1]
    # With no random numbers, all particles from one state are the same.
    assert filtered == pytest.approx(free) if isinstance(lattice, OFC) else filtered < free
