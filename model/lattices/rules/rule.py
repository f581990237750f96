"""The base of a lattice that is written as plain functions of one node."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from model.driver import Driver
from model.fingerprint import is_built_in
from model.kernels.arrays import Booleans, Floats, Integers
from model.lattices.base import Lattice, Run, Scales
from model.lattices.field import lattice_energy
from model.lattices.rules import survey
from model.lattices.rules.compiling import RuleBench
from model.lattices.rules.plain import Node, RuleError
from model.options import overridden


class Rule(Lattice):
    """A lattice that says what happens at one node, and is compiled into a loop whose cost follows the topplings.

    Give it a `kind`, its options as fields, `is_unstable` and `topple`, and one of these two, which drive it:

    - `kick(self, node)` adds to the lattice at or around a random interior node.
    - `loaded(self, node, steps)` returns the node's height after so many stable steps. Quiet time is then jumped over,
      so more loading must never make an unstable node stable again.

    Example:
        class Sandpile(model.Rule):
            kind: str = "sandpile"

            def is_unstable(self, node):
                return node.height >= 4

            def topple(self, node):
                node.add(-4)
                for neighbour in node.neighbours:
                    neighbour.add(1)
                return 1

            def kick(self, node):
                node.add(1)
    """

    in_turn: ClassVar[bool] = False
    """Topple row by row, not at once: each node that began the step unstable, and still is, sees the earlier ones."""

    @model_validator(mode="after")
    def _check_drive(self) -> Self:
        if hasattr(self, "kick") == hasattr(self, "loaded"):
            raise ValueError(f"{type(self).__name__} needs either a method kick or a method loaded, to drive it")
        return self

    @abstractmethod
    def is_unstable(self, node: Node) -> bool:
        """Return whether a node is to topple. It may neither add nor draw random numbers."""

    @abstractmethod
    def topple(self, node: Node) -> float | None:
        """Add to an unstable node and to those around it. Return the energy released, or None for the fall in ΣA².

        A toppling that adds nothing declines. If all of a step's topplings do, the lattice is driven instead.
        """

    @property
    def energy_unit(self) -> float:
        """What the released energy is divided by."""
        return 1.0

    @property
    def longest_avalanche(self) -> int:
        """The steps after which an avalanche is taken to be endless, and stops the run."""
        return 100 * self.size**2

    def stored_energy(self, state: Floats) -> float:
        """Return the energy that a state holds, in the units of the released energy."""
        return lattice_energy(state) / self.energy_unit

    def advance(self, state: Floats, driver: Driver, steps: int) -> Run:
        return RuleBench(self, steps).run(state, driver, steps)

    def advance_each(self, states: Floats, keys: Integers, steps: int) -> Floats:
        if overridden(self, Rule, "advance"):
            return super().advance_each(states, keys, steps)
        return RuleBench(self, steps).run_each(states, keys, steps)

    def unstable(self, state: Floats) -> Booleans:
        return RuleBench(self, 0).unstable(state)

    @property
    def scales(self) -> Scales:
        return survey.scales(self)

    @property
    def mixing_steps(self) -> int:
        return survey.mixing_steps(self)

    def first_guess(self, driver: Driver) -> Floats:
        return survey.first_guess(self, driver)


def try_out(lattice: Lattice) -> None:
    """Compile a rule of the user's and run it briefly, so that `RuleError` comes before a cluster is started."""
    if isinstance(lattice, Rule) and not is_built_in(type(lattice)):
        state, steps = lattice.first_guess(Driver(0)), min(lattice.mixing_steps, 2_000_000 // lattice.size)
        one, other = (lattice.advance(state, Driver(1), steps).final for _ in range(2))
        if not np.array_equal(one, other):
            fault = f"two runs of the {lattice.kind} lattice under one driver differ: draw from node.random() alone"
            raise RuleError.at(lattice.topple, fault)
