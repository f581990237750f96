import importlib.util

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.driver import Driver
from model.lattices import Hyperdiffusion
from model.lattices.field import solve_poisson
from tests.model import plain
from tests.model.twins import settled


def assert_agrees(lattice, state, driver, steps, solve):
    run = lattice.advance(state, driver, steps)
    final, released = solve(state, *lattice.kicks(driver, steps), steps)
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-9)
    np.testing.assert_allclose(run.final, final, rtol=1e-9, atol=1e-15)
    return run


@pytest.mark.parametrize(("size", "steps"), [(8, 10_000), (48, 10_000), (63, 4000), (64, 4000), (65, 10_000)])
def test_agrees_with_plain_numpy(size, steps):
    lattice = Hyperdiffusion(size=size)
    run = assert_agrees(lattice, settled(lattice), Driver(size), steps, plain.hyperdiffusion)
    assert len(run.times) > 0.05 * steps


@pytest.mark.parametrize("size", [8, 48, 63, 64, 65])
def test_agrees_with_the_dense_reference(shared, size, reference):
    lattice = Hyperdiffusion(size=size)
    state = np.load(shared / "reference/critical_48.npy") if size == 48 else settled(lattice)
    assert len(assert_agrees(lattice, state, Driver(7), 10_000, reference.solve).times) > 500


@pytest.fixture(scope="module")
def reference(shared):
    spec = importlib.util.spec_from_file_location("dense_solver", shared / "reference/dense_solver.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_largest_lattice_agrees_too():
    lattice = Hyperdiffusion(size=1024, time_step=1e-5)
    loads = np.full((1024, 1024), 0.9)
    loads[[1, 500, 1022], [1, 1022, 700]] = 3.0
    state = solve_poisson(-lattice.rule.limit * loads)
    run = lattice.advance(state, Driver(1), 4)
    final, released = plain.hyperdiffusion(state, *lattice.kicks(Driver(1), 4), 4, time_step=1e-5)
    assert len(run.times) == 4
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-7)
    np.testing.assert_allclose(run.final, final, rtol=1e-12)


@given(
    seed=st.integers(0, 2**32),
    size=st.integers(8, 20),
    rate=st.floats(1e-4, 0.06),
    hollows=st.sampled_from([0, 0.01, 0.5, 1]),
    kick=st.floats(0.001, 0.3),
)
def test_no_unstable_node_is_overlooked_on_either_side_of_the_limit(seed, size, rate, hollows, kick):
    """Domes, hollows and saddles, with strong kicks and topplings, which use up the kernel's headroom."""
    spacing, rng = 2 * np.pi / size, np.random.default_rng(seed)
    options = {"time_step": rate * 20 * spacing**2}
    lattice = Hyperdiffusion(size=size, kick_low=-0.9 * kick * spacing**2, kick_high=kick * spacing**2, **options)
    loads = rng.uniform(1 - 8 * rate, 1 + rate, (size, size)) * np.where(rng.random((size, size)) < hollows, -1, 1)
    state = solve_poisson(-lattice.rule.limit * loads)
    run = lattice.advance(state, Driver(seed), 150)
    final, released = plain.hyperdiffusion(state, *lattice.kicks(Driver(seed), 150), 150, **options)
    assert run.times.tolist() == np.flatnonzero(released).tolist() != []
    np.testing.assert_allclose(run.final, final, rtol=1e-9, atol=1e-12)


def test_a_node_that_is_kicked_across_to_the_other_limit_topples():
    """From a dome, with kicks as large as the limit, so that no bound on the far side may be trusted for long."""
    lattice = Hyperdiffusion(size=10, time_step=0.3, kick_low=-0.9, kick_high=1.0)
    state = solve_poisson(np.full((10, 10), -0.99 * lattice.rule.limit))
    assert_agrees(lattice, state, Driver(3), 3000, lambda *given: plain.hyperdiffusion(*given, time_step=0.3))


def test_the_default_time_step_is_the_papers():
    lattice = Hyperdiffusion()
    assert lattice.time_step / lattice.diffusion_time == pytest.approx(5.5e-11, rel=0.001)


def test_an_unstable_time_step_is_refused_at_the_two_dimensional_bound():
    spacing = 2 * np.pi / 48
    bound = spacing**4 / (16 * spacing**2 / 20)
    assert Hyperdiffusion(time_step=0.999 * bound).rule.rate < 1 / 16
    with pytest.raises(ValueError, match=r"unstable at size 48 .* take 0\.0214"):
        Hyperdiffusion(time_step=1.001 * bound)


@pytest.mark.parametrize(
    "options", [{"size": 7}, {"size": 1025}, {"kick_low": 1.0}, {"kick_low": -1.0}, {"threshold": np.nan}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Hyperdiffusion(**options)
