"""A table of flares from HEK, sunpy or a researcher's own script."""

import numpy as np

from ensemble.records.building.contribution import Part, Rank
from ensemble.records.formats.flare_rows import flare_list, require_flares
from ensemble.records.parsing.table import Table


def read(table: Table) -> Part:
    """Read any table that has a time, and a class or a peak flux."""
    # A table made from SWPC's event lists has their optical and radio events too.
    x_ray = np.array([cell.upper() == "XRA" for cell in table.text(table.find("type"))], dtype=bool)
    if x_ray.any():
        table = table.where(x_ray)
    methods = table.text(next(iter(table.candidates("method")), None))
    from_swpc = np.array([method.upper() in ("SWPC", "GOES", "SEC", "NOAA") for method in methods], dtype=bool)
    return require_flares(table, flare_list(table, "flare table", Rank.TABLE, from_swpc))
