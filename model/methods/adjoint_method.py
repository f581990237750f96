"""What the methods that need the linearised model have in common."""

from model.adjoint.tape import MOST_TAPED_STEPS
from model.lattices import Hyperdiffusion, Lattice
from model.methods.cycling import InitialStateMethod


class AdjointMethod(InitialStateMethod):
    """A method that needs the linearised model."""

    def check(self, lattice: Lattice, steps: int, bins: int) -> None:
        self.linearisable(lattice)
        super().check(lattice, steps, bins)
        if (taped := steps // bins * (self.cycle or bins)) > MOST_TAPED_STEPS:
            raise ValueError(
                f"method {self.name} takes windows of at most {MOST_TAPED_STEPS:,} steps, not {taped:,}: "
                "fit it in shorter stretches, with the option cycle"
            )

    def linearisable(self, lattice: Lattice) -> Hyperdiffusion:
        """Return the lattice, if it has an adjoint."""
        if not isinstance(lattice, Hyperdiffusion):
            raise ValueError(
                f"method {self.name} needs an adjoint, which the {lattice.kind} lattice does not have: "
                "use the method particle or anneal, or the lattice hyperdiffusion"
            )
        return lattice
