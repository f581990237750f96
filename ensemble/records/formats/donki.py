"""The flares (FLR) of NASA's DONKI, as its JSON or as a table made from that."""

from ensemble.records.building.contribution import Part, Rank
from ensemble.records.formats.flare_rows import flare_list, require_flares
from ensemble.records.parsing.table import Table


def read(table: Table) -> Part | None:
    """Read a table with DONKI's columns."""
    if table.find("flrID") is None and None in (table.find("classType"), table.find("activeRegionNum")):
        return None
    table.account.say(
        "warning: DONKI lists chosen flares, not all of them, so rates and quiet times from it are unsafe"
    )
    return require_flares(table, flare_list(table, "DONKI flare list", Rank.DONKI))
