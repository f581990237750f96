"""Critical states and twin problems for tests."""

from functools import cache

import numpy as np

from model.cost import Observed
from model.driver import Driver
from model.lattices import Hyperdiffusion
from model.methods import Problem
from model.spinup import draw_state
from model.states import spun_up

critical = cache(spun_up)
SMALL = Hyperdiffusion(size=20)


@cache
def settled(lattice, seed=0, steps=60_000):
    """A state that avalanches at every scale, sooner than a spin-up gives one."""
    return lattice.advance(lattice.first_guess(Driver.named("guess", seed)), Driver.named("settle", seed), steps).final


def twin(lattice=SMALL, seed=0, bins=30, bin_width=100):
    initial = draw_state(lattice, critical(lattice), Driver.named("test state", seed))
    energies = lattice.advance(initial, Driver.named("test truth", seed), bins * bin_width).binned(bin_width)
    observed = Observed(energies, np.zeros(bins), bin_width)
    drivers = Driver.named("test driver", seed), Driver.named("test chance", seed)
    return Problem(lattice, critical(lattice), initial, drivers[0], observed, drivers[1])
