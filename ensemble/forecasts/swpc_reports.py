"""The flare probabilities in SWPC's daily Reports of Solar and Geophysical Activity (RSGA).

A report is issued at about 22 UT. Its part III gives a probability for each of the next three days by itself, so only
the first is a forecast for one of our horizons.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from ensemble.records.inputs.sources import Content
from ensemble.records.notes import Account

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TITLE = re.compile(rb"(?im)^:Product:.{0,30}RSGA|^Joint USAF/NOAA .{0,30}Geophysical Activity")
_START = re.compile(r"(?im)^(?=:Issued:)")
_ISSUED = re.compile(r"(?i):Issued: *(\d{4}) +([a-z]{3}) +(\d\d?) +(\d\d)(\d\d)")
_PART = re.compile(r"(?im)^ *III\. *Event probabilities:? *(\d\d?) *([a-z]{3})")
_CLASS = r"(?im)^ *Class +{} +(\d{{1,3}}) */ *\d+ */ *\d+ *$"
_FURTHEST = timedelta(days=3)
"""How far from its issue time a report's first day may begin."""
_SKIPPED = "warning: skipped {report}"
_LATE = "{report} stamped after the start of the day that is forecast, and kept"
_REPLACED = "warning: {day} with reports that differ, of which the one nearest before the day is kept"
_UNDECIDED = "warning: left out {day} with different forecasts under one issue time"


class Report(NamedTuple):
    """One report's forecast for its first day."""

    name: str
    issued: datetime
    day: datetime
    percent: tuple[int, ...]
    """For M and for X."""


def is_report(content: Content) -> bool:
    return bool(_TITLE.search(content.data[:2000]))


def read_reports(contents: Sequence[Content], account: Account) -> list[Report]:
    """Return one report for each day that the files forecast."""
    by_day = defaultdict(list)
    for content in contents:
        for report in _reports(content):
            by_day[report.day].append(report)
    chosen = []
    for day, reports in sorted(by_day.items()):
        # A correction counts only if it came before the day began.
        best = min(reports, key=lambda report: (report.issued > report.day, abs(report.issued - report.day)))
        if rivals := [each.name for each in reports if each.issued == best.issued and each.percent != best.percent]:
            account.count(_UNDECIDED, f"{day:%Y-%m-%d} ({best.name} and {rivals[0]})")
            continue
        if any(report.percent != best.percent for report in reports):
            account.count(_REPLACED, f"{day:%Y-%m-%d}")
        if best.issued > day:
            account.count(_LATE, f"{day:%Y-%m-%d}")
        chosen.append(best)
    if chosen:
        account.say(
            f"SWPC's reports forecast {len(chosen):,} days. Each one's first day is read as 24 hours; its second and "
            "third are single days, not 48 and 72 hours, and are not scored"
        )
    return chosen


def _reports(content: Content) -> Iterator[Report]:
    """Yield the reports in a file, which may be several files joined. Note those that cannot be read."""
    for text in _START.split(content.text)[1:] or [content.text]:
        try:
            yield _report(content.name, text)
        except ValueError as error:
            content.account.count(_SKIPPED, f"{content.name} ({error})")


def _report(name: str, text: str) -> Report:
    stamp, part = _ISSUED.match(text), _PART.search(text)
    if not stamp or stamp[2].lower() not in _MONTHS:
        raise ValueError("no line such as ':Issued: 2014 Oct 23 2200 UTC'")
    if not part or part[2].lower() not in _MONTHS:
        raise ValueError("no line such as 'III. Event probabilities 24 Oct-26 Oct'")
    issued = datetime(int(stamp[1]), _MONTHS.index(stamp[2].lower()) + 1, *map(int, stamp.groups()[2:]))  # type: ignore[arg-type]
    # Some reports were stamped on the next day, so the day is part III's. Only its year comes from the stamp.
    month = _MONTHS.index(part[2].lower()) + 1
    day = datetime(issued.year + round((issued.month - month) / 12), month, int(part[1]))
    if abs(day - issued) > _FURTHEST:
        raise ValueError(f"issued on {issued:%Y-%m-%d}, but for {day:%Y-%m-%d}")
    lines = [re.search(_CLASS.format(letter), text[part.end() :]) for letter in "MX"]
    percent = tuple(int(line[1]) for line in lines if line)
    if len(percent) < len(lines) or max(percent) > 100:
        raise ValueError("no percentages such as 'Class M 55/50/45' for both M and X")
    return Report(name, issued, day, percent)
