"""What the methods that need the linearised model have in common."""

from model.adjoint.tape import MOST_TAPED_STEPS, linearisable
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
        return linearisable(
            lattice, f"method {self.name}", "use the method particle or anneal, or the lattice hyperdiffusion"
        )
