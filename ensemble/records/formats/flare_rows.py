"""From the rows of a flare list, in any format, to flare reports."""

import re
from collections.abc import Sequence

import numpy as np

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import REPORT, Part, Rank
from ensemble.records.building.coverage import ONE_DAY, days_spanned
from ensemble.records.formats.time_order import ESTIMATED, repair
from ensemble.records.inputs.sources import Content, UnrecognisedError
from ensemble.records.parsing.column_names import counts_flares
from ensemble.records.parsing.goes_classes import LEAST_M, is_operational, read_classes
from ensemble.records.parsing.regions import read_regions
from ensemble.records.parsing.table import Mask, Table, from_rows
from ensemble.records.parsing.times import EARLIEST, LATEST, Instants, first_known, midnight, read_times

DAILY = "its rows are days, with daily counts or levels, and not flares"
_LONGEST_RISE = np.timedelta64(90, "m")


def fixed_table(content: Content, header: list[str], rows: Sequence[Sequence[str]], lines: list[int]) -> Table:
    """Return the fields of a known format as a table, so that they are read by the rules of any other."""
    columns, numbers = from_rows(rows, len(header)), np.array(lines, dtype=np.int64)
    return Table(content.name, header, columns, numbers, content.options, content.account, is_fixed=True)


def flare_list(table: Table, kind: str, rank: Rank, preferred: Mask | None = None) -> Part:
    """Return a flare list, taken to cover the days from its first flare to its last.

    The `preferred` rows rank one above `rank`. Only a daily list, which states its day, may have no flare.
    """
    reports = np.zeros(len(table), REPORT)
    reports["line"] = table.lines
    reports["rank"] = rank if preferred is None else rank - preferred
    reports["goes_class"], reports["flux"] = read_classes(table)
    classed = ~np.isnan(reports["flux"])
    whole, table, reports = table, table.where(classed), reports[classed]
    start, peak, end, day = _listed_times(table)
    _check_not_days(table, np.concatenate([start, peak, end]), day)
    estimated = repair(table, start, peak, end, day)
    reports["start"], reports["peak"], reports["end"] = start, peak, end
    dated = (peak >= EARLIEST) & (peak < LATEST)
    table.skip("no date that can be read", ~dated, reports["flux"] >= LEAST_M)
    table.note(ESTIMATED, estimated & dated)
    # These flags are those that `flarepile flares` writes, so that its output reads back as it was.
    reports["peak_estimated"] = estimated | table.holds("peak_estimated", "true", "1")
    reports["from_flux"] = table.holds("from_flux", "true", "1")
    table, reports = table.where(dated), reports[dated]
    reports["region"] = read_regions(table, reports["peak"])
    reports["operational"] = is_operational(table, reports["peak"], issued=rank is not Rank.TABLE)
    table.account.date(table.name, reports["line"], reports["peak"])
    if len(reports) or (table.is_fixed and rank is Rank.SWPC):
        return Part(table.name, kind, table.unit, reports, spans=days_spanned(reports))
    if not len(whole):
        raise InputError(f"{table.name}: no whole row")
    first = ", ".join(f"{name!r:.30}: {whole.text(column)[0]!r:.30}" for column, name in enumerate(whole.header[:8]))
    raise InputError(
        f"{table.name}: no row has both a date and a GOES class that can be read ({table.unit} {whole.lines[0]} has "
        f"{first}); name the columns with --column peak=NAME --column goes_class=NAME"
    )


def _listed_times(table: Table) -> tuple[Instants, Instants, Instants, Instants]:
    """Return each row's start, peak and end as listed, and its day, which a bare time of day is put on."""
    columns = {role: table.find(role) for role in ("start", "peak", "end", "date")}
    if columns["peak"] is None:
        columns["peak"] = table.find("time")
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


def _check_not_days(table: Table, times: Instants, days: Instants) -> None:
    """With no time of day, refuse a table that counts flares or has a row for each day, week or month; or else warn."""
    clocks = (times - midnight(times))[~np.isnat(times)] / ONE_DAY
    if table.is_fixed or np.isnat(days).all() or not np.isin(clocks, [0, 0.5]).all():  # Days may be stamped at noon.
        return
    steps = np.diff(np.sort(days[~np.isnat(days)])) / ONE_DAY
    is_even = len(steps) > 1 and any(np.isin(steps, step).mean() >= 0.75 for step in (1, 7, [28, 29, 30, 31]))
    if ((is_even and steps.all()) or counts_flares(table.header)) and "date" not in table.account.named:
        raise UnrecognisedError(f"{table.name}: {DAILY}; if each row is one flare after all, give --column date=NAME")
    if not clocks.any():
        table.account.say(f"warning: {table.name}: no time of day was found; if there is one, use --column peak=NAME")
