"""Compiles the methods' own kernels ahead of their first use, by fitting a toy problem."""

from collections.abc import Iterable

import numpy as np

from model.cost import Observed
from model.driver import Driver
from model.lattices import Hyperdiffusion
from model.lattices.field import lattice_energy
from model.methods import METHODS, Method, Problem
from model.methods.adjoint_method import AdjointMethod
from model.spinup import Critical


def with_own_kernels(methods: Iterable[Method]) -> list[str]:
    """Return the names of the built-in methods that need more than the lattice's kernel."""
    own = (method for method in methods if isinstance(method, AdjointMethod) and type(method) in METHODS.values())
    return list(dict.fromkeys(method.name for method in own))


def rehearse(names: Iterable[str]) -> None:
    """Run these methods for a few steps. A kernel serves every size and option."""
    lattice = Hyperdiffusion(size=8)
    energy = lattice_energy(state := lattice.first_guess(Driver(0)))
    critical, observed = Critical(state, energy, energy, 1, 0), Observed(np.arange(4.0), np.zeros(4), 5)
    for name in names:
        METHODS[name].model_validate({}).assimilate(Problem(lattice, critical, state, Driver(1), observed, Driver(2)))
