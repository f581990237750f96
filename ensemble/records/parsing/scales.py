"""Which of the two flux scales a table's rows are on."""

import re

import numpy as np
from numpy.typing import NDArray

from ensemble.records.notes import Heading
from ensemble.records.parsing.goes_classes import GOES_R_FROM
from ensemble.records.parsing.table import Mask, Table
from ensemble.records.parsing.times import Instants

_FIRST_GOES_R = 16


def as_issued(table: Table, times: Instants) -> Mask:
    """Return which rows NOAA issued on the operational scale: by their satellite, or else by their date."""
    return _stated(table, _issued(read_satellites(table), times))[0]


def is_operational(table: Table, times: Instants, *, flux: bool = False) -> Mask:
    """Return which rows are on the operational scale, in a table that could also hold reprocessed values.

    A `scale` column decides, and then the option `input_scale`. Anything else is a guess, and is noted as one.
    """
    satellite, given = read_satellites(table), table.options.input_scale
    if given is not None:
        table.account.used_input_scale = True
        return _stated(table, (satellite < _FIRST_GOES_R) & (given == "operational"))[0]
    # sunpy gives quality flags only for the netCDF files, all of which are on the GOES-R scale.
    if flux and table.find("xrsb_quality") is not None:
        return np.zeros(len(table), dtype=bool)
    operational, stated = _stated(table, _issued(satellite, times))
    # Lists that name their satellite are SWPC's or copies of them, but the flux of each one has been reprocessed.
    guessed = ~stated & ~np.isnat(times) & ((satellite == 0) | (flux & operational))
    for rows, scale in ((guessed & operational, "operational"), (guessed & ~operational, "goes-r")):
        if rows.any():
            level = "warning: " * (scale == "operational" and table.options.scale == "goes-r")
            clue = "satellite" if satellite[rows].all() else "date"
            after = f" is guessed from the {clue} to be {scale}; --input-scale (input_scale) states it"
            span = times[rows].min(), times[rows].max() + np.timedelta64(1, "m")
            name = table.name if rows.all() else f"{table.name} ({rows.sum():,} of its {table.unit}s)"
            table.account.count(Heading(f"{level}the scale of ", "input", after), name, span)
    return operational


def _issued(satellite: NDArray[np.int64], times: Instants) -> Mask:
    return np.where(satellite > 0, satellite < _FIRST_GOES_R, times < GOES_R_FROM)


def _stated(table: Table, operational: Mask) -> tuple[Mask, Mask]:
    """Return `operational` as a `scale` column corrects it, and the rows of which that column speaks."""
    old, new = (table.holds(table.find("scale"), scale) for scale in ("operational", "goes-r"))
    return (operational | old) & ~new, old | new


def read_satellites(table: Table) -> NDArray[np.int64]:
    """Return the number of each row's GOES satellite, or 0."""
    cells = table.text(next(iter(table.candidates("satellite")), None))
    numbers = {cell: _satellite(cell) for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells], dtype=np.int64)


def _satellite(cell: str) -> int:
    """DONKI names the satellites from 16 by a letter and their instrument, EXIS."""
    found = re.search(r"(?i)(?:^|\bG(?:OES|O)?[-_ ]?)(\d\d?)(?!\d)", cell)
    return int(found[1]) if found else _FIRST_GOES_R * ("EXIS" in cell.upper())
