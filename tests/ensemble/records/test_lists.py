"""The traps of each published kind of flare list."""

import json

import pandas as pd
import pytest

from ensemble.base.errors import InputError
from ensemble.records import read_flares
from tests.ensemble.records.typed import NCEI, account, brief, donki, ngdc, spans, swpc, times, xra


@pytest.mark.parametrize(
    ("size", "goes_class", "flux"),
    [("X172", "X17.2", 1.72e-3), ("X100", "X10.0", 1e-3), ("M 12", "M1.2", 1.2e-5), ("X 1 ", "X1.0", 1e-4),
     ("B 06", "B0.6", 6e-8), ("C   ", "C1.0", 1e-6)],
)  # fmt: skip
def test_ngdc_classes(read, size, goes_class, flux):
    assert read(ngdc(size=size)).flares[["goes_class", "flux"]].to_numpy().tolist() == [[goes_class, flux]]


@pytest.mark.parametrize(
    ("listed", "expected", "estimated"),
    [
        ("1005E1028D1008UN21E65SN", ("10-28 10:05", "10-28 10:08", "10-28 10:28"), False),
        ("2355 2417 2401", ("10-28 23:55", "10-29 00:01", "10-29 00:17"), False),
        ("2355 0017 0000", ("10-28 23:55", "10-29 00:00", "10-29 00:17"), False),
        ("2340 0004 ////", ("10-28 23:40", "10-28 23:52", "10-29 00:04"), True),
        ("0337 0357     ", ("10-28 03:37", "10-28 03:47", "10-28 03:57"), True),
        ("1005  128 1008", ("10-28 10:05", "10-28 10:08", None), False),
        ("1005 1008 1028", ("10-28 10:05", "10-28 10:08", "10-28 10:28"), True),
    ],
)
def test_ngdc_times(read, listed, expected, estimated):
    record = read(ngdc(times=listed))
    assert times(record) == [expected]
    assert record.flares["peak_estimated"].tolist() == [estimated]


def test_ngdc_month_of_swapped_columns(read):
    listed = ["1005 1008 1028", "1100 1100 1110", "2350 2355 0010"]
    record = read("".join(ngdc(f"94020{day}", row, region="7668") for day, row in enumerate(listed, 1)))
    assert [peak for _, peak, _ in times(record)] == ["02-01 10:08", "02-02 11:00", "02-03 23:55"]
    assert not record.flares["peak_estimated"].any()
    assert "swapped back (3): a lines 1, 2, 3" in account(record)


def test_ngdc_joined_years_with_odd_codes_and_ends(read):
    first = ngdc("970102", code="77777", region="8009") + ngdc("970103", size="") + ngdc("971229", region="0").rstrip()
    record = read(first + ngdc("030731", region=" 0422").rstrip() + "\x1a")
    assert brief(record.flares) == [
        ("1997-01-02 11:10", "X17.2", 8009),
        ("1997-12-29 11:10", "X17.2", None),
        ("2003-07-31 11:10", "X17.2", 10422),
    ]
    assert "skipped, no GOES class (1): a line 2" in account(record)
    assert spans(record) == [("1997-01-01 00:00", "1998-01-01 00:00"), ("2003-07-31 00:00", "2003-08-01 00:00")]


def test_ngdc_cut_inside_a_class_is_not_a_smaller_flare(read):
    record = read(ngdc("031027") + ngdc()[:62])
    assert len(record.flares) == 1
    assert "skipped, not a line of an NGDC report (1): a line 2" in account(record)
    with pytest.raises(InputError, match="a: no whole row"):
        read(ngdc()[:62])


def test_swpc_daily_rows(read):
    record = read(
        swpc(
            "2017 09 06",
            xra("A0046  U0123     A0145", "C1.2", "3.3E-03       "),
            "7160       0852   0910      1553  SVI  3   FLA  S08W32    2B      ERU       2673",
            xra("0857   0910      0917", "X2.2", "          2673", plus=""),
            xra("1000   1004      1007", "B1.5", "2.5E-05   0000", "////"),
            xra(size="X17.2", tail="1.4E00    2673", satellite="SDO"),
            xra("2340   ////      0004", "C2.5", ""),
            "7400       1500   15",
            "7410       1600   1604      1608  G15  5   XRA  1-8A      X1",
            "7420       1700   1704      1708  G15  5   XRA  1-8A      X?",
        )
    )
    assert [row[1:] for row in brief(record.flares)] == [
        ("C1.2", None), ("X2.2", 12673), ("B1.5", None), ("X17.2", 12673), ("X1.0", None), ("C2.5", None)
    ]  # fmt: skip
    assert times(record)[-1] == ("09-06 23:40", "09-06 23:52", "09-07 00:04")
    assert "estimated and flagged (1): a line 10" in account(record)
    assert "cannot be read (1): a line 13" in account(record)


@pytest.mark.parametrize(
    ("day", "listed", "region"),
    [("2002 06 16", "9997", 9997), ("2002 06 16", "0000", 10000), ("2002 06 16", "0001", 10001),
     ("2010 05 03", "0000", None), ("2001 04 02", "9393", 9393), ("1980 04 02", "2372", 2372),
     ("2003 12 01", "10000", None)],
)  # fmt: skip
def test_regions_around_10000(read, day, listed, region):
    assert brief(read(swpc(day, xra(tail=f"5.7E-01   {listed}"))).flares)[0][2] == region


def test_swpc_days_are_covered_even_if_empty_and_only_until_the_list_was_made(read):
    record = read(swpc("2019 02 02") + swpc("2019 02 03"), swpc("2019 02 05", created="2019 Feb 05 0932"))
    assert record.flares.empty
    assert spans(record) == [("2019-02-02 00:00", "2019-02-04 00:00"), ("2019-02-05 00:00", "2019-02-05 09:32")]
    assert "1 gap in the coverage, counted as missing: 2019-02-04 00:00 to 2019-02-05 00:00" in account(record)


def test_swpc_list_needs_its_date(read):
    with pytest.raises(InputError, match="a, line 4: an event with no `:Date:`"):
        read(swpc("2017 09 06", xra()).replace(":Date: 2017 09 06\n", ""))


def test_swpc_json_takes_the_class_at_the_peak_and_survives_a_flare_in_progress(read):
    def flare(begin, peak, end, size, flux):
        begin, peak, end = (time and f"2026-06-26T{time}:00Z" for time in (begin, peak, end))
        known = {"time_tag": begin, "begin_time": begin, "begin_class": "C1.6", "max_time": peak, "max_class": size}
        return known | {"max_xrlong": flux, "current_int_xrlong": 1e-3, "end_time": end, "satellite": 18}

    listed = [flare("12:23", "12:48", "13:04", "C5.7", 5.757e-6), flare("14:00", "14:05", None, "M1.0", None)]
    record = read(json.dumps([*listed, flare("15:00", None, None, None, None)]))
    assert brief(record.flares) == [("2026-06-26 12:48", "C5.7", None), ("2026-06-26 14:05", "M1.0", None)]
    assert record.flares["flux"].tolist() == [5.757e-6, 1e-5]
    assert spans(record) == [("2026-06-26 12:23", "2026-06-26 14:06")]
    assert "no GOES class (1): a record 3" in account(record)


def test_donki_typing_errors(read):
    flares = [
        donki("2015-06-20T06:28Z", "2016-06-20T06:48Z", "2015-06-20T07:09Z", region=12371),
        donki("2021-12-16T03:44Z", "0021-12-16T03:54Z", None, instrument="GOES-P: EXIS 1.0-8.0"),
        donki("2021-12-17T00:51Z", "2021-12-17T00:39Z", "2021-12-17T00:57Z"),
        donki("2023-01-04T06:20Z", "2023-01-03T06:46Z", "2023-01-03T07:05Z"),
        donki("2023-08-05T06:20Z", "2023-08-05T06:46Z", region=13777),
    ]
    record = read(json.dumps(flares))
    peaks = ["2015-06-20 06:48", "2021-12-16 03:54", "2021-12-17 00:54", "2023-01-03 06:46", "2023-08-05 06:46"]
    assert [row[0] for row in brief(record.flares)] == peaks
    assert record.flares["peak_estimated"].tolist() == [False, False, True, False, False]
    assert record.flares["scale"].tolist()[:2] == ["operational", "goes-r"]
    assert "does not fit its date, and is kept as listed (1): a record 5" in account(record)
    assert "DONKI lists chosen flares" in account(record)
    assert read(pd.DataFrame(flares).to_csv()).flares.equals(record.flares)


def test_ncei_report_is_never_rescaled(read):
    record = read(NCEI, scale="goes-r")
    assert brief(record.flares) == [
        ("2003-11-02 17:25", "X13.3", 10486),
        ("2024-01-01 08:54", "M2.3", 13536),
        ("2024-01-01 12:25", "M4.7", None),
    ]
    assert record.flares["flux"].tolist() == [1.334e-3, 2.37e-5, 4.71e-5]
    assert times(record)[1] == ("01-01 08:33", "01-01 08:54", None)
    assert "saturated, so the class is a lower limit (1): a line 2" in account(record)


HEK = "event_starttime,event_peaktime,event_endtime,fl_goescls,ar_noaanum\n"


@pytest.mark.parametrize(
    ("row", "expected", "estimated"),
    [
        ("2011-04-11T23:40,2011-04-11T00:00,2011-04-12T00:04", ("04-11 23:40", "04-11 23:52", "04-12 00:04"), True),
        ("1991-06-04T03:37,1991-06-05T00:00,1991-06-04T03:57", ("06-04 03:37", "06-04 03:47", "06-04 03:57"), True),
        ("2011-04-11T23:40,2011-04-12T00:00,2011-04-12T00:04", ("04-11 23:40", "04-12 00:00", "04-12 00:04"), False),
        ("2011-04-11T23:40,2011-04-11T00:02,2011-04-11T00:04", ("04-11 23:40", "04-12 00:02", "04-12 00:04"), False),
        ("2019-01-03T12:20,2019-01-03T12:33,2019-01-03T12:20", ("01-03 12:20", "01-03 12:33", None), False),
        ("2020-07-31 A1:903,2020-07-31 U1913,2020-07-31 B19:14", ("07-31 19:03", "07-31 19:13", "07-31 19:14"), False),
        ("0021-12-16T03:44,2021-12-16T03:54,", ("12-16 03:44", "12-16 03:54", None), False),
        ("2020-07-31 19:03,soon,", ("07-31 19:03", "07-31 19:03", None), True),
    ],
)
def test_times_in_tables(read, row, expected, estimated):
    record = read(f"{HEK}{row},C2.5,0\n")
    assert times(record) == [expected]
    assert record.flares["peak_estimated"].tolist() == [estimated]


@pytest.mark.parametrize(
    ("cell", "goes_class", "flux"),
    [("X28.", "X28.0", 2.8e-3), ("x1", "X1.0", 1e-4), ("C0.9", "C0.9", 9e-7), ("C1.346", "C1.3", 1.346e-6),
     ('"M 1,5"', "M1.5", 1.5e-5), ("5.757e-6", "C5.7", 5.757e-6), ("3e-5", "M3.0", 3e-5), ("b'M2.0'", "M2.0", 2e-5),
     ("\N{CYRILLIC CAPITAL LETTER EM}2.0", "M2.0", 2e-5),
     ("\"{'GOES Class': 'C4.4', 'a': 1}\"", "C4.4", 4.4e-6)],
)  # fmt: skip
def test_classes_in_tables(read, cell, goes_class, flux):
    flares = read(f"peak,goes_class\n2014-10-24 21:41,{cell}\n").flares
    assert flares[["goes_class", "flux"]].to_numpy().tolist() == [[goes_class, flux]]


def test_an_integrated_flux_is_not_taken_for_the_peak(read):
    record = read("peak,cls,label,flux\n2014-10-24 21:41,C,C1.2,3.3e-3\n2014-10-24 22:41,,,3.3e-3\n")
    assert record.flares[["goes_class", "flux"]].to_numpy().tolist() == [["C1.2", 1.2e-6]]


def test_scales(read):
    text = "peak,class,obs\n2017-09-06 12:02,X9.3,G15\n2018-01-01 10:00,C7.0,\n2020-01-24 19:51,B1.4,G15\n"
    text += "2020-01-31 15:03,A9.6,G16\n2021-01-01 10:00,C7.0,\n"
    listed, rescaled = read(text), read(text, scale="goes-r")
    assert listed.flares["goes_class"].tolist() == ["X9.3", "C7.0", "B1.4", "A9.6", "C7.0"]
    assert "mixes two scales: 3 flares" in account(listed)
    assert rescaled.flares["goes_class"].tolist() == ["X13.2", "M1.0", "B2.0", "A9.6", "C7.0"]
    assert rescaled.flares["flux"][0] == pytest.approx(9.3e-4 / 0.7)
    assert "mixes" not in account(rescaled)
    assert read_flares(rescaled.flares, scale="goes-r").equals(rescaled.flares)
