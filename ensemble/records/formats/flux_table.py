"""A table of X-ray flux: SWPC's `xrays-*.json`, a sunpy DataFrame, or any table of times and fluxes."""

import re

import numpy as np

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import MINUTE_MEAN, Part
from ensemble.records.building.minutes import (
    COARSEST_SECONDS,
    FLAGGED,
    UNUSABLE,
    cadence,
    check_some,
    is_usable,
    minute_means,
)
from ensemble.records.inputs.sources import check_rows
from ensemble.records.parsing.column_names import key
from ensemble.records.parsing.goes_classes import MOST_FLUX
from ensemble.records.parsing.numerals import read_numbers
from ensemble.records.parsing.scales import is_operational, read_satellites
from ensemble.records.parsing.table import Mask, Table
from ensemble.records.parsing.times import Instants, or_index, read_times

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
    times = _times(table)
    # With a class too it is a flare list, unless it gives the class of every minute.
    if table.candidates("goes_class") and (len(np.unique(times)) < 10 or cadence(times) > 90):
        return None
    if np.isnat(times).all():
        raise InputError(f"{table.name}: flux needs dates with times of day; name their column with --column time=NAME")
    flux, unreadable = read_numbers(table, column)
    table.check_readable(column, unreadable | (flux >= MOST_FLUX), "flux", "an X-ray flux in W/m²")
    seconds = _check_cadence(table, times)
    usable = is_usable(times, flux)
    table.note(UNUSABLE, ~usable)
    flagged = usable & _flagged(table, seconds)
    table.note(FLAGGED, flagged)

    table.account.date(table.name, table.lines, times)
    operational = is_operational(table, times, flux=True)
    series = np.where(usable & ~flagged, 2 * read_satellites(table) + operational, -1)
    groups = [series == label for label in np.unique(series[series >= 0])]
    means = [minute_means(times[rows], flux[rows], bool(operational[rows][0]), seconds) for rows in groups]
    minutes = check_some(np.concatenate([np.empty(0, MINUTE_MEAN), *means]), table.name)
    return Part(table.name, "X-ray flux table", len(table), table.unit, minutes=minutes)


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


def _times(table: Table) -> Instants:
    columns = or_index(table, {"time": table.find("time"), "date": table.find("date")}, "time")
    times = read_times(table, columns)
    return times["date" if columns["time"] is None else "time"].on(times["date"].day)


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
        table.account.say(
            f"warning: {table.name}: flags in column {table.header[column]!r:.40} that are words are ignored"
        )
    bits = np.nan_to_num(flags).clip(-1, 2**32 - 1).astype(np.int64)
    return (bits & 3 if seconds >= 30 else bits) != 0
