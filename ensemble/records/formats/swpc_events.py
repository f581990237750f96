"""SWPC's daily event lists (`YYYYMMDDevents.txt`), one day or several joined."""

import re
from dataclasses import replace

import numpy as np

from ensemble.base.errors import InputError
from ensemble.records.building.contribution import Part, Rank
from ensemble.records.building.coverage import ONE_MINUTE
from ensemble.records.formats.flare_rows import fixed_table, flare_list
from ensemble.records.inputs.sources import Content
from ensemble.records.parsing.date_spellings import DAY, clock_of, day_of
from ensemble.records.parsing.delimited import CUT

_MARK = re.compile(r"(?im)^\s?:Product: *\S*events|^[# ]*Edited Events for \d{4}|^#Event\s+Begin\s+Max\s+End\s+Obs")
_DATE = re.compile(r"(?::DATE:|[#\s]*EDITED EVENTS FOR)\s*(\d{4})\s+(\w+)\s+(\d\d?)\s*$")
_CREATED = re.compile(r":CREATED:\s*(\d{4})\s+(\w+)\s+(\d\d?)\s+(\d{4})")
_TIME = r"([^\sG]{4,6}|[-/]+)"
# The fields are found in order and not by column, since a missing observatory shifts them.
_ROW = re.compile(
    rf"\d+ ?(\+?) {_TIME} {_TIME} {_TIME} (\S*?) ?(?:\S )?XRA \S+"
    r"((?: [>~]?[A-Z](?: \d\d?[.,]\d(?!\S)|\S*))?)(?: (?:[\d.,]+E[-+]?\d+|/+))?(.*)"
)
_HEADER = ["date", "start", "peak", "end", "satellite", "goes_class", "region"]


def read(content: Content) -> Part | None:
    """Read the X-ray events. Each day is covered, up to the time at which its list was made."""
    if not _MARK.search(content.text[:5000]):
        return None
    rows, lines, chosen = [], [], []
    unfinished = content.text.count("\n") + 1
    days: dict[int, int] = {}
    day = created = None
    for number, line in enumerate(map(str.strip, content.text.upper().split("\n")), 1):
        if line.startswith(":PRODUCT:"):
            day = created = None
        elif found := _CREATED.match(line):
            created = day_of(*found.groups()[:3])
            created = created and created + (clock_of(found[4]) or 0)
        elif found := _DATE.match(line):
            if (day := day_of(*found.groups())) is None or not "1900" < found[1] < "2200":
                raise InputError(f"{content.name}, line {number}: {line!r:.60} is not a date")
            days[day] = max(days.get(day, day), min(day + DAY, created or day + DAY))
        elif {"XRA", "1-8A"} & set(line.split()) and not line.startswith("#"):
            if day is None:
                raise InputError(f"{content.name}, line {number}: an event with no `:Date:` line above it")
            found = _ROW.fullmatch(" ".join(line.split()))
            if number == unfinished and re.search(r"[A-Z]\d*[.,]?$", line):
                content.account.skip(CUT, content.name, "line", {number: line})
            elif found:
                plus, *fields, region = found.groups()
                region = region if re.fullmatch(r"( \d{4,5})?", region) else f"{region}?"
                rows.append((str(np.datetime64(day // DAY, "D")), *fields, region))
                lines.append(number)
                chosen.append(plus == "+")
            else:
                content.account.skip("skipped, an event that cannot be read", content.name, "line", {number: line})
    if not days:
        raise InputError(f"{content.name}: an SWPC event list with no `:Date:` line")
    table = fixed_table(content, _HEADER, rows, lines)
    # Of several reports of one event, SWPC marks the one that it chose with a plus.
    part = flare_list(table, "SWPC daily event list", Rank.SWPC, np.array(chosen, dtype=bool))
    rises = np.column_stack([part.reports["start"], part.reports["peak"] + ONE_MINUTE])
    spans = np.concatenate([np.array(list(days.items())).astype("M8[us]"), rises])
    return replace(part, spans=spans)
