from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from model.adjoint import tape as tapes
from model.adjoint.gradients import exact_gradient, paper_gradient
from model.adjoint.linearisation import adjoint, record, tangent
from model.cost import Observed
from model.driver import Driver
from model.lattices import Hyperdiffusion
from tests.model import plain
from tests.model.twins import settled

sizes, seeds = st.sampled_from([8, 20, 48, 65]), st.integers(0, 2**32)
start = cache(settled)


def taped(size, seed, steps):
    lattice = Hyperdiffusion(size=size)
    state = lattice.advance(start(lattice), Driver(seed), 300).final
    return state, record(lattice, state, Driver(seed + 1), steps)


def noise(rng, size):
    return np.pad(rng.normal(size=(size - 2, size - 2)), 1)


@given(size=sizes, seed=seeds, steps=st.integers(1, 10_000))
def test_dot_product(size, seed, steps):
    _, tape = taped(size, seed, steps)
    rng = np.random.default_rng(seed)
    change, by_final, by_energy = noise(rng, size), noise(rng, size), rng.normal(size=len(tape.run.times))
    final, energies = tangent(tape, change)
    # Each part alone, so that the larger cannot hide an error in the smaller.
    assert (change * adjoint(tape, by_final, 0 * by_energy)).sum() == pytest.approx((final * by_final).sum(), rel=1e-10)
    assert (change * adjoint(tape, 0 * by_final, by_energy)).sum() == pytest.approx(energies @ by_energy, rel=1e-10)


@given(size=sizes, seed=seeds, bins=st.integers(1, 12), width=st.sampled_from([10, 50]))
def test_gradient_against_finite_differences(size, seed, bins, width):
    state, tape = taped(size, seed, bins * width)
    rng = np.random.default_rng(seed)
    energies = np.where(rng.random(bins) < 0.2, np.nan, rng.uniform(0, 100, bins))
    observed = Observed(energies, rng.uniform(1, 3, bins), width)
    gradient = exact_gradient(tape, observed)
    assume(gradient.any())
    direction = gradient / np.abs(gradient).max() + 0.1 * noise(rng, size)

    # The cost jumps wherever one toppling is added or lost, so take the longest step at which none is.
    for step in 1e-6, 1e-7, 1e-8, 1e-9:
        ends = [
            record(tape.lattice, state + sign * step * direction, Driver(seed + 1), bins * width) for sign in (1, -1)
        ]
        if all(np.array_equal(end.nodes, tape.nodes) and np.array_equal(end.run.times, tape.run.times) for end in ends):
            break
    else:
        assume(False)
    above, below = (observed.cost(end.run.binned(width)) for end in ends)
    assert (above - below) / (2 * step) == pytest.approx((gradient * direction).sum(), rel=1e-5)


def test_a_taped_run_is_the_plain_run_to_the_last_bit_even_when_the_tape_must_grow(monkeypatch):
    lattice = Hyperdiffusion(size=20)
    state = start(lattice) * 1.2
    tape, run = record(lattice, state, Driver(1), 300), lattice.advance(state, Driver(1), 300)
    assert len(tape.nodes) > 1300 * 20
    np.testing.assert_array_equal(tape.run.final, run.final)
    np.testing.assert_array_equal(tape.run.energies, run.energies)
    assert sorted(tape.nodes[: tape.starts[1]]) == np.flatnonzero(lattice.unstable(state)).tolist()
    monkeypatch.setattr(tapes, "MOST_TOPPLINGS", 100)
    with pytest.raises(ValueError, match="too many to tape"):
        record(lattice, state, Driver(1), 300)


def test_the_papers_source_term_against_whole_lattice_arithmetic():
    (state, tape), width = taped(20, 5, 200), 20
    lattice, driver, states = tape.lattice, Driver(6), [state]
    for _ in range(200):
        final, driver, *_ = lattice.advance(states[-1], driver, 1)
        states.append(final)
    observed = Observed(np.full(10, 30.0), np.zeros(10), width)
    released, misfit = tape.run.binned(1), tape.run.binned(width) - 30
    rises = np.diff(released, prepend=0).reshape(10, width).sum(axis=1)

    def hyperdiffuse(field, mask):
        return -lattice.rule.rate * sum(
            plain.second_difference(mask * plain.second_difference(field, axis), axis) for axis in (0, 1)
        )

    expected = np.zeros((20, 20))
    for step in tape.run.times[::-1]:
        mask = lattice.unstable(states[step])
        change = hyperdiffuse(states[step], mask)
        source = -misfit[step // width] / width * rises[step // width] / np.where(change == 0, np.inf, change)
        expected += hyperdiffuse(expected, mask) + source
    assert np.count_nonzero(expected) > 50
    np.testing.assert_allclose(paper_gradient(tape, observed), expected, rtol=1e-5, atol=1e-9 * np.abs(expected).max())
