"""Figures of result folders, as matplotlib figures that are built without pyplot.

Each takes a folder or its `Results`. For an ensemble, further keywords choose what is shown, by the columns of the
tables: `threshold=90`, `method=["4dvar", "random"]`, `model_size=24`. The default is every method, in the first
setting, at its middle threshold.
"""

from ensemble.figures.animation import avalanche
from ensemble.figures.growth import growth, released_energy
from ensemble.figures.hindcasts import daily_forecasts, hindcast_reliability, hindcast_roc, hindcast_skill, lattice_gain
from ensemble.figures.lattices import corrections, final_lattices
from ensemble.figures.members import series
from ensemble.figures.methods import costs, quality, skill
from ensemble.figures.physics import curvatures, distributions, footprint
from ensemble.figures.predictability import reliability, skill_by_lead
from ensemble.figures.regions import region_history, region_reliability, region_roc, region_skill

__all__ = [
    "avalanche",
    "corrections",
    "costs",
    "curvatures",
    "daily_forecasts",
    "distributions",
    "final_lattices",
    "footprint",
    "growth",
    "hindcast_reliability",
    "hindcast_roc",
    "hindcast_skill",
    "lattice_gain",
    "quality",
    "region_history",
    "region_reliability",
    "region_roc",
    "region_skill",
    "released_energy",
    "reliability",
    "series",
    "skill",
    "skill_by_lead",
]
