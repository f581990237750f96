"""The lattices, by the name that an experiment gives as `kind`."""

from model.lattices.base import Lattice, Run, Scales
from model.lattices.deterministic import Deterministic
from model.lattices.farhang import Farhang
from model.lattices.hyperdiffusion import Hyperdiffusion
from model.lattices.lu_hamilton import LuHamilton
from model.lattices.ofc import OFC

LATTICES: dict[str, type[Lattice]] = {
    "hyperdiffusion": Hyperdiffusion,
    "lu-hamilton": LuHamilton,
    "deterministic": Deterministic,
    "farhang": Farhang,
    "ofc": OFC,
}
__all__ = ["LATTICES", "OFC", "Deterministic", "Farhang", "Hyperdiffusion", "Lattice", "LuHamilton", "Run", "Scales"]
