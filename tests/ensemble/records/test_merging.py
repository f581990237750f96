import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.records import read_flares
from tests.ensemble.records.typed import NCEI, account, brief, ngdc, swpc, xra


def table(*rows):
    return "date,start,peak,end,class,region,frm_name\n" + "".join(f"2014-10-24,{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("other", "count"),
    [
        ("10:00,10:10,10:30,C5.0,,", 1),
        ("08:00,10:10,10:25,C3.5,,", 1),
        ("10:04,10:12,10:20,C5.2,12193,", 1),
        ("10:02,10:16,10:40,C5.1,,", 1),
        ("10:00,10:10,10:30,M5.0,,", 1),
        ("10:01,,10:50,C5.0,,", 1),
        ("10:08,10:11,10:20,M5.0,,", 2),
        ("10:14,10:17,10:22,C5.0,,", 2),
        ("10:31,10:40,10:50,C5.0,,", 2),
        ("10:20,,,C5.0,,", 2),
    ],
)
def test_which_reports_are_of_one_flare(read, other, count):
    record = read(table("10:00,10:10,10:30,C5.0,12192,SWPC", other))
    assert len(record.flares) == count
    assert ("2014-10-24 10:10", "C5.0", 12192) in brief(record.flares)
    assert ("another report of the same flare (1): a line 3" in account(record)) == (count == 1)


def test_two_satellites_give_the_report_that_swpc_chose(read):
    record = read(swpc("2017 09 06", xra(size="X9.4", satellite="G13", plus=""), xra(tail="5.7E-01")))
    assert brief(record.flares) == [("2017-09-06 12:02", "X9.3", 12673)]


def test_swpc_outranks_ngdc_and_ncei_across_scales(read):
    daily = swpc("2003 11 02", xra("1703   1725      1739", "X8.3", "9.1E-01   0486", "G12"))
    report = ngdc("031102", "1703 1739 1725", "X 83", "10488")
    for files in ((daily, report, NCEI), (NCEI, report, daily)):
        assert brief(read(*files).select(end="2004").flares) == [("2003-11-02 17:25", "X8.3", 10486)]


def test_a_known_peak_replaces_an_estimate_across_midnight(read):
    daily = swpc("2014 10 24", xra("2340   ////      0004", "C2.5", "1.7E-03   2192"))
    record = read(daily, table("23:40,00:00,00:04,C2.5,,"))
    assert brief(record.flares) == [("2014-10-25 00:00", "C2.5", 12192)]
    assert not record.flares["peak_estimated"].any()


MIDNIGHT = pd.Timestamp("2014-10-25", tz="UTC")
REPORTS = st.lists(
    st.tuples(
        st.integers(-8, 8),
        st.integers(1, 9),
        st.sampled_from(["C1.0", "C1.1", "C1.9", "M1.0"]),
        st.sampled_from([0, 12192, 12193]),
        st.sampled_from(["SWPC", "SSW"]),
    ),
    min_size=4,
    max_size=12,
)


def frame(reports):
    rows = [(peak - rise, peak, peak + rise, *rest) for peak, rise, *rest in reports]
    flares = pd.DataFrame(rows, columns=["start", "peak", "end", "class", "region", "frm_name"])
    return flares.assign(**{name: MIDNIGHT + pd.to_timedelta(flares[name], "min") for name in flares.columns[:3]})


@given(REPORTS)
def test_order_and_repetition_do_not_matter(reports):
    assert read_flares([frame(reports[::-1]), frame(reports)]).equals(read_flares(frame(reports)))


@given(REPORTS)
def test_reports_after_a_whole_hour_change_nothing_before_it(reports):
    reports = [(-1, 5, "C1.0", 0, "SSW"), *reports]
    whole = read_flares(frame(reports))
    past = read_flares(frame([report for report in reports if report[0] < 0]))
    assert whole[whole["peak"] < MIDNIGHT].equals(past)
