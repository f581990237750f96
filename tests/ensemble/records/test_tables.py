"""One table of flares, as spreadsheets, Windows and scripts would save it."""

import io
import json

import pandas as pd
import pytest
from fastparquet import write

from ensemble.base.errors import InputError
from ensemble.records import read_flares
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, times

HEADER, _, BODY = CATALOGUE.partition("\n")
FRAME = pd.read_csv(io.StringIO(CATALOGUE), parse_dates=[0, 1, 2])
TIMES = ["start_time", "peak_time", "end_time"]


def spelled(spelling):
    return FRAME.to_csv(index=False, date_format=spelling)


def counted(zero, unit):
    return FRAME.assign(**{name: (FRAME[name] - pd.Timestamp(zero)) / pd.Timedelta(unit) for name in TIMES})


def clocks(spelling):
    frame = FRAME.assign(
        date=FRAME["start_time"].dt.date, **{name: FRAME[name].dt.strftime(spelling) for name in TIMES}
    )
    return frame.to_csv(index=False)


SAVED = {
    "utf-16 tabs": CATALOGUE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "mark and old Mac ends": CATALOGUE.replace("\n", "\r").encode("utf-8-sig"),
    "title in a code page": f"Éruptions, by start time and class\n\nExported,today\n{CATALOGUE}".encode("cp1252"),
    "decimal commas": "sep=;\n" + CATALOGUE.replace(",", ";").replace(".", ","),
    "lower case": CATALOGUE.lower(),
    "words": f"Start Time (UT) ,PEAK TIME UTC,End-Time,GOES Class,NOAA AR\n{BODY}",
    "empty rows": CATALOGUE.replace("\n", ",\n,,,,,\n  \n"),
    "comments": f'# a "comment\n# {HEADER}\n{BODY}# the "end\n',
    "joined": CATALOGUE + CATALOGUE,
    "bare index": FRAME.to_csv().removeprefix(","),
    "quoted and spaced": FRAME.to_csv(quoting=1).replace(",", ", "),
    "aligned by spaces": spelled("%Y-%m-%dT%H:%M").replace(",", "   "),
    "regions with separators": CATALOGUE.replace("12182", '"12,182"').replace("12192", "AR 2192.0"),
    "day first": spelled("%d/%m/%Y %H:%M"),
    "month first": spelled("%m/%d/%y %I:%M:%S %p"),
    "points": spelled("%d.%m.%Y %H.%M.%S"),
    "month names": spelled("%d-%b-%y %H:%M:%S.000"),
    "long month names": spelled("%A, %B %d, %Y %H:%M UT"),
    "compact": spelled("%Y%m%d%H%M"),
    "spelling changes": CATALOGUE.replace("2014-10-22 14:28:00", "22/10/2014 14:28").replace(
        "10-24 07:48", "10/24 7:48"
    ),
    "zone": FRAME.assign(peak_time=FRAME["peak_time"].dt.tz_localize("UTC").dt.tz_convert("-05:30")).to_csv(),
    "spreadsheet days": counted("1899-12-30", "1D").to_csv(sep=";", decimal=",", float_format="%.5f"),
    "modified Julian dates": counted("1858-11-17", "1D").to_csv(),
    "seconds": counted("1970", "1s").to_csv(),
    "date and clocks": clocks("%H:%M"),
    "clocks without zeros": pd.read_csv(io.StringIO(clocks("%H%M"))).to_csv(),
    "JSON": json.dumps({"result": FRAME.astype(str).to_dict("records")}),
    "JSON in a code fence": f"```json\n{FRAME.astype(str).to_json()}\n```\n",
    "JSON lines": "\n".join(map(json.dumps, FRAME.astype(str).to_dict("records"))),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_same_flares_however_saved(read, how):
    record = read(SAVED[how])
    assert brief(record.flares) == FLARES
    assert record.flares.equals(read(CATALOGUE).flares)


def test_parquet_and_dataframes(save):
    write(save(b""), FRAME)
    zoned = FRAME.assign(peak_time=FRAME["peak_time"].dt.tz_localize("UTC").dt.tz_convert("+09:00"))
    for source in ("a", FRAME, zoned.set_index("peak_time"), FRAME.convert_dtypes(), [FRAME, FRAME.astype(object)]):
        assert brief(read_flares(source)) == FLARES
    flares = read_flares(FRAME)
    assert flares.dtypes[["peak", "flux", "region"]].astype(str).tolist() == ["datetime64[us, UTC]", "float64", "Int64"]
    assert flares.attrs["notes"][0] == "read DataFrame (flare table): 3 reports"


def test_separate_year_month_and_day(read):
    record = read("year,month,day,hour,minute,class\n2014,10,24,21,5,X3.1\n")
    assert brief(record.flares) == [("2014-10-24 21:05", "X3.1", None)]


def test_flares_with_only_a_date_are_kept_apart_and_flagged(read):
    record = read("date,class\n2014-10-24,C1.0\n2014-10-24,C1.0\n")
    assert times(record) == [(None, "10-24 12:00", None)] * 2
    assert record.flares["peak_estimated"].all()


def test_ambiguous_day_and_month(read):
    text = "peak,class\n01/01/2014 10:00,C1.0\n03/04/2014 10:00,C2.0\n"
    with pytest.raises(InputError, match=r"a, line 3: '03/04/2014 10:00'.*ambiguous.*--day-first"):
        read(text)
    assert brief(read(text, day_first=True).flares)[1][0] == "2014-04-03 10:00"
    assert brief(read(text, day_first=False).flares)[1][0] == "2014-03-04 10:00"
    assert "read day first" in account(read(text.replace("/", ".")))
    with pytest.raises(InputError, match=r"line 4.*cannot have the month first"):
        read(text + "24/10/2014 10:00,C1.0\n", day_first=False)


def test_naming_columns(read):
    text = "when,size,spot,peak,seen\n2014-10-24 21:41,X3.1,2192,3.1e-4,2014-10-24 21:50\n"
    with pytest.raises(InputError, match=r"a: the columns 'when' and 'seen' could both be the peak.*--column peak="):
        read(text)
    columns = {"peak": "When", "goes_class": "size", "region": "spot"}
    assert brief(read(text, CATALOGUE, columns=columns).flares) == [*FLARES, ("2014-10-24 21:41", "X3.1", 12192)]
    with pytest.raises(InputError, match="a column 'spt' to use as its region"):
        read(text, columns=columns | {"region": "spt"})
    with pytest.raises(InputError, match="did you mean 'goes_class'"):
        read_flares("a", columns={"class": "size"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("peak,class\n24/10/2014 10:00,C1.0\n10/25/2014 10:00,C1.0\n", "line 3.*month first, but line 2"),
        ("peak,class\n14-10-24 10:00,C1.0\n14-10-25 10:00,C1.0\n", "line 2.*year could be first or last"),
        ("peak (EST),class\n2014-10-24 10:00,C1.0\n", "local time"),
        ("peak,class\n2014-10-24 10:00 EST,C1.0\n2014-10-24 11:00 EST,C1.0\n", "line 2.*is not a time"),
        ("peak,class\n10:00,C1.0\n11:00,C1.0\n", "no row has both a date and a GOES class"),
        ("peak,class\n2014-10-24 10:00,M 12\n2014-10-24 11:00,C 45\n2014-10-25,X17\n", "line 2.*not a GOES class"),
        ("peak,class\n2014-10-24 10:00,C1.0\n2014-10-24 11:00,C1,9\n", "line 3: 3 fields under a header of 2"),
        ('peak,class\n2014-10-24 10:00,"C1.0\n2014-10-24 11:00,C1.9\n', "line 2: a quote"),
        ("peak,class,Class\n2014-10-24 10:00,C1.0,M1.0\n", "'class' and 'Class' could both be"),
        ("peak,class,region\n2014-10-24,C1.0,S16E08\n2014-10-25,C1.0,S16W02\n", "line 2.*not a NOAA region"),
        ("start,peak,class\n2014-10-24,2014-10-24,C1.0\npeak,start,class\n", "line 3: a second header"),
        ("peak,class\n", "header but no rows"),
        (" \n", "empty"),
        ("[]", "no list of records"),
        ('[{"peak": 1},\n', "line 1, column 14: bad JSON"),
        ('[{"time_tag": "2024-01-01T00:00Z", "flux": 1e-5, "energy": ">=10 MeV"}]', "particles"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"^a.*{message}"):
        read(text)


def test_line_numbers_count_titles_blank_lines_and_line_breaks_in_cells(read):
    record = read('Flares\n\npeak,class,note\n2014-10-24 10:00,C1.0,"two\nlines"\n\n2014-10-24 11:00,Q,\nnever,C1.0,\n')
    assert "the class cannot be read (1): a line 7" in account(record)
    assert "no date that can be read (1): a line 8" in account(record)


def test_a_row_cut_short_is_not_a_smaller_flare(read):
    record = read(CATALOGUE + "2014-10-25 10:00,2014-10-25 10:05,2014-10-25 10:09,X1")
    assert brief(record.flares) == FLARES
    assert "stops in mid-row (1): a line 5" in account(record)
