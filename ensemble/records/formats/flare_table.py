"""Tables of flares: DONKI's, SWPC's and NCEI's, known by their columns, and those of HEK, sunpy or anyone's script."""

from dataclasses import replace

import numpy as np

from ensemble.records.building.contribution import Part, Rank
from ensemble.records.building.coverage import ONE_MINUTE
from ensemble.records.formats.flare_rows import flare_list
from ensemble.records.parsing.cell_kinds import cell_kind
from ensemble.records.parsing.table import Table
from ensemble.records.parsing.times import first_known


def read(table: Table) -> Part:
    """Read any table that has a time, and a class or a peak flux."""

    def has(*names: str) -> bool:
        return all(map(table.candidates, names))

    if has("flrID") or has("classType", "activeRegionNum"):
        caution = "warning: DONKI lists chosen flares, not all of them, so rates and quiet times from it are unsafe"
        table.account.say(caution)
        return flare_list(table, "DONKI flare list", Rank.DONKI)
    if has("max_class", "begin_class"):
        part = flare_list(table, "SWPC list of recent flares", Rank.SWPC)
        # The list is a moving window that does not say when it was fetched, so only its own flares vouch for any time.
        starts, ends = (first_known(part.reports[name], part.reports["peak"]) for name in ("start", "end"))
        return replace(part, spans=np.array([[starts.min(), ends.max() + ONE_MINUTE]]))
    if has("xrsb_irrad", "flare_class"):
        part = flare_list(table, "NCEI flare report", Rank.NCEI)
        # The report is built from the science-quality files, which are on the GOES-R scale for every satellite.
        part.reports["operational"] = False
        saturated = table.holds("peak_saturated", "1", "1.0", "true")
        table.note("warning: the detector saturated, so the class is a lower limit", saturated)
        return part
    # A table made from SWPC's event lists has their optical and radio events too.
    if (x_ray := table.holds("type", "xra")).any() and has("goes_class"):
        x_ray |= np.array([cell_kind(cell) == "class" for cell in table.text(table.find("goes_class"))])
        table.skip("not an X-ray event", ~x_ray)
        table = table.where(x_ray)
    return flare_list(table, "flare table", Rank.TABLE, table.holds("method", "swpc", "goes", "sec", "noaa"))
