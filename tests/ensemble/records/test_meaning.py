"""What a table's names and units say wins over what its values look like."""

import csv
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.records import read_flares, read_record
from tests.ensemble.records.test_flux import FLARE, flux_frame
from tests.ensemble.records.test_tables import FRAME
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, times

PEAKS = [peak for peak, _, _ in FLARES]
CLASSES = [size for _, size, _ in FLARES]
UNPLACED = [(peak, size, None) for peak, size, _ in FLARES]


def table(columns, time="peak_time"):
    return pd.DataFrame({time: PEAKS, **columns}).to_csv(index=False)


def warnings(record):
    return "\n".join(note for note in record.notes if note.startswith("warning"))


@pytest.mark.parametrize(
    "name", ["CME speed (km/s)", "Vlin [km/s]", "height", "AR (arcsec)", "region_area", "CarringtonRotation", "solar"]
)
@pytest.mark.parametrize("time", ["peak_time", "Flare maximum UT"])
def test_other_numbers_are_no_regions(read, name, time):
    assert brief(read(table({"GOES importance": CLASSES, name: [2100, 2250, 2180]}, time)).flares) == UNPLACED


def test_a_speed_is_no_region_even_where_content_chooses_all(read):
    columns = {"classe": CLASSES, "vitesse (km/s)": [2100, 2250, 2180]}
    assert brief(read(table(columns, "pic")).flares) == UNPLACED


def test_a_column_that_could_be_regions_is_pointed_out(read):
    text = table({"class": CLASSES, "spot": [12182, 12192, 0]})
    assert "'spot' may hold regions (--column region=NAME)" in account(read(text))
    assert brief(read(text, columns={"region": "spot"}).flares) == FLARES


@pytest.mark.parametrize(
    "name", ["SpT", "sp_type", "SpecType", "class (spectral)", "Bkgd", "class (background)", "preflare_class", "LASCO"]
)
def test_other_letters_and_numbers_are_no_classes(read, name):
    text = table({name: ["M4.5", "M2.0", "B3.5"]})
    with pytest.raises(InputError, match="a: not a flare list"):
        read(text)
    assert read(text, columns={"goes_class": name}).flares["goes_class"].tolist() == ["M4.5", "M2.0", "B3.5"]


@pytest.mark.parametrize("columns", [{"type": "M4.5"}, {"flux_ampl": 0.004}])
def test_a_table_of_stars_has_no_goes_flares(read, columns):
    with pytest.raises(InputError, match="a: not a flare list"):
        read(table({"KIC": 9726699, **columns}))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("peak_flux (erg/cm2/s)", [1.4e-3, 0.16, 0.04]),
        ("peak_flux [ergs s^-1 cm^-2]", [1.4e-3, 0.16, 0.04]),
        ("peak_flux_erg_cm2_s", [1.4e-3, 0.16, 0.04]),
        ("Peak flux (1-8 Å) (mW m⁻²)", [1.4e-3, 0.16, 0.04]),
        ("peak flux (µW/m²)", [1.4, 160, 40]),
        ("peak_flux_uW_m2", [1.4, 160, 40]),
        ("Fmax [10^-6 W/m^2]", [1.4, 160, 40]),
        ("peak_flux (W/cm2)", [1.4e-10, 1.6e-8, 4e-9]),
        ("peak_flux (GOES-15, 0.1-0.8 nm)", [1.4e-6, 1.6e-4, 4e-5]),
        ("peak_flux (background subtracted)", [1.4e-6, 1.6e-4, 4e-5]),
        ("IXPEAK", [1.4e-6, 1.6e-4, 4e-5]),
    ],
)
def test_a_unit_of_flux_is_honoured(read, name, values):
    flares = read(table({name: values})).flares
    assert brief(flares) == UNPLACED
    assert flares["flux"].tolist() == pytest.approx([1.4e-6, 1.6e-4, 4e-5], rel=1e-12)


@pytest.mark.parametrize("unit", ["photons/cm2/s", "Jy", "ergs/cm2", "log10 W/m2", "x1e6", "J/m2", "counts/s", "sfu"])
def test_any_other_unit_is_refused_unless_a_class_decides(read, unit):
    flux = {f"peak_flux ({unit})": [1.4e-3, 1.6e-4, 4e-3]}
    with pytest.raises(InputError, match=f"^a: .*{re.escape(unit)}"):
        read(table(flux))
    assert brief(read(table({**flux, "class": CLASSES})).flares) == UNPLACED


def test_units_count_in_flux_and_in_a_row_of_their_own(read):
    frame = flux_frame([1000 * value for value in FLARE]).set_axis(["xrsb [erg/cm2/s]"], axis=1)
    assert read(frame.to_csv()).flux["flux"].tolist() == pytest.approx(FLARE)
    record = read("peak;peak_flux\nUT;erg/cm2/s\n-----;-----\n2014-10-24 07:48;4e-3\n")
    assert brief(record.flares) == [("2014-10-24 07:48", "C4.0", None)]
    listing = "Date         Peak   Flux\n             UT     erg/cm2/s\n24-Oct-2014  07:48  4.0e-3\n"
    assert read(listing).flares.equals(record.flares)
    assert "most flares are past X10" in warnings(read("peak,flux\n2014-10-24 07:48,4e-3\n"))


def test_astropy_s_units_are_applied_once_or_refused(read):
    pytest.importorskip("astropy")
    head = "# %ECSV 1.0\n# ---\n# datatype:\n# - {{name: peak, datatype: string}}\n"
    head += '# - {{name: "{0}", datatype: float64, unit: {1}}}\npeak "{0}"\n2014-10-24T07:48 4e-3\n'
    assert read(head.format("flux (erg/cm2/s)", "erg / (cm2 s)")).flares["goes_class"].tolist() == ["C4.0"]
    with pytest.raises(InputError, match="not a known unit of X-ray flux"):
        read(head.format("flux", "Jy"))


DAYS = pd.date_range("2003-10-26", periods=5)
LEVELS = ["C1.1", "M2.0", "X17.2", "C3.0", "B9.1"]
DAILY = {
    "SWPC's summary": """\
#           Radio  X-Ray  -- Flares --
#  Date     Flux   Bkgd    C   M   X
2003 10 26  298    C2.1    9   2   2
2003 10 28  274    C3.2    5   0   1
""",
    "each day's largest": pd.DataFrame({"date": DAYS, "max_class": LEVELS}).to_csv(),
    "at midnight": pd.DataFrame({"time": DAYS, "class": LEVELS}).to_csv(date_format="%F %T"),
    "at noon": pd.DataFrame({"time": DAYS, "class": LEVELS}).to_csv(date_format="%F 12:00"),
    "each month's": pd.DataFrame({"date": pd.date_range("2003", periods=5, freq="MS"), "peak_flux": 1e-5}).to_csv(),
    "no header": pd.DataFrame({"date": DAYS, "class": LEVELS}).to_csv(header=False, index=False),
    "by region": pd.DataFrame({"date": DAYS[0], "class": LEVELS, "ar": 10486, "num_m": 2, "num_x": 0}).to_csv(),
}


@pytest.mark.parametrize("how", DAILY)
def test_days_are_not_flares(save, how):
    with pytest.raises(InputError, match=r"daily: .*its rows are days"):
        read_record(save(DAILY[how], "data/daily"))
    save(CATALOGUE, "data/flares")
    record = read_record("data")
    assert brief(record.flares) == FLARES
    assert warnings(record) == "warning: passed over 1 file of no known kind: data/daily"


def test_one_flare_a_day_is_read_if_the_user_says_so(read):
    record = read(DAILY["each day's largest"], columns={"date": "date"})
    assert record.flares["goes_class"].tolist() == LEVELS
    assert "no time of day was found" in warnings(record)


def test_content_alone_is_a_warning_for_classes_and_times(read):
    assert "'foo' as goes_class" in warnings(read(table({"foo": CLASSES})))
    assert "'foo' as peak" in warnings(read(table({"class": CLASSES}, "foo")))
    assert not warnings(read(table({"GOES importance": CLASSES}, "Flare maximum UT")))
    assert "give different classes" in warnings(read(table({"flux": 2e-3, "foo": CLASSES})))


def test_words_run_together(read):
    names = ["TSTART [UT]", "TPEAK [UT]", "TFINAL [UT]", "IXPEAK [W/m^2]", "ARNUM"]
    record = read(FRAME.assign(goes_class=[1.4e-6, 1.6e-4, 4e-5]).set_axis(names, axis=1).to_csv())
    assert brief(record.flares) == FLARES and times(record) == times(read(CATALOGUE))


@pytest.mark.parametrize("blank", ["----", "--------", "—", "***", "...", "/////", "--:--"])
def test_runs_of_marks_are_blanks(read, blank):
    rows = [f"{blank},2014-10-2{day} 10:00,{size}\n" for day, size in enumerate([blank, "M1.5", blank, blank])]
    record = read("flare_region,peak,flare_classification\n" + "".join(rows))
    assert brief(record.flares) == [("2014-10-21 10:00", "M1.5", None)]
    assert "skipped, no GOES class (3): a lines 2, 4, 5" in account(record) and not warnings(record)


@pytest.mark.parametrize("names", [("class", "magnitude"), ("class_letter", "class_number"), ("cls", "value")])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_class_split_into_letter_and_number(read, names, separator):
    split = dict(zip(names, (list("CXM"), [1.4, 1.6, 4]), strict=True))
    frame = pd.DataFrame({"number": [1, 2, 3], "peak": pd.to_datetime(PEAKS), **split})
    assert brief(read(frame.to_csv(sep=separator, index=False, date_format="%FT%R")).flares) == UNPLACED


@pytest.mark.parametrize("numbers", [{"duration": [1.4, 1.6, 4]}, {"magnitude": [14, 16, 40]}])
def test_letters_are_not_joined_to_another_quantity_or_to_tenths(read, numbers):
    record = read(table({"class": list("CXM"), **numbers}))
    assert record.flares["goes_class"].tolist() == ["C1.0", "X1.0", "M1.0"] and "only its letter" in warnings(record)


def test_columns_that_never_disagree_fill_each_other(read):
    regions = {"region (SWPC)": [2182, 0, ""], "region (SSW)": ["12182.0", "AR12192", ""]}
    classes = {"class (SWPC)": ["C1.4", "", "M4.0"], "class (SSW)": ["c1.4", "X1.6", ""]}
    assert brief(read(table(regions | classes)).flares) == FLARES
    with pytest.raises(InputError, match=r"'region \(SWPC\)' and 'region \(SSW\)' could both be the region"):
        read(table(regions | classes | {"region (SWPC)": [2182, 2193, ""]}))


CLEAN = [
    FRAME,
    FRAME[["peak_time", "goes_class"]],
    FRAME[["start_time", "goes_class"]],
    pd.DataFrame({"date": PEAKS, "class": CLASSES}),
    pd.DataFrame({"peak": PEAKS, "peak_flux": [1.4e-6, 1.6e-4, 4e-5]}),
    pd.DataFrame({"Flare maximum UT": PEAKS, "GOES importance": CLASSES}),
    pd.DataFrame({"year": 2014, "month": 10, "day": [10, 22, 24], "hour": 7, "minute": 48, "class": CLASSES}),
]
# None of these names is of a flare's time, class, flux or region, though many hold such a word.
UNRELATED = [
    *["speed", "CME speed (km/s)", "height", "SpT", "background", "bkg_class", "background_flux", "cme_start"],
    *["radio_peak", "sep_end", "hard_xray_peak", "area", "solar", "polar_angle", "arrival", "trend", "notes", "id"],
    *["type", "TIC", "duration", "fluence", "AR (arcsec)", "class (spectral)", "created", "foo", "x", "spot_size"],
]
CONTENTS = [
    st.integers(1900, 2400),
    st.integers(11_900, 12_400),
    st.floats(1e-9, 1e-2),
    st.floats(1, 10),
    st.from_regex(r"[BCMX]([1-9](\.[0-9])?)?", fullmatch=True),
    st.from_regex(r"2014-10-(10|22|24)( [01][0-9]:[0-5]0)?|[01][0-9]:?[0-5]0", fullmatch=True),
    st.sampled_from(["AR2192", "N18E60 ( 2192 )", "XRA", "FLA", "-----", "", "W/m2", "(UT)", "peak", "# 3", "a\n# b"]),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12),
]


@settings(max_examples=150)
@given(
    clean=st.sampled_from(CLEAN),
    extras=st.dictionaries(
        st.sampled_from(UNRELATED),
        st.one_of([st.lists(cells, min_size=3, max_size=3) for cells in CONTENTS]),
        min_size=1,
        max_size=4,
    ),
    data=st.data(),
)
def test_unrelated_columns_never_change_the_flares(read, clean, extras, data):
    wider = clean.assign(**extras)
    wider = wider[data.draw(st.permutations(list(wider)))]
    expected = read_flares(clean)
    assert len(expected) == 3
    assert read_flares(wider).equals(expected)
    # Without quotes, a line that begins with # is a comment.
    quoting = csv.QUOTE_ALL if wider.iloc[:, 0].astype(str).str.contains("#").any() else csv.QUOTE_MINIMAL
    assert read(wider.to_csv(index=False, quoting=quoting, lineterminator="\r\n")).flares.equals(expected)
