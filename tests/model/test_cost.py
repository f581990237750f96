import numpy as np

from model.cost import Observed
from model.driver import Driver
from model.lattices import Run


def test_bins_hold_the_mean_over_all_their_steps():
    run = Run(np.zeros((8, 8)), Driver(0), 12, np.array([0, 3, 4]), np.array([2.0, 6.0, 10.0]))
    assert run.binned(4).tolist() == [2, 2.5, 0]


def test_cost_worked_by_hand():
    observed = Observed(np.array([1.0, np.nan, 5.0]), np.array([0.0, 0.0, 2.0]), 100)
    binned = np.array([4.0, 1000.0, 1.0])
    assert observed.cost(binned) == (9 + 16 / 4) / 2
    assert observed.unweighted_cost(binned) == (9 + 16) / 2
