"""A table of flares from HEK, sunpy or a researcher's own script."""

from ensemble.records.building.contribution import Part, Rank
from ensemble.records.formats.flare_rows import flare_list, require_flares
from ensemble.records.parsing.table import Table


def read(table: Table) -> Part:
    """Read any table that has a time, and a class or a peak flux."""
    # A table made from SWPC's event lists has their optical and radio events too.
    x_ray = table.holds(table.find("type"), "xra")
    if x_ray.any():
        table = table.where(x_ray)
    from_swpc = table.holds(next(iter(table.candidates("method")), None), "swpc", "goes", "sec", "noaa")
    return require_flares(table, flare_list(table, "flare table", Rank.TABLE, from_swpc))
