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
