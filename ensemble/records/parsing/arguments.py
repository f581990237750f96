"""A date or a region that is typed in a flag, an argument or an experiment, in the spellings that files may hold."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from ensemble.base.errors import InputError
from ensemble.records.parsing.date_spellings import NUMERIC_DATE, moment_of
from ensemble.records.parsing.regions import region_of

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_time(given: object) -> date | datetime:
    """Return a `datetime` with a zone, which is UT unless one is given; or a `date`, if no time of day is given.

    `2017-09-06`, `2017/9/6`, `6 Sep 2017` and `20170906` are the same day. `06/09/2017` could be two, and is refused.
    """
    text = " ".join(str(given).upper().split()).removesuffix("UTC").removesuffix("UT").strip()
    with suppress(ValueError):
        return date.fromisoformat(text)
    with suppress(ValueError):
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or UTC)
    readings = {moment_of(text, day_first) or (None, None) for day_first in (True, False)}
    dated = [(day, clock) for day, clock in readings if day is not None]
    if dated and (numeric := NUMERIC_DATE.fullmatch(text)) and (len(dated) > 1 or len(numeric["year"]) < 4):
        raise InputError(f"{given!r:.60} is ambiguous: write the year first, as in 2014-10-24, or name the month")
    with suppress(IndexError, OverflowError):
        day, clock = dated[0]
        time = _EPOCH + timedelta(microseconds=day + (clock or 0))
        return time.date() if clock is None else time
    raise InputError(f"{given!r:.60} is not a time such as 2014-10-24, 24 Oct 2014 or 2014-10-24T21:00")


def parse_region(given: object) -> int:
    """Return the number in `12673`, `AR12673` or `NOAA 12673`."""
    if (region := region_of(str(given).strip())) <= 0:
        raise InputError(f"{given!r:.60} is not a NOAA region number, such as 12192 or AR12192")
    return region
