import numpy as np
import pytest

from model.adjoint.batched_tangent import Carrier
from model.adjoint.linearisation import record, tangent
from model.adjoint.margins import OVER, SHORT, extended, margins_of
from model.kernels.vectors import LANES
from model.lattices import Hyperdiffusion
from model.lattices.field import laplacian
from model.methods import FreeRun, Progressive
from model.methods.corrections import Corrections
from tests.model.twins import SMALL, twin


def test_margins_against_a_look_at_every_node_after_every_step():
    problem = twin()
    state, driver, loads = problem.initial, problem.driver, []
    for _ in range(600):
        loads.append((-laplacian(state) - SMALL.rule.limit)[1:-1, 1:-1])
        state, driver, *_ = SMALL.advance(state, driver, 1)
    over, short = np.array(loads), -np.array([*loads, (-laplacian(state) - SMALL.rule.limit)[1:-1, 1:-1]])
    gaps = margins_of(SMALL, problem.initial, problem.driver, 600).gaps.reshape(2, 20, 20)[:, 1:-1, 1:-1]
    assert np.isfinite(gaps[OVER]).sum() > 100
    np.testing.assert_allclose(gaps[OVER], np.where(over > 0, over, np.inf).min(axis=0), atol=1e-13)
    np.testing.assert_allclose(gaps[SHORT], np.where(short >= 0, short, np.inf).min(axis=0), atol=1e-13)


def test_a_run_that_is_extended_from_rest_is_the_unbroken_one():
    problem = twin()
    whole = margins_of(SMALL, problem.initial, problem.driver, 1500)
    rests = np.setdiff1d(np.arange(1500), whole.run.times)
    for rest in rests[:: len(rests) // 8].tolist():
        joined = extended(margins_of(SMALL, problem.initial, problem.driver, rest), 1500)
        np.testing.assert_equal(vars(joined), vars(whole))


def test_lanes_carry_what_the_tangent_linear_model_does():
    problem = twin()
    run = SMALL, problem.initial, problem.driver, 2000
    changes = np.pad(np.random.default_rng(0).normal(size=(LANES, 18, 18)), ((0, 0), (1, 1), (1, 1)))
    carried, _ = Carrier(margins_of(*run))(changes)
    np.testing.assert_allclose(carried, [tangent(record(*run), change)[0] for change in changes], atol=1e-12)


def test_lanes_know_to_a_thousandth_where_the_first_toppling_changes():
    problem = twin()
    past = margins_of(SMALL, problem.initial, problem.driver, 1500)
    changes = np.pad(np.random.default_rng(1).normal(size=(LANES, 18, 18)), ((0, 0), (1, 1), (1, 1)))
    for change, used in zip(changes, Carrier(past)(changes)[1], strict=True):
        within, beyond = (
            margins_of(SMALL, problem.initial + share / used * change, problem.driver, 1500) for share in (0.999, 1.001)
        )
        assert np.array_equal(within.nodes, past.nodes)
        assert not np.array_equal(beyond.nodes, past.nodes)


def test_corrections_keep_the_past_and_change_the_future():
    problem = twin()
    past = margins_of(SMALL, problem.initial, problem.driver, 1500)
    changes, carried = Corrections(past, problem.initial, problem.critical, 0.3).draw(np.random.default_rng(0))
    futures = set()
    for change, later in zip(changes, carried, strict=True):
        run = SMALL.advance(problem.initial + change, problem.driver, 1500)
        assert np.array_equal(run.times, past.run.times)
        assert problem.critical.in_band(problem.initial + change)
        np.testing.assert_allclose(run.final, past.run.final + later, rtol=0, atol=1e-12)
        futures.add(problem.run(problem.initial + change).times.tobytes())
    assert len(futures) == LANES


def test_it_beats_a_flat_line_on_the_papers_lattice():
    """Suppressing every large avalanche lowers the cost too, so that is the cost to beat."""
    problem = twin(Hyperdiffusion(), bins=50)
    analysis = Progressive().assimilate(problem)
    flat = problem.observed.cost(np.full(50, problem.observed.energies.mean()))
    assert analysis.costs[0] == FreeRun().assimilate(problem).costs[0]
    assert analysis.costs[-1] < 0.5 * flat


def test_a_lookahead_shorter_than_the_stride_is_refused():
    with pytest.raises(ValueError, match="at least the stride"):
        Progressive(stride=3, lookahead=2)
