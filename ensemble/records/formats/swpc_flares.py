"""SWPC's JSON of recent flares (`xray-flares-7-day.json`), which names no regions."""

from dataclasses import replace

import numpy as np

from ensemble.records.building.contribution import Part, Rank
from ensemble.records.building.coverage import ONE_MINUTE
from ensemble.records.formats.flare_rows import flare_list, require_flares
from ensemble.records.parsing.table import Table
from ensemble.records.parsing.times import first_known


def read(table: Table) -> Part | None:
    """Read a table with the product's columns."""
    if table.find("max_class") is None or table.find("begin_class") is None:
        return None
    part = require_flares(table, flare_list(table, "SWPC list of recent flares", Rank.SWPC))
    # The list is a moving window that does not say when it was fetched, so only its own flares vouch for any time.
    reports = part.reports
    first = first_known(reports["start"], reports["peak"]).min()
    last = first_known(reports["end"], reports["peak"]).max() + ONE_MINUTE
    return replace(part, spans=np.array([[first, last]]))
