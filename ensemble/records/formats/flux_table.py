"""A table of X-ray flux: SWPC's `xrays-*.json`, a sunpy DataFrame, or any table of times and fluxes."""

import re

import numpy as np
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import Part
from ensemble.records.building.minutes import COARSEST_SECONDS, cadence, minute_means
from ensemble.records.formats.flare_rows import DAILY
from ensemble.records.inputs.sources import UnrecognisedError, check_rows
from ensemble.records.parsing.column_names import key
from ensemble.records.parsing.goes_classes import MOST_FLUX, is_operational, read_satellites
from ensemble.records.parsing.numerals import known_unit, read_numbers
from ensemble.records.parsing.table import Mask, Table
from ensemble.records.parsing.times import EARLIEST, LATEST, Instants, read_times

_BAND = re.compile(r"(?i)[\d.,]+ ?- ?[\d.,]+ ?(nm|a|å)|long|short")
_LONG_BAND = re.compile(r"(?i)0[.,]1 ?- ?0[.,]8 ?nm|1 ?- ?8 ?[aå]|long")


def read(table: Table) -> Part | None:
    """Read a table that has a flux, and none of the columns that only a flare has."""
    column = table.find("flux")
    if column is None or any(table.candidates(role) for role in ("start", "peak", "end", "region")):
        return None
    if re.search("peak|max", key(table.header[column])) and "time" not in table.options.columns:
        return None
    table = _long_channel(table)
    columns = {role: table.find(role) for role in ("time", "date")}
    listed = read_times(table, columns)
    times = listed["date" if columns["time"] is None else "time"].on(listed["date"].day)
    # With a class too it is a flare list, unless it gives the class of every minute.
    if table.candidates("goes_class") and (len(np.unique(times)) < 10 or cadence(times) > 90):
        return None
    if np.isnat(times).all():
        problem = DAILY if any(not np.isnat(each.day).all() for each in listed.values()) else "it has no dates"
        raise UnrecognisedError(f"{table.name}: {problem}; flux needs dates with times of day (--column time=NAME)")
    flux, unreadable = read_numbers(table, column)
    flux *= known_unit(table, column)
    table.check_readable(column, unreadable | (flux >= MOST_FLUX), "flux", "an X-ray flux in W/m²")
    flagged = _flagged(table, cadence(times))
    return flux_part(table, "X-ray flux table", times, flux, flagged, is_operational(table, times, flux=True))


def flux_part(table: Table, kind: str, times: Instants, flux: NDArray[np.float64], flagged: Mask, old: Mask) -> Part:
    """Return the one-minute means of the good samples, by satellite. The `old` are on the operational scale."""
    seconds = _check_cadence(table, times)
    # Fill values are negative, or far above any flare.
    usable = (times >= EARLIEST) & (times < LATEST) & (flux > 0) & (flux < MOST_FLUX)
    table.note("skipped, a sample with no time, no flux or a fill value", ~usable)
    table.note("skipped, a sample flagged as bad", usable & flagged)
    table.account.date(table.name, table.lines, times)
    series = np.where(usable & ~flagged, 2 * read_satellites(table) + old, -1)
    groups = [series == label for label in np.unique(series[series >= 0])]
    if not groups:
        raise InputError(f"{table.name}: no good sample of 0.1-0.8 nm flux: all are missing, flagged or out of range")
    means = [minute_means(times[rows], flux[rows], bool(old[rows][0]), seconds) for rows in groups]
    return Part(table.name, kind, table.unit, samples=len(table), minutes=np.concatenate(means))


def _long_channel(table: Table) -> Table:
    """Return the rows of 0.1-0.8 nm, where each channel has rows of its own."""
    for name in ("energy", "channel", "band", "wavelength"):
        bands = table.text(table.find(name))
        if any(_BAND.fullmatch(band) for band in set(bands)):
            long = np.array([bool(_LONG_BAND.fullmatch(band)) for band in bands])
            if not long.any():
                raise InputError(f"{table.name}: no rows of the long channel, 0.1-0.8 nm")
            return table.where(long)
        if any("ev" in band.lower() for band in set(bands)):
            raise InputError(f"{table.name}: this is a flux of particles, not of X-rays")
    return table


def _check_cadence(table: Table, times: Instants) -> float:
    """Return the seconds between samples, and refuse times that look like those of flares."""
    seconds = cadence(times)
    if seconds > 90:
        steps = np.diff(np.unique(times[~np.isnat(times)])) / np.timedelta64(1, "s")
        if seconds > COARSEST_SECONDS or np.mean(np.abs(steps - seconds) <= 2) <= 0.5:
            raise InputError(
                f"{table.name}: X-ray flux needs evenly spaced samples, at least one an hour; "
                "if these rows are flares, name the column of their times with --column peak=NAME"
            )
        check_rows(round(len(table) * seconds / 60), f"{table.name}, as minutes")
        table.account.say(
            f"warning: {table.name} has a sample every {seconds / 60:.0f} minutes, "
            "so short flares are missed, and the rest come out too weak"
        )
    return seconds


def _flagged(table: Table, seconds: float) -> Mask:
    """Return the samples whose quality flag is bad, where a table does not say what its bits mean.

    In one-minute files the two lowest bits mark eclipses and bad data, and the others only describe the correction
    for electrons. In files of single samples, every bit marks a fault.
    """
    column = table.find("quality")
    if column is None:
        return np.zeros(len(table), dtype=bool)
    flags, unreadable = read_numbers(table, column)
    if "quality" in table.account.named:
        table.check_readable(column, unreadable, "quality", "a flag, with 0 for good")
    elif unreadable.any():
        table.account.say(f"warning: {table.name}: the words among the flags {table.header[column]!r:.40} are ignored")
    bits = np.nan_to_num(flags).clip(-1, 2**32 - 1).astype(np.int64)
    return (bits & 3 if seconds >= 30 else bits) != 0
