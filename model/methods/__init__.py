"""The assimilation methods, by the name that an experiment gives."""

from model.methods.anneal import Anneal
from model.methods.base import Analysis, Method, Problem, Stop
from model.methods.fourdvar import FourDVar
from model.methods.free_run import FreeRun
from model.methods.particle import Particle
from model.methods.progressive import Progressive
from model.methods.random_search import RandomSearch

METHODS: dict[str, type[Method]] = {
    "dns": FreeRun,
    "4dvar": FourDVar,
    "random": RandomSearch,
    "progressive": Progressive,
    "particle": Particle,
    "anneal": Anneal,
}
__all__ = [
    "METHODS",
    "Analysis",
    "Anneal",
    "FourDVar",
    "FreeRun",
    "Method",
    "Particle",
    "Problem",
    "Progressive",
    "RandomSearch",
    "Stop",
]
