from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.forecasts.times import Period, read_time
from ensemble.records.parsing.arguments import parse_region, parse_time


@pytest.mark.parametrize(
    "text", ["2017-09-06", "2017/09/06", "2017-9-6", "6 Sep 2017", "Sep 6, 2017", "6-Sep-17", 20170906, "2017.09.06 UT"]
)
def test_spellings_of_a_day(text):
    assert parse_time(text) == date(2017, 9, 6)
    assert read_time(text, "at") == 1_504_656_000


@pytest.mark.parametrize(
    "typed",
    [
        "2017-09-06T12",
        "2017/9/6 12:00 UT",
        "6 Sep 2017 2:00 pm +02:00",
        "20170906T120000Z",
        pd.Timestamp("2017-09-06 07:00-05:00"),
        np.datetime64("2017-09-06T12:00:00.000000000"),
    ],
)
def test_spellings_of_a_time(typed):
    assert parse_time(typed) == datetime(2017, 9, 6, 12, tzinfo=UTC)


@given(
    time=st.datetimes(datetime(1970, 1, 1), datetime(2100, 1, 1)),
    spelling=st.sampled_from(["%Y/%m/%d %H:%M:%S", "%d %B %Y %H:%M:%S", "%d-%b-%Y %I:%M:%S %p", "%Y%m%d_%H%M%S"]),
)
def test_what_strftime_writes_is_read_back(time, spelling):
    assert parse_time(time.strftime(spelling)) == time.replace(microsecond=0, tzinfo=UTC)


def test_a_date_in_figures_needs_a_clear_order():
    assert parse_time("24/10/2014") == parse_time("10/24/2014") == date(2014, 10, 24)
    assert str(Period.read("1 May 2010..2013/12/31", "train")) == "2010-05-01..2013-12-31"
    for text in ("06/09/2017", "6.9.2017", "17-09-06"):
        with pytest.raises(InputError, match="ambiguous"):
            parse_time(text)


@pytest.mark.parametrize("typed", ["", 2017, "12:00", "2017-02-30", "2017-09-06 12:00 EST", True, 1_504_656_000])
def test_what_is_no_time(typed):
    with pytest.raises(InputError, match="is not a time"):
        parse_time(typed)


def test_regions():
    for typed in (12673, 12673.0, "AR12673", " noaa ar 12673", "AR-12673", "12,673"):
        assert parse_region(typed) == 12673
    for typed in ("AR", "", 0, -1, 1.5, True, None, "12673 12674"):
        with pytest.raises(InputError, match="not a NOAA region"):
            parse_region(typed)
