"""The lattices, by the name that an experiment gives as `kind`."""

from model.lattices.base import Lattice, Run, Scales
from model.lattices.deterministic import Deterministic
from model.lattices.hyperdiffusion import Hyperdiffusion
from model.lattices.lu_hamilton import LuHamilton

LATTICES: dict[str, type[Lattice]] = {
    "hyperdiffusion": Hyperdiffusion,
    "lu-hamilton": LuHamilton,
    "deterministic": Deterministic,
}
__all__ = ["LATTICES", "Deterministic", "Hyperdiffusion", "Lattice", "LuHamilton", "Run", "Scales"]
