"""The linearised model and the gradient, with their arguments checked, for a user's own assimilation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from model.adjoint.gradients import exact_gradient
from model.adjoint.linearisation import Tape, adjoint, record, tangent
from model.adjoint.tape import MOST_TAPED_STEPS, linearisable
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice, Run


class Linearisation:
    """A run with its tangent-linear model and adjoint. `linearise` makes one.

    Both hold fixed which nodes topple at which step. They are exact for every change of the initial state that is too
    small to alter a toppling, and say nothing about a larger one.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self.run: Run = tape.run
        """The run about which the model is linearised."""

    def __repr__(self) -> str:
        return f"<Linearisation about {self.run!r}, with {len(self._tape.nodes):,} topplings>"

    def tangent(self, change: ArrayLike) -> tuple[Floats, Floats]:
        """Apply the tangent-linear model.

        Args:
            change: A small change of the initial state, as a (size, size) array. Its boundary is ignored.

        Returns:
            The changes of `run.final` and of `run.energies`.
        """
        return tangent(self._tape, _shaped(change, self.run.final.shape, "change"))

    def adjoint(self, by_final: ArrayLike = 0.0, by_energies: ArrayLike = 0.0) -> Floats:
        """Apply the adjoint, which is the transpose of `tangent`.

        Args:
            by_final: The derivative of some quantity by `run.final`.
            by_energies: Its derivative by each of `run.energies`. For either, one number stands for all.

        Returns:
            The derivative of that quantity by the initial state, as a (size, size) array.
        """
        final, energies = self.run.final.shape, self.run.energies.shape
        return adjoint(self._tape, _shaped(by_final, final, "by_final"), _shaped(by_energies, energies, "by_energies"))

    def operator(self, bin_width: int | None = None) -> LinearOperator:
        """Return the tangent-linear model as a SciPy `LinearOperator`, whose transpose `.T` is the adjoint.

        Args:
            bin_width: If given, the operator leads to the changes of `run.binned(bin_width)`, not of the final state.

        Returns:
            An operator on flattened states, for solvers such as `scipy.sparse.linalg.svds` or `lsqr`.
        """
        run, shape = self.run, self.run.final.shape
        rows = run.final.size if bin_width is None else len(run.binned(bin_width))

        def forward(change: Any) -> Floats:
            final, energies = self.tangent(change.reshape(shape))
            return final.ravel() if bin_width is None else run._replace(energies=energies).binned(bin_width)

        def backward(weights: Any) -> Floats:
            if bin_width is None:
                return self.adjoint(weights.reshape(shape)).ravel()
            return self.adjoint(0.0, weights.ravel()[run.times // bin_width] / bin_width).ravel()

        return LinearOperator((rows, run.final.size), matvec=forward, rmatvec=backward, dtype=np.float64)


def linearise(lattice: Lattice, state: ArrayLike, driver: Driver, steps: int) -> Linearisation:
    """Run a lattice, and return the run with its tangent-linear model and adjoint.

    Args:
        lattice: A `Hyperdiffusion` lattice. The others have no adjoint.
        state: The initial state, as a (size, size) array.
        driver: The random kicks.
        steps: The length of the run, at most 1,000,000.

    Returns:
        An object with `run`, `tangent(change)`, `adjoint(by_final, by_energies)` and `operator(bin_width)`.

    Examples:
        >>> lattice = model.Hyperdiffusion(size=16)
        >>> linear = model.linearise(lattice, model.critical_state(lattice), model.Driver(1), steps=1000)
        >>> linear.operator(bin_width=100).shape
        (10, 256)
    """
    return Linearisation(_taped(lattice, _shaped(state, (lattice.size,) * 2, "state"), driver, steps))


def cost_and_gradient(lattice: Lattice, state: ArrayLike, driver: Driver, observed: Observed) -> tuple[float, Floats]:
    """Return the cost of 4D-VAR, J = ½ Σ w (Ē − Ē_obs)² over the bins, and its exact gradient by the initial state.

    The cost jumps wherever a toppling changes, so the gradient holds only close to `state`. The two together take
    about 1.6 times as long as a plain run.

    Args:
        lattice: A `Hyperdiffusion` lattice. The others have no adjoint.
        state: The initial state: a (size, size) array, or the same flattened, as SciPy's optimisers give it.
        driver: The random kicks.
        observed: The series to fit. Its length sets the length of the run.

    Returns:
        The cost, and its gradient in the shape of `state`. The gradient is 0 on the boundary.

    Examples:
        >>> lattice = model.Hyperdiffusion(size=16)
        >>> state = model.critical_state(lattice)
        >>> observed = model.Observed(lattice.advance(state, model.Driver(1), 1000).binned(100), 0, 100)
        >>> cost, gradient = model.cost_and_gradient(lattice, state, model.Driver(1), observed)
        >>> cost, gradient.shape
        (0.0, (16, 16))
    """
    given, shape = np.asarray(state), (lattice.size, lattice.size)
    square = given.reshape(shape) if given.shape == (lattice.size**2,) else given
    tape = _taped(lattice, _shaped(square, shape, "state"), driver, observed.steps)
    return observed.cost(tape.run.binned(observed.bin_width)), exact_gradient(tape, observed).reshape(given.shape)


def _taped(lattice: Lattice, state: Floats, driver: Driver, steps: int) -> Tape:
    lattice = linearisable(lattice, "a linearised run", "there is no adjoint but model.Hyperdiffusion's")
    if not 0 <= steps <= MOST_TAPED_STEPS:
        raise ValueError(f"a linearised run may have from 0 to {MOST_TAPED_STEPS:,} steps, not {steps:,}")
    return record(lattice, state, driver, steps)


def _shaped(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    """Kernels check no bounds, so an array of another shape must not reach them."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape != shape and (array.ndim or name == "state"):
        raise ValueError(f"{name} should have the shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are not finite")
    return np.ascontiguousarray(array) if array.ndim else np.full(shape, array)
