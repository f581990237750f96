"""Chooses columns where their names fail: by what each holds, and by the words within its name.

A column whose name is known keeps its role unless it plainly holds something else. `regions.py` chooses the regions,
since that takes the flares' dates.
"""

import re
from dataclasses import replace

import numpy as np

from ensemble.records.parsing.cell_kinds import DATED, SIZES, could_be_times, kind_of, usual_kind
from ensemble.records.parsing.column_names import (
    PHASES,
    TIME_ROLES,
    has_unnamed_index,
    is_nameless,
    is_neutral,
    key,
    name_fit,
    names_another,
)
from ensemble.records.parsing.date_spellings import DAY, moment_of
from ensemble.records.parsing.goes_classes import class_in
from ensemble.records.parsing.table import Table

_SAMPLE, _LOOKED_AT = 40, 4000
_SINCE_1970 = re.compile(r"\d{12,19}(\.0)?")
"""Milliseconds or less, as pandas writes times in JSON. Other counts could be anything, unless they have a name."""


def with_roles(table: Table) -> Table | None:
    """Return the table with its columns chosen, or None if it has no time, or neither a class nor a flux."""
    columns = _Columns(table)
    _choose_class(columns)
    _choose_flux(columns)
    if not columns.has("goes_class", "flux"):
        return None
    _choose_times(columns)
    return columns.table if columns.has(*TIME_ROLES, "year") or columns.index_kind() else None


class _Columns:
    """A table while its roles are settled, with a sample of its rows."""

    def __init__(self, table: Table) -> None:
        self.table, self.names = table, table.header
        self._some = table.where(np.arange(len(table)) % (len(table) // _LOOKED_AT + 1) == 0)
        self._samples: dict[int, list[str]] = {}

    def rows(self, *columns: int) -> list[tuple[str, ...]]:
        """Return some of the rows in which all these columns hold something."""
        filled = list(filter(all, zip(*map(self._some.text, columns), strict=True)))
        return filled[:: len(filled) // _SAMPLE + 1]

    def sample(self, column: int) -> list[str]:
        if column not in self._samples:
            self._samples[column] = [cell for (cell,) in self.rows(column)]
        return self._samples[column]

    def kind(self, column: int) -> str:
        return usual_kind(self.sample(column))

    def playing(self, *roles: str) -> dict[str, int]:
        return {role: column for role in roles for column in self.table.candidates(role)[:1]}

    def has(self, *roles: str) -> bool:
        return bool(self.playing(*roles))

    def free(self, *roles: str) -> list[int]:
        """Return the columns that play none of these roles, and that the user has not named."""
        taken = self.playing(*roles, *self.table.options.columns).values()
        return [column for column in range(len(self.names)) if column not in taken]

    def is_open(self, role: str) -> bool:
        """Return whether the user has left a role to be found."""
        return not self.has(role) or role not in self.table.account.named

    def give(self, role: str, column: int | None) -> None:
        self.table = replace(self.table, chosen={**self.table.chosen, role: column})

    def choose(self, role: str, fits: dict[int, int], *, needed: bool = True) -> None:
        if (column := self.table.best(role, fits, needed=needed)) is not None:
            self.give(role, column)

    def index_kind(self) -> str:
        """Return `time` or `date` if an unnamed first column holds them, and otherwise nothing."""
        if not has_unnamed_index(self.names):
            return ""
        is_counted = any(len(cell) > 4 for cell in self.sample(0)) and could_be_times(self.sample(0))
        return self.kind(0) if self.kind(0) in DATED else "time" * is_counted


def _choose_class(columns: _Columns) -> None:
    """Where no name marks whole classes, look for them. Bare letters, or a flux that disagrees, give way."""
    named = {columns.kind(column): column for column in reversed(columns.table.candidates("goes_class"))}
    if not columns.is_open("goes_class") or SIZES & named.keys():
        return
    fits = {
        column: name_fit(columns.names[column], "goes_class")
        for column in columns.free()
        if columns.kind(column) == "class" and not names_another(columns.names[column], "goes_class")
    }
    # Without a decimal or a telling name, C2 and C3 could be LASCO's telescopes.
    fits = {column: fit for column, fit in fits.items() if fit or re.search("[.,]", "".join(columns.sample(column)))}
    for flux in columns.playing("flux").values():
        if not columns.is_open("flux") or any(_have_same_letters(columns, flux, column) for column in fits):
            return
    columns.choose("goes_class", fits)
    if fits and "letter" in named:
        whole = columns.playing("goes_class")["goes_class"]
        if not _have_same_letters(columns, named["letter"], whole):
            raise columns.table.tie("goes_class", [named["letter"], whole], "give the flares different letters")


def _have_same_letters(columns: _Columns, one: int, other: int) -> bool:
    rows = columns.rows(one, other)
    return 2 * sum(class_in(first)[:1] == class_in(second)[:1] for first, second in rows) >= len(rows)


def _choose_flux(columns: _Columns) -> None:
    """Find the long channel: where nothing else gives a size, or between names that differ only in their brackets."""
    named = columns.table.candidates("flux")
    twins = [column for column in named if key(columns.names[column]) == key(columns.names[named[0]])]
    if not columns.is_open("flux") or (len(twins) < 2 and columns.has("goes_class", "flux")):
        return
    fits = {}
    for column in twins or columns.free():
        fit, name = name_fit(columns.names[column], "flux"), columns.names[column]
        if (fit > 1 or is_nameless(name)) and columns.kind(column) == "flux" and not names_another(name, "flux"):
            fits[column] = fit
    if len(fits) == 1 or not twins:
        columns.choose("flux", fits)


def _choose_times(columns: _Columns) -> None:
    """Choose the columns of the start, peak and end, or of a sample's time, and that of the date."""
    given = columns.table
    for role, column in columns.playing(*PHASES, "time", "date").items():
        # `peak` may be a flux, and `end` a class. A time that is only misspelled is refused later, with its line.
        misnamed = columns.kind(column) in (*SIZES, "number") and not could_be_times(columns.sample(column))
        if misnamed and columns.is_open(role):
            columns.give(role, None)
    is_timed = columns.has("peak", "start", "time") or columns.index_kind() == "time"
    # Times of day with no date need the column that has one, whatever its name.
    only_clocks = set(map(columns.kind, columns.playing(*PHASES, "time", "date", "year").values())) == {"clock"}
    lacks_date = only_clocks and "time" in map(columns.kind, columns.free())
    is_timed &= not lacks_date
    # Flux with its times has no start or end to look for.
    if not is_timed or columns.has("goes_class", "peak", "start"):
        _phases_by_words(columns, is_timed)
    if not is_timed and (lacks_date or not columns.has("peak")):
        _phases_by_order(columns)
    timed = columns.playing(*PHASES, "time").values()
    if not columns.has("date", "year") and not DATED & set(map(columns.kind, timed)):
        _choose_date(columns)
    if not columns.has(*TIME_ROLES, "year"):
        columns.table = given
    elif columns.table.chosen.get("date") is not None and not columns.has(*PHASES, "time", "year"):
        given.account.say(f"warning: {given.name}: no time of day was found; if there is one, use --column peak=NAME")


def _phases_by_words(columns: _Columns, is_timed: bool) -> None:
    """In a table whose names already give a time, `gev_end` is taken for the end, but `cme_end` is not."""
    before = columns.table
    for role in ("peak", "start", "end"):
        if columns.has(role):
            continue
        fits = {}
        for column in columns.free(*PHASES, "goes_class", "flux"):
            fit = name_fit(columns.names[column], role)
            # Small numbers, such as counts a second, can pass for times of day, so they need a plain name.
            is_plain = fit > 1 or (fit and not is_timed and columns.kind(column) != "number")
            if is_plain and columns.kind(column) != "date" and could_be_times(columns.sample(column)):
                fits[column] = fit
        columns.choose(role, fits, needed=not is_timed)
    found = list(columns.playing(*PHASES).values())
    if columns.table is not before and _in_order(columns, found) not in (found, None):
        if not is_timed:
            raise columns.table.tie("peak", found, "are not in the order of a start, a peak and an end")
        columns.table = before


def _phases_by_order(columns: _Columns) -> None:
    """One time is the peak's or the sample's. Three are a start, a peak and an end, in the order of their values."""
    known = columns.playing(*PHASES)
    others: list[int] = []
    for column in columns.free(*PHASES, "date", "goes_class", "flux"):
        if _holds_times(columns, column, others) and not names_another(columns.names[column], "time"):
            others.append(column)
    plain = [column for column in others if is_neutral(columns.names[column])]
    if known or (plain and len(others) != len(PHASES)):
        others = plain
    order = _in_order(columns, [*known.values(), *others]) if len(known) + len(others) == len(PHASES) else None
    if order and all(order[PHASES.index(role)] == column for role, column in known.items()):
        for role, column in zip(PHASES, order, strict=True):
            if role not in known:
                columns.give(role, column)
    elif others and not columns.has("start", "peak", "time"):
        columns.choose("peak" if columns.has("goes_class") else "time", dict.fromkeys(others, 0))


def _holds_times(columns: _Columns, column: int, earlier: list[int]) -> bool:
    """Four digits could be a region too, so they are a time of day only after a date, or after another such time."""
    if columns.kind(column) in ("time", "clock"):
        return True
    cells = columns.sample(column)
    before = columns.kind(column - 1) if column else ""
    is_bare = before == "date" or (column - 1 in earlier and before == "number")
    is_bare &= all(re.fullmatch(r"[ABU]?\d{4}", cell) for cell in cells)
    is_bare |= "hhmm" in key(columns.names[column])
    is_counted = is_nameless(columns.names[column]) and all(map(_SINCE_1970.fullmatch, cells))
    return (is_bare or is_counted) and could_be_times(cells)


def _in_order(columns: _Columns, timed: list[int]) -> list[int] | None:
    """Sort columns by their times of day, each against the first's. Return None if the rows show no order."""
    rows = [clocks for cells in columns.rows(*timed) if None not in (clocks := list(map(_clock, cells)))]
    if not rows:
        return None
    times = np.array(rows)
    offsets = (times - times[:, :1] + DAY // 2) % DAY
    order = np.argsort(offsets.mean(axis=0), kind="stable")
    return [timed[index] for index in order] if (np.diff(offsets[:, order]) >= 0).all(axis=1).mean() > 0.5 else None


def _clock(cell: str) -> int | None:
    if _SINCE_1970.fullmatch(cell) and kind_of(cell) == "number":
        digits = cell.removesuffix(".0")
        return int(digits) * 1000 // 1000 ** ((len(digits) - 12) // 3) % DAY
    return (moment_of(cell, True) or moment_of(cell, False) or (None, None))[1]


def _choose_date(columns: _Columns) -> None:
    """Where each of a flare's times has a date before it, take the start's."""
    start = columns.playing("start").get("start")
    fits = {
        column: 4 * (column + 1 == start) + name_fit(name, "start") + is_neutral(name)
        for column in columns.free(*PHASES, "time")
        if columns.kind(column) == "date" and not names_another(name := columns.names[column], "time")
    }
    columns.choose("date", fits)
