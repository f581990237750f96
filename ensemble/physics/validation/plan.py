"""The runs that a validation makes."""

from model.lattices import Hyperdiffusion
from model.options import Options

MAIN = "paper"
"""The case whose figures are set beside the paper's."""
SIZES = ("coarse", "medium", MAIN)
"""The cases that differ in size alone."""


class Plan(Options):
    """The lattices and lengths of a validation. The defaults are the paper's."""

    model: Hyperdiffusion = Hyperdiffusion()
    """The main case. The others are made from it."""
    steps: int = 10**7
    """The length of a case."""
    seed: int = 0
    """Chooses the critical states and the drivers."""
    cold_end: float = 0.246
    """When the cold start ends, in units of τ: just after the last time that the paper names."""
    cold_legs: int = 100
    """The cold start is saved, and can be resumed, after each of this many legs."""

    def steps_of(self, case: str) -> int:
        """Return a case's length. With the largest ν, nearly all steps are quiet and large avalanches are rare."""
        return self.steps * (10 if case == "ν × 64" else 1)

    def cases(self) -> dict[str, Hyperdiffusion]:
        """Return each case's lattice, the slowest first.

        The sizes share one dimensional time step, since the paper gives 1e7 steps the same span at all three.
        """
        model, half = self.model, self.model.size // 2
        changes: dict[str, dict[str, float]] = {
            MAIN: {},
            "half step": {"time_step": model.time_step / 2},
            "medium": {"size": model.size * 3 // 4},
            "coarse": {"size": half},
            # ν = Δ²/20 is four times larger on the coarse grid.
            "ν × 4": {"diffusivity": 4 * model.diffusivity},
            "ν × 64": {"diffusivity": 64 * model.diffusivity},
            # As shares of the threshold, a toppling and a kick are those of the main case: only the nodes are fewer.
            "coarse, matched": {"size": half}
            | {name: 4 * getattr(model, name) for name in ("time_step", "kick_low", "kick_high")},
        }
        return {name: Hyperdiffusion.model_validate(model.model_dump() | change) for name, change in changes.items()}
