"""Someone else's daily forecasts, from tables or from SWPC's reports."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.phrases import listed
from ensemble.forecasts.cases import several
from ensemble.forecasts.swpc_reports import is_report, read_reports
from ensemble.forecasts.times import minute, seconds
from ensemble.records import ReadOptions, Source
from ensemble.records.inputs.archives import members
from ensemble.records.inputs.sources import Content, UnrecognisedError, files_in, load
from ensemble.records.notes import Account
from ensemble.records.parsing.column_names import has_unnamed_index, key
from ensemble.records.parsing.containers import read_table
from ensemble.records.parsing.numerals import number
from ensemble.records.parsing.table import Table, frame_cells, numbered
from ensemble.records.parsing.times import read_times
from model.forecasting.history import CLASSES, DAY, HORIZONS, TARGETS
from model.kernels.arrays import Booleans, Floats, Integers

FRAME_NAME = "the outside forecast"
"""What one that is given as a DataFrame is called, in messages and among a folder's inputs."""
# Where a table has both, the day that a forecast is for matters, and not the evening before on which it was made.
_DATES = ("validdate", "valid", "validfrom", "forecastdate", "date", "issued", "issuedate", "issuetime")
_OTHER_DATES = ("datetime", "time", "timetag", "timestamp")
_FILLER = re.compile(r"probability|prob|forecast|percent|pct|class|flares?|swpc|noaa|plus|next")
_NAME = re.compile(r"p?([cmx])(?:10?)?p?(?:(\d+)h(?:rs?|ours?)?|(24|48|72)|(1d|1day|day1|d1))?")
_LATER_DAY = re.compile(r"[23]day|day[23]")
_LONG = ("flareclass", "horizonhours", "probability")
_LAYOUT = (
    "give a column `date` and one for each class and horizon, such as `m_24h`; "
    "or the columns `issued`, `flare_class`, `horizon_hours` and `probability`; or SWPC's reports (RSGA)"
)
_PASSED = "warning: passed over {file} with no forecasts"


@dataclass(frozen=True)
class Outside:
    """Probabilities (day, class, horizon), NaN where there is none, for days that start at `issued`."""

    inputs: dict[str, str]
    """The hash of each file."""
    issued: Integers
    probability: Floats
    notes: list[str]

    @property
    def name(self) -> str:
        return listed(list(self.inputs))

    def on(self, issued: Integers, scored: Booleans) -> Floats:
        """Return the probabilities at other issue times. Some must be among those that will be `scored`."""
        found = np.full(scored.shape, np.nan)
        _, ours, theirs = np.intersect1d(issued, self.issued, return_indices=True)
        found[ours] = self.probability[theirs]
        if not np.isfinite(found[scored]).any():
            reach = f"{minute(self.issued[0])} to {minute(self.issued[-1])}"
            raise InputError(f"{self.name}: no forecast for any test day; its forecasts run from {reach}")
        return found


def read_outside(sources: Source | Sequence[Source], day_first: bool | None) -> Outside:
    """Read daily probabilities, in per cent or as fractions, each for the hours that follow 00:00 UT of its date."""
    account, inputs = Account(), dict[str, str]()
    options = ReadOptions(day_first=day_first)
    found = [each for source in several(sources) for each in _opened(source, options, account, inputs)]
    parts = [(each.name, *_daily(each)) for each in found if isinstance(each, Table)]
    for report in read_reports([each for each in found if isinstance(each, Content)], account):
        probability = np.full((1, *TARGETS), np.nan)
        probability[0, 1:, 0] = np.array(report.percent) / 100
        parts.append((report.name, seconds([report.day]), probability))
    if not parts:
        raise InputError(". ".join([f"{listed(list(inputs)) or 'outside'}: no forecast to read", *account.notes()]))

    issued = np.unique(np.concatenate([days for _, days, _ in parts]))
    merged = np.full((len(issued), *TARGETS), np.nan)
    for name, days, probability in parts:
        rows = np.searchsorted(issued, days)
        if (differs := (abs(merged[rows] - probability) > 1e-9).any(axis=(1, 2))).any():
            raise InputError(
                f"{name}: the forecast from {minute(days[differs][0])} differs from another file's: keep one"
            )
        merged[rows] = np.fmax(merged[rows], probability)
    return Outside(inputs, issued, merged, account.notes())


def _opened(source: object, options: ReadOptions, account: Account, inputs: dict[str, str]) -> list[Table | Content]:
    """Return the tables and the reports in a file, an archive or a folder, and enter the hashes in `inputs`."""
    if isinstance(source, pd.DataFrame):
        name = f"{FRAME_NAME} {len(inputs) + 1}" if FRAME_NAME in inputs else FRAME_NAME
        inputs[name] = hashlib.sha256(source.to_csv().encode()).hexdigest()
        return [_checked(name, numbered(name, *frame_cells(source), options, account, unit="row"))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"outside is a path, an address or a DataFrame, not {type(source).__name__}")
    found, passed = list[Table | Content](), []
    files: Sequence[str | Path] | None = files_in(os.fspath(source))
    for file in files or [os.fspath(source)]:
        whole = load(file, options, account)
        inputs[whole.name] = whole.sha256
        for content in members(whole) or [whole]:
            try:
                found.append(content if is_report(content) else _checked(content.name, read_table(content, _is_header)))
            except UnrecognisedError as error:
                passed.append(error)
                account.count(_PASSED, content.name)
    if not found:
        raise passed[0]
    return found


def _checked(name: str, table: Table | None) -> Table:
    if table is None or not _is_header(table.header):
        raise UnrecognisedError(f"{name}: not a table of forecasts; {_LAYOUT}")
    return table


def _daily(table: Table) -> tuple[Integers, Floats]:
    """Return a table's days, and their probabilities."""
    days = _days(table)
    cells = [cell for cell in _cells(table) if cell[3]]
    issued, day = np.unique([days[row] for row, *_ in cells], return_inverse=True)
    probability = np.full((len(issued), *TARGETS), np.nan)
    for index, value, (row, column, target, _) in zip(day, _fractions(table, cells), cells, strict=True):
        earlier = probability[index, *target]
        if abs(earlier - value) > 0:
            raise table.fault(column, row, "differs from an earlier forecast for the same day: keep one")
        probability[index, *target] = np.fmax(earlier, value)
    if not np.isfinite(probability).any():
        raise InputError(f"{table.name}: the table holds no probability")
    return issued, probability


def _target(letter: str, hours: float) -> tuple[int, int] | None:
    letter = re.sub(r"1(\.0)?\+?$|\+$", "", letter.upper())
    return (
        (list(CLASSES).index(letter), HORIZONS.index(int(hours))) if letter in CLASSES and hours in HORIZONS else None
    )


def _named_target(name: str) -> tuple[int, int] | None:
    """Return the class and the horizon of a column such as `m_24h`, `M (%)`, `prob_X_48h` or `m_class_1_day`."""
    hours = re.sub(r"[(\[]\s*(\d+\s*h\w*)[^)\]]*[)\]]", r"\1", name[:200])
    found = _NAME.fullmatch(_FILLER.sub("", key(hours)))
    return found and _target(found[1], int(found[2] or found[3] or 24))


def _is_header(header: Sequence[str]) -> bool:
    keys = set(map(key, header))
    dated = keys & {*_DATES, *_OTHER_DATES, "day"} or has_unnamed_index(header)
    return bool(dated) and (keys.issuperset(_LONG) or any(map(_named_target, header)))


def _days(table: Table) -> Integers:
    """Return the 00:00 UT at which each row's forecast starts."""
    column = next((found for name in (*_DATES, *_OTHER_DATES) if (found := table.find(name)) is not None), None)
    if column is None and table.find("year") is None:
        column = table.find("day") or 0
    times = read_times(table, {"date": column})["date"]
    if column is None:
        column = table.find("day") or 0
    if (faulty := np.isnat(times.day)).any():
        raise table.fault(column, int(faulty.argmax()), "is not a date such as 2014-10-24")
    starts = (times.day + np.where(np.isnat(times.clock), 0, times.clock)).astype("M8[s]").view(np.int64)
    if (late := starts % DAY > 0).any():
        raise table.fault(column, int(late.argmax()), "is not 00:00 UT: give the UT date that each forecast is for")
    return starts


def _cells(table: Table) -> Iterator[tuple[int, int, tuple[int, int], str]]:
    """Yield the row, the column, the target and the text of every probability."""
    letters, hours, values = map(table.find, _LONG)
    if letters is not None and hours is not None and values is not None:
        for row, (letter, length, text) in enumerate(zip(*map(table.text, (letters, hours, values)), strict=True)):
            if target := _target(letter, number(length)):
                yield row, values, target, text
            else:
                table.note("skipped, not class C, M or X in 24, 48 or 72 hours", [row])
        return
    targets = {column: target for column, name in enumerate(table.header) if (target := _named_target(name))}
    if any(_LATER_DAY.search(key(name)) for name in table.header):
        table.account.say(f"{table.name}: a second or third day is a single day, not 48 or 72 hours, and is not scored")
    for column, target in targets.items():
        meaning = f"{list(CLASSES)[target[0]]}1.0 or more in {HORIZONS[target[1]]} hours"
        table.account.say(f"{table.name}: column {table.header[column]!r:.40} is read as {meaning}")
        yield from ((row, column, target, text) for row, text in enumerate(table.text(column)))


def _fractions(table: Table, cells: Sequence[tuple[int, int, tuple[int, int], str]]) -> Floats:
    """Return the cells' probabilities from 0 to 1. A negative number is a mark for a missing one."""
    values = np.array([number(text.removesuffix("%").strip().replace(",", ".")) for *_, text in cells])
    marked = any("%" in text for *_, text in cells) or re.search(r"(?i)%|per ?cent|pct", " ".join(table.header))
    given = values[values >= 0]
    # SWPC's least probability is 1%, and at solar minimum it issues nothing else.
    percent = bool(marked or (given > 1).any() or (given == 1).all())
    if (faulty := ~(values <= 100)).any():
        row, column, *_ = cells[int(faulty.argmax())]
        raise table.fault(column, row, "is not a probability, in per cent or from 0 to 1")
    if percent and not marked and 2 * ((given > 0) & (given < 1)).sum() > len(given) and (given > 1).mean() < 0.05:
        row, column, *_ = cells[int((values > 1).argmax())]
        raise table.fault(column, row, "is above 1 among fractions; if all are in per cent, put % in a column's name")
    table.note("skipped, a negative probability", [cells[index][0] for index in np.flatnonzero(values < 0).tolist()])
    table.account.say(f"{table.name}: probabilities are read {'in per cent' if percent else 'as fractions of 1'}")
    return np.where(values < 0, np.nan, values / (100 if percent else 1))
