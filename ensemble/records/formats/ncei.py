"""NCEI's flare report (`sci_xrsf-l2-flrpt`), whose `time` is the peak."""

from ensemble.records.building.contribution import Part, Rank
from ensemble.records.formats.flare_rows import flare_list, require_flares
from ensemble.records.parsing.table import Table


def read(table: Table) -> Part | None:
    """Read a table with the report's columns."""
    if table.find("xrsb_irrad") is None or table.find("flare_class") is None:
        return None
    part = require_flares(table, flare_list(table, "NCEI flare report", Rank.NCEI))
    # The report is built from the science-quality files, which are on the GOES-R scale for every satellite.
    part.reports["operational"] = False
    saturated = table.holds(table.find("peak_saturated"), "1", "1.0", "true")
    table.note("warning: the detector saturated, so the class is a lower limit", saturated)
    return part
