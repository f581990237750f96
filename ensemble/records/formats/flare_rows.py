"""From the rows of a flare list, in any format, to flare reports."""

import re

import numpy as np

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import REPORT, Part, Rank, Rows
from ensemble.records.building.coverage import ONE_DAY, days_spanned
from ensemble.records.formats.time_order import ESTIMATED, repair
from ensemble.records.parsing.goes_classes import read_classes
from ensemble.records.parsing.regions import read_regions
from ensemble.records.parsing.scales import as_issued, is_operational
from ensemble.records.parsing.table import Mask, Table
from ensemble.records.parsing.times import EARLIEST, LATEST, Instants, first_known, midnight, or_index, read_times

_LONGEST_RISE = np.timedelta64(90, "m")


def flare_list(table: Table, kind: str, rank: Rank, preferred: Mask | None = None) -> Part:
    """Return a flare list, taken to cover the days from its first flare to its last.

    The `preferred` rows rank one above `rank`.
    """
    reports = np.zeros(len(table), REPORT)
    reports["line"] = table.lines
    reports["rank"] = rank if preferred is None else rank - preferred
    reports["goes_class"], reports["flux"] = read_classes(table)
    classed = ~np.isnan(reports["flux"])
    reports = _with_times(table.where(classed), reports[classed], rank)
    table.account.date(table.name, reports["line"], reports["peak"])
    return Part(table.name, kind, len(table), table.unit, reports, spans=days_spanned(reports))


def require_flares(table: Table, part: Part) -> Part:
    """Refuse a table none of whose rows is a flare, which says nothing of any time."""
    if len(part.reports):
        return part
    if not len(table):
        raise InputError(f"{table.name}: no whole row")
    first = ", ".join(f"{name!r:.30}: {table.text(column)[0]!r:.30}" for column, name in enumerate(table.header[:8]))
    raise InputError(
        f"{table.name}: no row has both a date and a GOES class that can be read ({table.unit} {table.lines[0]} has "
        f"{first}); name the columns with --column peak=NAME --column goes_class=NAME"
    )


def _with_times(table: Table, reports: Rows, rank: Rank) -> Rows:
    start, peak, end, day = _listed_times(table)
    estimated = repair(table, start, peak, end, day)
    reports["start"], reports["peak"], reports["end"] = start, peak, end
    dated = (peak >= EARLIEST) & (peak < LATEST)
    table.note("skipped, no date that can be read", ~dated)
    table.note(ESTIMATED, estimated & dated)
    reports["peak_estimated"] = estimated | _flag(table, "peak_estimated")
    reports["from_flux"] = _flag(table, "from_flux")
    table, reports = table.where(dated), reports[dated]
    reports["region"] = read_regions(table, reports["peak"])
    reports["operational"] = (is_operational if rank is Rank.TABLE else as_issued)(table, reports["peak"])
    return reports


def _listed_times(table: Table) -> tuple[Instants, Instants, Instants, Instants]:
    """Return each row's start, peak and end as listed, and its day, which a bare time of day is put on."""
    columns = {role: table.find(role) for role in ("start", "peak", "end", "date")}
    if columns["peak"] is None:
        columns["peak"] = table.find("time")
    columns = or_index(table, columns, "peak")
    times = read_times(table, columns)
    day = midnight(first_known(*(times[role].day for role in ("start", "date", "peak", "end"))))
    start, peak, end, dated = (times[role].on(day) for role in ("start", "peak", "end", "date"))
    # A `date` that holds times of day too is the peak.
    if (dated != midnight(dated))[~np.isnat(dated)].any() and columns["peak"] is None and columns["start"] is None:
        peak = dated
    _check_not_row_numbers(table, columns, {"start": start, "peak": peak, "end": end})
    for role in ("start", "end"):
        table.note(f"repaired, a flare's {role} cannot be read and is left unknown", times[role].unreadable)
    return start, peak, end, day


def _check_not_row_numbers(table: Table, columns: dict[str, int | None], times: dict[str, Instants]) -> None:
    """Refuse times that only count up, as they do when every column has moved one place. 7 can be read as 00:07."""
    for role, own in times.items():
        column = columns[role]
        if column is None or len(table) < 2 or not str(table.columns[column][0]).strip().isdigit():
            continue
        cells = table.text(column)
        if not all(re.fullmatch("0|[1-9][0-9]{0,3}", cell) for cell in cells):
            continue
        steps = np.diff(np.array(cells, dtype=np.int64))
        apart = [np.abs(own - other) for other in times.values() if other is not own and not np.isnat(other).all()]
        # Across midnight, a time of day is nearly a whole day from the others.
        far = [(gap > _LONGEST_RISE) & (gap < ONE_DAY - _LONGEST_RISE) | np.isnat(gap) for gap in apart]
        if (steps > 0).all() and (np.all(far, axis=0).mean() > 0.5 if far else (steps == 1).all()):
            problem = f"is a row number, not a time; add the name that the header lacks, or use --column {role}=NAME"
            raise table.fault(column, 0, problem)


def _flag(table: Table, name: str) -> Mask:
    """Return one of the flags that `flarepile flares` writes, so that its output reads back as it was."""
    return table.holds(table.find(name), "true", "1")
