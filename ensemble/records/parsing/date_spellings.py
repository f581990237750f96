"""One date or time of day, in the spellings of scripts, spreadsheets and observatories."""

import re
from datetime import date

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

Moment = tuple[int | None, int | None]
"""A day in microseconds since 1970, and the microseconds since its midnight UT. A cell may give only one."""

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:length]: index for index, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_EPOCH = date(1970, 1, 1).toordinal()

_REST = r"(?![\d:])(?:[t_ ,-]+(?P<clock>.*))?"
NUMERIC_DATE = re.compile(rf"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<year>\d{{4}}|\d\d){_REST}", re.I)
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{pattern}{_REST}")
    for pattern in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)",
    )
]
_DATES.append(re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)[t_ -]?(?P<clock>\d[\d:]{3}.*)?"))
_ZONE = r" ?(?:z|utc?|gmt)?(?:(?P<sign>[-+])(?P<zone_hours>[01]?\d):?(?P<zone_minutes>[0-5]\d)?)?"
_CLOCKS = [
    re.compile(rf"[a-eu<>~]?{pattern}(?P<fraction>[.,]\d+)?(?:[a-eu]| ?(?:(?P<half>[ap])\.?m\.?)?{_ZONE})")
    for pattern in (
        r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)|(?![.,]))",
        r"(?P<hour>\d\d)(?P<minute>[0-5]\d)(?:(?P<second>[0-5]\d)|(?![.,]))",
        r"(?P<hour>\d\d?)\.(?P<minute>[0-5]\d)\.(?P<second>[0-5]\d)",
    )
]
# A script that puts a colon after two characters turns SWPC's A1903 into A1:903.
_MANGLED = re.compile(r"^[a-eu](\d):(\d)(\d\d)")

# Counts of days or seconds, told apart by their size: what they are, their range, their zero and their unit.
COUNTS = [
    ("spreadsheet day numbers", 25_569, 51_544, -25_569 * DAY, DAY),
    ("modified Julian dates", 51_544, 88_069, -40_587 * DAY, DAY),
    ("Julian dates", 2_440_587, 2_488_070, -2_440_587 * DAY - DAY // 2, DAY),
    ("seconds since 1970", 1e8, 4.1e9, 0, SECOND),
    ("milliseconds since 1970", 1e11, 4.1e12, 0, 1000),
    ("microseconds since 1970", 1e14, 4.1e15, 0, 1),
    ("nanoseconds since 1970", 1e17, 4.1e18, 0, 0.001),
]


def day_of(year: str, month: str, day: str) -> int | None:
    """Return a calendar day, or None if there is no such day. Two-digit years run from 1970 to 2069."""
    century = 0 if len(year) > 2 else 1900 if year >= "70" else 2000
    try:
        return (date(century + int(year), _MONTH.get(month.lower()) or int(month), int(day)).toordinal() - _EPOCH) * DAY
    except (ValueError, OverflowError):
        return None


def clock_of(text: str) -> int | None:
    """Return a time of day in UT. Hours from 24 are the next day's, as NGDC writes them."""
    text = _MANGLED.sub(r"\1\2:\3", text)
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _CLOCKS)), None)
    if not found or int(found["hour"]) > (12 if found["half"] else 47):
        return None
    hour = int(found["hour"]) % 12 + 12 * (found["half"] == "p") if found["half"] else int(found["hour"])
    seconds = int(found["second"] or 0) + float((found["fraction"] or "0").replace(",", "."))
    zone = int(found["zone_hours"] or 0) * HOUR + int(found["zone_minutes"] or 0) * MINUTE
    local = hour * HOUR + int(found["minute"]) * MINUTE + round(seconds * SECOND)
    return local + zone if found["sign"] == "-" else local - zone


def moment_of(cell: str, day_first: bool) -> Moment | None:
    """Return the date, the time of day, or both, that a cell spells; None if it spells neither."""
    text = " ".join(cell[:80].lower().split())
    # A spreadsheet drops the zeros that lead HHMM, and pandas adds a decimal.
    if short := re.fullmatch(r"(\d{1,4})(?:\.0)?", text):
        clock = clock_of(short[1].zfill(4))
        return None if clock is None else (None, clock)
    if found := NUMERIC_DATE.fullmatch(text):
        day = day_of(found["year"], *((found["b"], found["a"]) if day_first else (found["a"], found["b"])))
    elif found := next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None):
        day = day_of(found["year"], found["month"], found["day"])
    else:
        clock = None if text.replace(".", "", 1).isdigit() else clock_of(text.removeprefix("0 days "))
        return None if clock is None else (None, clock)
    if day is None or not found["clock"]:
        return None if day is None else (day, None)
    clock = clock_of(found["clock"])
    return None if clock is None else (day, clock)
