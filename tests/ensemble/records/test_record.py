import pandas as pd
import pytest

from ensemble.base.errors import InputError
from ensemble.records import read_flares, read_record
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, spans, swpc


def test_a_table_covers_the_days_from_its_first_flare_to_its_last(read):
    assert spans(read(CATALOGUE)) == [("2014-10-09 00:00", "2014-10-25 00:00")]


def test_covered(read):
    record = read(swpc("2019 02 02"), swpc("2019 02 04"))
    edges = ["2019-02-01 00:00", "2019-02-02 06:00", "2019-02-03 12:00", "2019-02-04 00:00", "2019-02-07 00:00"]
    assert record.covered_fraction(edges) == pytest.approx([6 / 30, 18 / 30, 0, 1 / 3])
    assert record.covered(edges).tolist() == [False, True, False, False]
    assert record.select(start="2020").covered(edges).tolist() == [False] * 4


def test_select(read):
    record = read(CATALOGUE)
    part = record.select(start="2014-10-22 14:28", end=pd.Timestamp("2014-10-24 09:48+02:00"))
    assert brief(part.flares) == FLARES[1:2]
    assert spans(part) == [("2014-10-22 14:28", "2014-10-24 07:48")]
    assert brief(record.select(region=12192).flares) == brief(record.select(region=2192).flares) == FLARES[1:2]


def test_a_region_without_flares(read):
    with pytest.raises(InputError, match=r"region 12673 has no flares.*busiest regions are 12182 \(1 flare\), 12192"):
        read(CATALOGUE).select(region=12673)
    with pytest.raises(InputError, match="names its region"):
        read("peak,class\n2014-10-24 10:00,C1.0\n").select(region=12673)


@pytest.mark.parametrize(("spacing", "warned"), [("4h", True), ("2D", False)])
def test_a_gap_is_suspicious_only_amid_many_flares(spacing, warned):
    peaks = pd.date_range("2012-03-01", "2012-05-01", freq=spacing)
    peaks = peaks[(peaks <= "2012-03-23") | (peaks >= "2012-04-02")]
    record = read_record(pd.DataFrame({"peak": peaks, "class": "C1.0"}))
    assert ("suspicious gap" in account(record)) == ("10 days after 2012-03-23 00:00" in account(record)) == warned
    assert len(record.coverage) == 1


def test_a_region_is_a_number_however_typed():
    flares = pd.DataFrame({"peak": ["2014-10-24 21:41"], "class": ["X3.1"], "ar": [12192]})
    assert len(read_flares(flares, region=flares["ar"].iloc[0])) == 1
    assert len(read_flares(flares, region="AR12192")) == 1
    with pytest.raises(InputError, match="'big' is not a NOAA region number"):
        read_flares(flares, region="big")


def test_notes_are_chosen_by_time(read):
    early = "peak,class\n2011-01-01 10:00,C1.0\n2011-01-02 10:00,Q\n2011-01-03 10:00,C1.0\n2011-09-01 10:00,C1.0\n"
    record = read(early, early.replace("2011", "2021") + "2021-09-01 10:00,C1.0\n")
    january, summer = ("\n".join(record.notes_on(*days)) for days in (("2011-01", "2011-02"), ("2011-09", "2011-10")))
    assert "cannot be read (1): a line 3" in january and "to be operational" in january
    assert not any(word in january for word in ("goes-r", "coverage", "merged", "mixes"))
    assert "1 gap in the coverage" in summer and "cannot be read" not in summer
    assert all(word in account(record) for word in ("a line 3; b line 3", "goes-r", "gap", "merged", "mixes"))


def test_a_record_displays_briefly_and_as_text(save):
    record = read_record(save(CATALOGUE, "<b>.csv"))
    shown = "Record of 3 flares (1 M, 1 X), 2014-10-09 00:00 to 2014-10-25 00:00 UT, from 1 input, with 0 warnings"
    assert repr(record) == shown
    assert "&lt;b&gt;.csv" in record._repr_html_() and "<b>" not in record._repr_html_()
    assert repr(record.select(end="2000")).startswith("Record of 0 flares")
