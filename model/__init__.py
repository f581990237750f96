"""The numerics of flarepile: lattices, assimilation methods, scores and statistics, on plain arrays.

Only the names in `__all__` are public: the built-in lattices and methods, and what it takes to write another.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from model.driver import Driver
    from model.lattices import Deterministic, Hyperdiffusion, Lattice, LuHamilton, Run, Scales
    from model.methods import Analysis, FourDVar, Method, Particle, Problem, Progressive, RandomSearch, Stop

__all__ = [
    "Analysis",
    "Deterministic",
    "Driver",
    "FourDVar",
    "Hyperdiffusion",
    "Lattice",
    "LuHamilton",
    "Method",
    "Particle",
    "Problem",
    "Progressive",
    "RandomSearch",
    "Run",
    "Scales",
    "Stop",
]


def __getattr__(name: str) -> Any:
    # On first use, so that reading options or flare records does not wait for numba.
    for home in ("driver", "lattices", "methods") if name in __all__ else ():
        if hasattr(module := import_module(f"model.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'model' has no attribute {name!r}")
