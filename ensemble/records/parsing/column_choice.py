"""Chooses columns where their names fail: by what each holds, and by the words within its name.

A column whose name is known keeps its role unless it plainly holds something else. `regions.py` chooses the regions,
since that takes the flares' dates.
"""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from ensemble.records.parsing.cell_kinds import DATED, SIZES, cell_kind, could_be_times, usual_kind
from ensemble.records.parsing.column_names import (
    OF_STARS,
    PHASES,
    TIME_ROLES,
    has_unnamed_index,
    is_nameless,
    is_neutral,
    key,
    name_fit,
    names_another,
    spaced,
)
from ensemble.records.parsing.date_spellings import DAY, moment_of
from ensemble.records.parsing.goes_classes import read_class
from ensemble.records.parsing.numerals import flux_unit
from ensemble.records.parsing.table import Table

_SAMPLE, _LOOKED_AT = 40, 4000
_SINCE_1970 = re.compile(r"\d{12,19}(\.0)?")
"""Milliseconds or less, as pandas writes times in JSON. Other counts could be anything, unless they have a name."""


def with_roles(table: Table) -> Table | None:
    """Return the table with its columns chosen, or None if it has no time, or neither a class nor a flux."""
    columns = _Columns(table)
    _choose_class(columns)
    _join_split_class(columns)
    _choose_flux(columns)
    if not columns.has("goes_class", "flux"):
        return None
    _choose_times(columns)
    if columns.has(*TIME_ROLES, "year"):
        return columns.table
    return replace(columns.table, header=["time", *table.header[1:]]) if columns.index_kind() else None


class _Columns:
    """A table while its roles are settled, with a sample of its rows."""

    def __init__(self, table: Table) -> None:
        self.table, self.names = table, table.header
        self._some = table.where(np.arange(len(table)) % (len(table) // _LOOKED_AT + 1) == 0)
        self.of_stars = any(re.search(OF_STARS, spaced(name)) for name in self.names)
        """In a table of stars, only a name that plainly says so marks a GOES class or flux."""
        self.sample = cache(lambda column: [cell for (cell,) in self.rows(column)])

    def rows(self, *columns: int) -> list[tuple[str, ...]]:
        """Return some of the rows in which all these columns hold something."""
        filled = list(filter(all, zip(*map(self._some.text, columns), strict=True)))
        return filled[:: len(filled) // _SAMPLE + 1]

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
    fits = {column: fit for column, fit in fits.items() if fit > 1 or not columns.of_stars}
    for flux in columns.playing("flux").values():
        if not fits or not columns.is_open("flux") or any(_have_same_letters(columns, flux, at) for at in fits):
            return
        if max(fits.values()) < 2:
            doubt = columns.table.tie("goes_class", [flux, *fits], "give different classes, and the first is used")
            columns.table.account.say(f"warning: {doubt}")
            return
    columns.choose("goes_class", fits)
    if fits and "letter" in named:
        whole = columns.playing("goes_class")["goes_class"]
        if not _have_same_letters(columns, named["letter"], whole):
            raise columns.table.tie("goes_class", [named["letter"], whole], "give the flares different letters")


def _join_split_class(columns: _Columns) -> None:
    """Join a column of bare letters to that of their numbers, which has a telling name or comes next, with decimals."""
    named = columns.table.candidates("goes_class")
    if SIZES & set(map(columns.kind, named)):
        return
    free = [at for at in columns.free(*PHASES, "region") if not names_another(columns.names[at], "goes_class")]
    telling = [at for at in free if name_fit(columns.names[at], "goes_class") or is_nameless(columns.names[at])]
    for letters in [at for at in (*named, *telling) if columns.kind(at) == "letter"][:1]:
        fits = {}
        for at in free:
            has_decimals = bool(re.search("[.,]", "".join(columns.sample(at))))
            fit = 2 * bool(name_fit(columns.names[at], "class_number")) + (at == letters + 1 and has_decimals)
            # Whole numbers such as 16 could be tenths.
            if fit and columns.kind(at) == "number" and (has_decimals or max(map(len, columns.sample(at))) == 1):
                fits[at] = fit
        if (numbers := columns.table.best("goes_class", fits)) is not None:
            pairs = zip(columns.table.text(letters), columns.table.text(numbers), strict=True)
            columns.table.columns[letters] = np.array([letter and letter + size for letter, size in pairs], object)
            columns.give("goes_class", letters)
            columns.give("class_number", numbers)


def _have_same_letters(columns: _Columns, one: int, other: int) -> bool:
    rows = columns.rows(one, other)
    return 2 * sum(read_class(ours)[0][:1] == read_class(theirs)[0][:1] for ours, theirs in rows) >= len(rows)


def _choose_flux(columns: _Columns) -> None:
    """Find the long channel: where nothing else gives a size, or between names that differ only in their brackets."""
    named = columns.table.candidates("flux")
    twins = [column for column in named if key(columns.names[column]) == key(columns.names[named[0]])]
    if not columns.is_open("flux") or (len(twins) < 2 and columns.has("goes_class", "flux")):
        return
    fits = {}
    for column in twins or columns.free():
        fit, name = name_fit(columns.names[column], "flux"), columns.names[column]
        is_flux = columns.kind(column) == "flux" or (columns.kind(column) == "number" and flux_unit(name) < 1)
        if is_flux and (fit > 1 + columns.of_stars or is_nameless(name)) and not names_another(name, "flux"):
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
    is_timed |= any(any(map(_clock, columns.sample(date))) for date in columns.playing("date").values())
    is_timed |= columns.has("hour") and columns.has("minute")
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


def _phases_by_words(columns: _Columns, is_timed: bool) -> None:
    """In a table whose names plainly give a time, `gev_end` is taken for the end, but `cme_end` is not."""
    before = columns.table
    plain = [at for at in columns.free() if max(name_fit(columns.names[at], role) for role in PHASES[:2]) > 1]
    is_named = is_timed or "time" in map(columns.kind, plain)
    for role in ("peak", "start", "end"):
        if columns.has(role):
            continue
        fits = {}
        for column in columns.free(*PHASES, "goes_class", "flux"):
            fit = name_fit(columns.names[column], role)
            # Small numbers, such as counts a second, can pass for times of day, so they need a plain name.
            is_plain = fit > 1 or (fit and not is_named and columns.kind(column) != "number")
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
    if _SINCE_1970.fullmatch(cell) and cell_kind(cell) == "number":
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
