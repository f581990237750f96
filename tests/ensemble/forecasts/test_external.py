import numpy as np
import pandas as pd
import pytest

from ensemble.base.errors import InputError
from ensemble.forecasts.external import read_outside
from ensemble.forecasts.times import seconds

DAYS = seconds(["2014-10-23", "2014-10-24"])


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "theirs.csv").write_bytes(text.encode(encoding))
    return read_outside(path, None)


@pytest.mark.parametrize(
    "text",
    [
        "date,m_24h,x_24h\n2014-10-23,85.0,12.5\n2014-10-24,1.0,\n",
        "date,m_24h,x_24h\n2014-10-24,0.01,NaN\n2014-10-23,0.85,0.125\n2014-10-24,0.01,\n",
        "SWPC forecasts\r\n\r\nDate;M (%);X (%)\r\n23.10.2014;85;12,5\r\n24.10.2014;1;-1\r\n;;\r\n",
        "Issued\tP_M1+\tprob X (24 h)\n10/23/2014\t85%\t12.5 %\n10/24/2014\t1%\tn/a\n",
        ",m,x\n2014-10-23 00:00:00+00:00,85,12.5\n2014-10-24 00:00:00+00:00,1,\n",
        "year,month,day,m_class_1_day,m_class_2_day,x_class_1_day\n2014,10,23,85,70,12.5\n2014,10,24,1,5,\n",
        "issued,valid_date,M24,X24\n2014-10-22 22:00,20141023,85,12.5\n2014-10-23 22:00,20141024,1,\n",
        "issued,flare_class,horizon_hours,probability\n2014-10-23,M,24,.85\n2014-10-23,X1.0,24,.125\n"
        "2014-10-24,m,24,.01\n2014-10-24,M5,24,.001\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ordinary_variants_read_alike(tmp_path, text, encoding):
    found, expected = read(tmp_path, text, encoding), np.full((2, 3, 3), np.nan)
    expected[:, 1, 0], expected[0, 2, 0] = (0.85, 0.01), 0.125
    assert found.issued.tolist() == DAYS.tolist()
    np.testing.assert_allclose(found.probability, expected)


def test_a_solar_minimum_of_ones_is_in_per_cent(tmp_path):
    found = read(tmp_path, "date,c_72h\n2019-07-01,1\n2019-07-02,1\n")
    assert found.probability[:, 0, 2].tolist() == [0.01, 0.01]
    assert any("per cent" in note for note in found.notes)


def test_a_frame_is_read_and_placed_on_other_days():
    found = read_outside(pd.DataFrame({"m_48h": [0.5, 0.25]}, index=pd.to_datetime(DAYS, unit="s")), None)
    placed = found.on(DAYS + 86_400, np.ones((2, 3, 3), bool))
    np.testing.assert_equal(placed[:, 1, 1], [0.25, np.nan])
    with pytest.raises(InputError, match="no forecast for any test day"):
        found.on(DAYS + 2 * 86_400, np.ones((2, 3, 3), bool))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,rain\n2014-10-23,5\n", "not a table of forecasts"),
        ("date,m_24h\n", "holds no probability"),
        ("date,m_24h\n2014-10-23,5\n2014-10-24,120\n", "line 3: '120' in column 'm_24h' is not a probability"),
        ("date,m_24h\n2014-10-23,high\n", "line 2: 'high'"),
        ("date,m_24h\n2014-10-23,5\n2014-10-23,10\n", "line 3.* differs from an earlier forecast"),
        ("date,m_24h\n2014-10-23,5\nsoon,10\n", "line 3.* is not a date"),
        ("date,m_24h\n2014-10-23 22:00,5\n", "is not 00:00 UT"),
        ("date,m_24h\n" + "".join(f"2014-10-{day:02},0.2\n" for day in range(1, 30)) + "2014-10-30,20\n", "line 31"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def report(issued, first, m="85/70/60", x="12/10/05"):
    return (
        f":Product: RSGA.txt\n:Issued: {issued} UTC\nIB.  A chance of Class M 99/99/99\n"
        f"III.  Event probabilities {first}-00 Xxx\nClass M    {m}\nClass X    {x}\nProton     01/01/01\n"
    )


@pytest.mark.parametrize(
    ("issued", "first", "day"),
    [
        ("2014 Oct 22 2200", "23 Oct", "2014-10-23"),
        ("2014 Feb 07 1645", "07 Feb", "2014-02-07"),
        ("2015 Dec 31 2200", "01 Jan", "2016-01-01"),
        ("2016 Jan 01 0010", "31 Dec", "2015-12-31"),
        ("2016 Feb 28 2200", "29 Feb", "2016-02-29"),
    ],
)
@pytest.mark.parametrize("spelling", [str, str.upper, lambda text: text.replace("\n", "\r\n")])
def test_a_report_gives_its_first_day_and_no_longer_horizon(tmp_path, issued, first, day, spelling):
    found, expected = read(tmp_path, spelling(report(issued, first))), np.full((1, 3, 3), np.nan)
    expected[0, 1:, 0] = 0.85, 0.12
    assert found.issued.tolist() == seconds([day]).tolist()
    np.testing.assert_equal(found.probability, expected)
    assert any("not 48 and 72 hours" in note for note in found.notes)


def test_a_correction_counts_only_if_it_came_before_the_day(tmp_path):
    stamps = {"22 2200": 10, "22 2330": 20, "23 0010": 90}
    found = read(tmp_path, "".join(report(f"2014 Oct {at}", "23 Oct", f"{m}/01/01") for at, m in stamps.items()))
    assert found.probability[:, 1, 0].tolist() == [0.2] and "1 day with reports that differ" in found.notes[-1]
    with pytest.raises(InputError, match="left out 1 day with different forecasts under one issue time"):
        read(tmp_path, report("2014 Oct 22 2200", "23 Oct") + report("2014 Oct 22 2200", "23 Oct", x="50/50/50"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (report("2014 Oct 22 2200", "23 Oct", m="185/70/60"), "no percentages"),
        (report("2014 Oct 22 2200", "23 Oct", x="??/10/05"), "no percentages"),
        (report("2014 Oct 22 2200", "23 Nov"), "but for 2014-11-23"),
        (report("2014 Oct 22 2200", "32 Oct"), "out of range"),
        (report("yesterday", "23 Oct"), "no line such as ':Issued"),
        (report("2014 Oct 22 2200", "23 Oct")[:70], "no line such as 'III"),
    ],
)
def test_a_faulty_report_is_named_and_costs_only_its_own_day(tmp_path, text, message):
    with pytest.raises(InputError, match=f"theirs.csv .*{message}"):
        read(tmp_path, text)
    (tmp_path / "good.txt").write_text(report("2014 Oct 23 2200", "24 Oct"))
    (tmp_path / "README").write_text("Reports of one week\n")
    found = read_outside(tmp_path, None)
    assert found.issued.tolist() == [DAYS[1]] and message in found.notes[-1] and "README" in found.notes[-2]


def test_several_sources_are_joined_unless_they_differ(tmp_path):
    (path := tmp_path / "report.txt").write_text(report("2014 Oct 22 2200", "23 Oct"))
    table = pd.DataFrame({"date": ["2014-10-23", "2014-10-24"], "m_24h": [85, 40]})
    found = read_outside([table, path], None)
    np.testing.assert_equal(found.probability[:, 1:, 0], [[0.85, 0.12], [0.4, np.nan]])
    with pytest.raises(InputError, match=r"report\.txt: the forecast from 2014-10-23 .* differs"):
        read_outside([table.assign(m_24h=30), path], None)


def test_swpcs_archives_agree_with_a_table_that_was_made_from_them(shared):
    found = read_outside(shared / "goes" / "swpc_forecasts", None)
    table = pd.read_csv(shared / "goes" / "catalogues" / "swpc_daily_forecasts_2010_2021.csv")
    # The table goes by the files' names, and so has the report for 20 May 2014 on the next day.
    table.loc[table["date"] == "2014-05-20", ["m_24h", "x_24h"]] = 10, 1
    _, ours, theirs = np.intersect1d(found.issued, seconds(table["date"].tolist()), return_indices=True)
    assert (len(found.issued), len(ours)) == (362 + 362, 362)
    np.testing.assert_allclose(100 * found.probability[ours, 1:, 0], table[["m_24h", "x_24h"]].to_numpy()[theirs])
    assert np.isnan(found.probability[..., 1:]).all()
    (warning,) = (note for note in found.notes if note.startswith("warning"))
    assert "one issue time: 2014-10-10" in warning
