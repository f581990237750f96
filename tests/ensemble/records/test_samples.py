"""Real files, against counts that were taken from them with no code of ours."""

import re

import pandas as pd
import pytest

from ensemble.base.errors import InputError
from ensemble.records import read_flares, read_record
from tests.ensemble.records.typed import account, brief, minute

CATALOGUE = "catalogues/swpc_flares_2010_2021.csv"


@pytest.fixture(scope="module")
def goes(shared):
    return shared / "goes"


def sizes(flares):
    letters = flares["goes_class"].str[0]
    return len(flares), (letters == "M").sum(), (letters == "X").sum()


def largest(flares):
    flare = flares.loc[flares["flux"].idxmax()]
    return f"{flare.goes_class} {'(no peak)' if flare.peak_estimated else minute(flare.peak)}"


def tally(record, verb):
    return sum(int(n.replace(",", "")) for n in re.findall(rf"(?m)^{verb}, .*?\(([\d,]+)\):", account(record)))


# How many M and X reports are second reports of one flare, where any are.
MERGED_M_AND_X = {
    "hek/GOES15_HEK_Data.csv": (25, 0),
    "hek/flare_hek_peaks_data.csv": (1, 2),
    "ngdc/goes-xrs-report_1991.txt": (1, 0),
}


def test_every_list_gives_its_reference_counts(goes):
    table = (goes / "FORMATS.md").read_text().partition("### Flare lists")[2]
    references = re.findall(r"(?m)^\| (\S+/\S+) \| (\d+) \| (\d+) \| (\d+) \| (.*?) \| (\d+) \| (\d+) \|", table)
    assert len(references) > 50
    for name, rows, m, x, biggest, unplaced, repeats in references:
        record = read_record(goes / name)
        merged, skipped = tally(record, "merged"), tally(record, "skipped")
        merged_m, merged_x = MERGED_M_AND_X.get(name, (0, 0))
        assert sizes(record.flares) == (int(rows) - merged - skipped, int(m) - merged_m, int(x) - merged_x), name
        assert merged + skipped >= int(repeats), name
        strays = "region 10000" in account(record)
        assert 0 <= int(unplaced) + strays - record.flares["region"].isna().sum() <= merged + skipped, name
        if int(rows):
            assert biggest.startswith(largest(record.flares)), name


@pytest.mark.parametrize(
    ("sources", "region", "expected", "biggest"),
    [
        (["swpc_events"], 12192, (112, 32, 6), "X3.1 2014-10-24 21:41"),
        ([CATALOGUE], 12192, (112, 32, 6), "X3.1 2014-10-24 21:41"),
        (["swpc_events", CATALOGUE], 12192, (112, 32, 6), "X3.1 2014-10-24 21:41"),
        (["ngdc/goes-xrs-report_2014.txt"], 12192, (69, 16, 4), "X2.0 2014-10-26 10:56"),
        (["donki/flr_data.json"], 12192, (39, 33, 6), "X3.1 2014-10-24 21:41"),
        (["ngdc"], 10486, (43, 20, 7), "X28.0 2003-11-04 19:50"),
        ([CATALOGUE, "swpc_events"], 12673, (85, 26, 4), "X9.3 2017-09-06 12:02"),
    ],
)
def test_regions(goes, sources, region, expected, biggest):
    flares = read_flares([goes / source for source in sources], region=region)
    assert (sizes(flares), largest(flares)) == (expected, biggest)


@pytest.mark.parametrize(
    ("name", "peak", "flux"),
    [
        ("xrs_netcdf/goes_13_leap_second.nc", "23:56", 4.328e-7),
        ("xrs_netcdf/sci_gxrs-l2-irrad_g15_d20170910_v0-0-0_truncated.nc", "16:06", 1.1880e-3),
        ("xrs_netcdf/sci_xrsf-l2-avg1m_g14_d20100612_v1-0-0.nc", "00:57", 2.879e-5),
        ("xrs_netcdf/sci_xrsf-l2-flx1s_g16_d20170910_v2-1-0_truncated.nc", "16:06", 1.2935e-3),
        ("xrs_fits/go1520110607.fits", "06:41", 2.545e-5),
        ("swpc_xrays_json/xray_flux.json", "07:47", 7.259e-6),
        ("xrs_text/goes_xray_flux.csv", "16:51", 8.706e-4),
    ],
)
def test_largest_minute_of_flux(goes, name, peak, flux):
    if name.endswith((".nc", ".fits")):
        pytest.importorskip("sunpy")
    record = read_record(goes / name)
    top = record.flux.loc[record.flux["flux"].idxmax()]
    assert (f"{top.time:%H:%M}", top.flux) == (peak, pytest.approx(flux, rel=2e-4))
    if flux > 1e-6:
        assert record.flares["flux"].max() == top.flux


def test_flares_found_in_flux_have_the_times_that_swpc_listed(goes):
    pytest.importorskip("sunpy")
    found = read_flares(goes / "xrs_netcdf/sci_xrsf-l2-avg1m_g14_d20100612_v1-0-0.nc")
    listed = read_record(goes / CATALOGUE).select(start="2010-06-12 00:20", end="2010-06-13").flares
    assert len(listed) == len(listed.merge(found, on=["start", "peak", "end"])) == 6


def test_rescaled_fits_agrees_with_the_rescaled_list(goes):
    pytest.importorskip("sunpy")
    flares = read_flares(goes / "xrs_fits", scale="goes-r")
    assert brief(flares)[0] == ("2011-06-07 06:41", "M3.6", None)


def test_three_sources_of_one_fortnight_count_each_flare_once(goes):
    daily = read_record(goes / "swpc_events").select(start="2014-10-16", end="2014-11-02").flares
    sources = [goes / "ngdc/goes-xrs-report_2014.txt", goes / "donki/flr_data.json", goes / "swpc_events"]
    merged = read_record(sources).select(start="2014-10-16", end="2014-11-02").flares
    assert merged[["peak", "goes_class"]].equals(daily[["peak", "goes_class"]])
    assert (merged["region"] == daily["region"]).all()


def test_a_table_of_forecasts_is_passed_over_in_a_folder(goes):
    record = read_record(goes / "catalogues")
    assert re.search(r"passed over 1 file .*swpc_daily_forecasts", account(record))
    assert "mixes two scales" in account(record)


THREE = [("2012-03-03 01:41", "C4.2"), ("2012-03-04 06:21", "M7.6"), ("2012-03-05 09:10", "X3.0")]
FIRST = ("2012-03-03 01:41", "C4.2", 11429)
CASES = {
    "unnamed_index.csv": [(*flare, None) for flare in THREE],
    "unnamed_index_with_regions.csv": [(*flare, ar) for flare, ar in zip(THREE, (11429, 11428, 11429), strict=True)],
    "reprocessed_flux.csv": [("2013-03-03 00:06", "M8.0", None)],
    "region_in_position.csv": [FIRST, ("2012-03-05 00:08", "M1.6", 11429)],
    "gsfc_yearly_list.txt": [
        ("2025-03-03 02:18", "C2.2", 14010),
        ("2025-03-03 11:52", "M1.4", 14012),
        ("2025-03-10 00:09", "X1.2", 14012),
        ("2025-03-12 06:07", "C1.3", None),
    ],
    "astropy_times.ecsv": [
        (minute(peak), ("C4.2", "C1.5", "M1.6")[at % 3], 11429)
        for at, peak in enumerate(pd.date_range(FIRST[0], periods=30, freq="5h"))
    ],
    "aligned_quotes.csv": [FIRST, ("2012-03-04 06:21", "M1.6", 11428), ("2012-03-05 09:10", "B8.0", None)],
    "solarsoft_gev.csv": [FIRST, ("2012-03-14 06:21", "M1.6", 11432)],
    "solarsoft_flux.txt": [("2012-03-03 00:06", "M2.0", None)],
    "pandas_columns.json": [FIRST, ("2012-03-04 06:21", "M1.6", 11428)],
}


@pytest.mark.parametrize("name", CASES)
def test_layouts_of_other_public_files(shared, name):
    scales = {"scale": "goes-r", "input_scale": "goes-r"} if "reprocessed" in name else {}
    assert brief(read_flares(shared / "cases" / "files" / name, **scales)) == CASES[name]


@pytest.mark.parametrize(
    ("name", "classes", "regions"),
    [
        ("20010512events.txt", "M2.6 M1.0 C7.3 C1.4 X15.0", [9455, 9455, 9454, 0, 9455]),
        ("with_readme.tar.gz", "M1.6", [8898]),
        ("flux_in_erg.csv", "C2.3 C8.4 C1.4 M4.1", [0] * 4),
        ("speed_as_region.csv", "C2.3 M8.4 X3.1", [0] * 3),
        ("letter_and_number.csv", "C2.3 M8.4 X3.1", [12192] * 3),
        ("ribbon_style.csv", "M1.7 C3.4 X1.2", [11164, 11164, 11166]),
        ("dashes_for_blank.csv", "X1.3 M6.1", [11429] * 2),
        ("two_region_columns.csv", "C2.3 M8.4 C3.1", [12192, 12192, 12194]),
    ],
)
def test_layouts_that_mislead(shared, name, classes, regions):
    flares = read_flares(shared / "cases" / name)
    assert (" ".join(flares["goes_class"]), flares["region"].fillna(0).tolist()) == (classes, regions)


@pytest.mark.parametrize(
    ("name", "why"), [("daily_summary.txt", "daily counts"), ("stellar_spectral_type.csv", "GOES class")]
)
def test_lookalikes_are_refused(shared, name, why):
    with pytest.raises(InputError, match=why):
        read_flares(shared / "cases" / name)
