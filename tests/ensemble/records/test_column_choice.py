"""Columns that no usual name marks, and headers that do not fit their rows."""

import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.records import is_series, read_flares
from tests.ensemble.records.test_flux import FLARE, flux_frame
from tests.ensemble.records.test_tables import BODY, FRAME, HEADER, TIMES
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief

LETTERED = FRAME.assign(letter=FRAME["goes_class"].str[0], x=None)[[*TIMES, "letter", "goes_class", "noaa_ar", "x"]]
UNUSUAL = {
    "SolarSoft": f"GSTART,GPEAK,GEND,CLASS,NOAA_AR\n{BODY}",
    "words": f"FlareBeginUT,sxr_tmax,flare finish,Xray Category,ARnumber_noaa\n{BODY}",
    "another language": f"début,pic,fin,classe,tache\n{BODY}",
    "no header": BODY,
    "a title and no header": f"Flares of October,,,,\n,,,,\n{BODY}",
    "a dated start with an unusual name": "hxr_onset,peak,end,class,ar\n" + re.sub(r",2014\S+ ", ",", BODY),
    "units below": f"t1,t2,t3,size,spot\nUT,UT,UT,,\n{BODY}",
    "peak between": f"GSTART,t2,end,class,noaa_ar\n{BODY}",
    "another instrument's peak": FRAME.assign(hxr_peak=FRAME["start_time"])
    .rename(columns={"start_time": "goes_t_start", "peak_time": "goes_t_peak", "end_time": "goes_t_end"})
    .to_csv(),
    "a background class": FRAME.assign(bkg="B7.1").rename(columns={"goes_class": "xrs"}).to_csv(),
    "a label that is no class": FRAME.assign(label=1).rename(columns={"goes_class": "GOES_cat"}).to_csv(),
    "letters beside whole classes": LETTERED.rename(columns={"letter": "class", "goes_class": "full"}).to_csv(),
    "a flux that is the fluence": FRAME.assign(flux=2e-3).rename(columns={"goes_class": "size"}).to_csv(),
    "regions in positions": FRAME.drop(columns="noaa_ar")
    .assign(where=["S16W40 ( 2182 )", "S14E13(12192)", "S19W06"])
    .to_csv(),
    "aligned quotes": '  , "start_time", peak_time, end_time, goes_class, noaa_ar, "a, b"  , c\n'
    + "".join(f' {at}, {row}, "(1, ""2"" )"   , "[3]"  \n' for at, row in enumerate(BODY.splitlines())),
    "no name for the index, and a blank last column": LETTERED.to_csv().removeprefix(","),
    "the same, padded by a spreadsheet": LETTERED.to_csv().removeprefix(",").replace("x\n", "x,\n"),
    "the same, with labels": LETTERED.set_axis(["a", "b", "a"]).to_csv().removeprefix(","),
    "the same, with unusual names": "GSTART,GPEAK,GEND,cat,CLASS,NOAA_AR,x\n" + LETTERED.to_csv(header=False),
    "a comma after each row, and no index": f"id,{HEADER}\n" + FRAME.to_csv(header=False).replace("\n", ",\n"),
}


@pytest.mark.parametrize("how", UNUSUAL)
def test_the_same_flares_however_named(read, how):
    record = read(UNUSUAL[how])
    assert brief(record.flares) == FLARES
    assert record.flares.equals(read(CATALOGUE).flares)
    assert not is_series("a")


@given(order=st.permutations(list(FRAME)))
def test_columns_with_no_names_may_come_in_any_order(order):
    assert read_flares(FRAME[order].set_axis(range(5), axis=1)).equals(read_flares(FRAME))


def test_it_says_what_it_chose_and_nothing_when_names_do(read):
    assert "'GPEAK' as peak, 'GSTART' as start and 'GEND' as end: a" in account(read(UNUSUAL["SolarSoft"]))
    assert "'where' as region: a" in account(read(UNUSUAL["regions in positions"]))
    assert "chosen" not in account(read(CATALOGUE))


def test_other_columns_add_nothing_to_a_table_that_its_names_describe():
    plain = FRAME[["peak_time", "goes_class"]]
    more = plain.assign(cme_start=FRAME["start_time"], t=FRAME["end_time"], area=12190, speed=[2100, 2190, 2150])
    assert read_flares(more).equals(read_flares(plain))


def test_an_index_that_fits_the_dates_is_not_the_region(read):
    text = FRAME[["peak_time", "goes_class"]].set_axis([12_180, 12_185, 12_199]).to_csv(header=["GPEAK", "size"])
    assert read(text).flares["region"].isna().all()


@pytest.mark.parametrize("names", [("Flux (1-8 A)", "Flux (0.5-4 A)"), ("GOES_XRS_long", "GOES_XRS_short")])
def test_the_long_channel_is_told_by_its_words(read, names):
    frame = flux_frame(FLARE).assign(short=1e-7).set_axis(names, axis=1).rename_axis("when")
    assert read(frame.iloc[:, ::-1].to_csv()).flux["flux"].tolist() == FLARE
    assert not is_series("a")
    with pytest.raises(InputError, match="not a flare list or X-ray flux"):
        read(frame.set_axis(["proton_flux", "density"], axis=1).to_csv())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("peak,cat_a,cat_b\n2014-10-24 10:00,C1.0,M1.0\n", "'cat_a' and 'cat_b' could both be the goes_class"),
        ("hxr_peak,euv_peak,class\n2014-10-24 10:00,2014-10-24 10:03,C1.0\n", "'hxr_peak' and 'euv_peak' could both"),
        ("t1,t2,class\n2014-10-24 10:00,2014-10-24 10:03,C1.0\n", "'t1' and 't2' could both be the peak"),
        ("GSTART,GPEAK,class\n2014-10-24 10:30,2014-10-24 10:03,C1.0\n", "not in the order of a start"),
        ("peak,class,other\n2014-10-24 10:00,C,M1.5\n", "'class' and 'other' give the flares different letters"),
        ("start,peak,class\n3,2014-10-24 10:00,C1.0\n17,2014-10-25 13:00,C1.0\n", "line 2: '3'.* is a row number"),
        ("date,start,class\n2014-10-24,0,C1.0\n2014-10-25,1,C1.0\n", "line 2: '0'.* is a row number"),
        ("id,peak,class\n1,2014-10-24 10:00,C1,5\n2,2014-10-24 11:00,C1,9\n", "line 2: 4 fields under a header of 3"),
        ("when,telescope\n2014-10-24 10:00,C2\n2014-10-24 11:00,C3\n", "not a flare list"),
    ],
)
def test_what_fits_two_ways_or_none_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"^a.*{message}"):
        read(text)


def test_a_tie_that_the_flares_can_do_without_is_a_warning():
    flares = read_flares(
        pd.DataFrame({"peak": ["2014-10-24 10:00"], "class": "C1.0", "ar_a": "AR2192", "ar_b": "AR2193"})
    )
    assert brief(flares) == [("2014-10-24 10:00", "C1.0", None)]
    assert any("'ar_a' and 'ar_b' could both be the region" in note for note in flares.attrs["notes"])


def test_flux_whose_header_leaves_out_its_times(read):
    assert read(flux_frame(FLARE).assign(xrsa=1e-8)[["xrsa", "xrsb"]].to_csv()[1:]).flux["flux"].tolist() == FLARE
    with pytest.raises(InputError, match="3 fields under a header of 2"):
        read("when,flux\n2014-10-24 10:00,1,5e-6\n2014-10-24 10:01,2,5e-6\n")


def test_dates_with_no_time_of_day_get_a_warning(read):
    assert "warning: a: no time of day was found" in account(read("2014 10 22 14 02 14 28 14 50 X1.6\n"))
