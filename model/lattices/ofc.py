"""The earthquake lattice of Olami, Feder and Christensen. Its limit is on the height, and it draws no random number."""

from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices.base import Scales
from model.lattices.rules import Node, Rule


class OFC(Rule):
    """Loaded everywhere at one rate. The released energy is the load that the toppling nodes drop: about 1 each.

    Examples:
        >>> lattice = model.OFC(size=12, share=0.22)
        >>> lattice.advance(model.critical_state(lattice), model.Driver(1), steps=1000).steps
        1000
    """

    kind: Literal["ofc"] = "ofc"
    """The lattice's name."""
    share: float = Field(0.2, gt=0)
    """The part of a toppling node's load that each neighbour gets, up to 0.25."""
    loading: float = Field(1e-6, ge=1e-12, le=0.01)
    """What a stable step adds to every node. A node is unstable above 1."""

    @field_validator("share")
    @classmethod
    def _check_share(cls, share: float) -> float:
        if share > 0.25:
            raise ValueError(
                f"must be at most 0.25, not {share:g}: four neighbours would gain more than the node loses, "
                "so the load would grow without end"
            )
        return share

    def is_unstable(self, node: Node) -> bool:
        return node.height > 1

    def topple(self, node: Node) -> float:
        node.add(-node.height)
        for neighbour in node.neighbours:
            neighbour.add(self.share * node.height)
        return node.height

    def loaded(self, node: Node, steps: float) -> float:
        return node.height + self.loading * steps

    @property
    def _lost(self) -> float:
        """About what part of a dropped load leaves the lattice: inside it, and over the edge."""
        return 1 - 4 * self.share + 28.5 * self.share / (self.size - 1) ** 2

    def stored_energy(self, state: Floats) -> float:
        return float(state.sum() / self._lost)

    def first_guess(self, driver: Driver) -> Floats:
        """Random loads, run through the transient in which patches of like load grow inward from the boundary.

        The energy settles long before the avalanches do, so spin-up would not see that transient.
        """
        noise = np.pad(driver.uniforms((self.size - 2) ** 2).reshape(self.size - 2, -1), 1)
        load = 60 * (self.size / 48) ** 1.5 * (0.2 / max(self.share, 0.1)) ** 6
        return self.advance(noise, driver, round(load / self.loading)).final

    @property
    def mixing_steps(self) -> int:
        return round(10 / self.loading)

    @property
    def scales(self) -> Scales:
        mean = self.loading * (self.size - 2) ** 2 / self._lost
        return Scales.fitted(max(1, round(0.005 / self.loading)), (2.6, 3.7, 5.0), mean)
