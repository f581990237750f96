import numpy as np
import pytest

from model import critical_state
from model.driver import Driver
from model.lattices import OFC
from tests.model import plain


@pytest.mark.parametrize(("size", "share"), [(8, 0.1), (24, 0.2), (33, 0.25)])
def test_it_agrees_with_plain_numpy_that_takes_every_quiet_step(size, share):
    lattice = OFC(size=size, share=share, loading=2e-4)
    state = lattice.first_guess(Driver(size))
    run = lattice.advance(state, Driver(0), 3000)
    final, released = plain.ofc(state, 3000, share=share, loading=2e-4)
    assert np.count_nonzero(np.diff(run.times) > 1) >= 10
    np.testing.assert_allclose(run.binned(1), released, rtol=1e-9)
    np.testing.assert_allclose(run.final, final, atol=1e-9)


def test_an_avalanche_in_a_corner_worked_by_hand():
    state = np.zeros((8, 8))
    state[1, 1:3] = 1.5, 0.8
    run = OFC(size=8).advance(state, Driver(0), 2)
    assert run.energies.tolist() == pytest.approx([1.5, 1.1])
    np.testing.assert_allclose(run.final[1:3, 1:4], [[0.22, 0, 0.22], [0.3, 0.22, 0]])


def test_seeds_give_unrelated_states_though_the_rule_draws_nothing():
    lattice = OFC(size=16)
    one, other = (critical_state(lattice, seed) for seed in (1, 2))
    one, other = (lattice.advance(each, Driver(0), 10**7).binned(1000) for each in (one, other))
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.1


def test_a_share_above_a_quarter_is_refused_with_the_reason():
    with pytest.raises(ValueError, match=r"at most 0\.25, not 0\.26.*grow without end"):
        OFC(share=0.26)
