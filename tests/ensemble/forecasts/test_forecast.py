import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble.base.errors import InputError
from ensemble.cli.commands.records import forecast as command
from ensemble.forecasts import calibrations

AT = "2010-03-01 07:31"


def busiest(catalogue):
    return catalogue[catalogue["end"].between("2010-02-26", AT)]["region"].mode()[0]


def said(found, words):
    return any(words in note for note in found.notes)


@pytest.mark.parametrize("kind", ["disk", "week", "region"])
def test_later_flares_change_no_method(catalogue, kind):
    record = catalogue[catalogue["peak"] > "2010-02-22"] if kind == "week" else catalogue
    options = {"at": AT, "region": busiest(catalogue) if kind == "region" else None}
    times = pd.to_datetime(["2010-03-01 07:20", "2010-03-01 07:29", "2010-03-01 07:45"])
    changed = record.assign(flux=record["flux"].mask(record["end"] >= AT, 5e-4))
    changed.loc[-1] = [*times, 9e-4, busiest(catalogue)]
    whole, enlarged, deleted = (
        ensemble.forecast(each, **options) for each in (record, changed, record[record["end"] < AT])
    )
    assert whole.methods.equals(enlarged.methods) and whole.methods.equals(deleted.methods)
    assert calibrations.KINDS[kind] in whole.verification and said(enlarged, "07:20 UT was still in progress")
    probability = whole.methods["probability"].to_numpy().reshape(-1, 3, 3)
    assert (np.diff(probability, axis=2) >= 0).all() and (np.diff(probability, axis=1) <= 0).all()


def test_the_same_sun_is_likelier_to_reach_a_class_on_the_goes_r_scale(catalogue):
    listed, rescaled = (ensemble.forecast(catalogue, at=AT, scale=scale) for scale in ("listed", "goes-r"))
    assert (listed.scale, rescaled.scale) == ("operational", "goes-r")
    assert (rescaled.probabilities["probability"] > listed.probabilities["probability"]).all()


def test_a_mixed_record_is_put_on_the_scale_of_its_latest_flare(catalogue):
    new = catalogue["peak"] > "2010-02-25"
    mixed = catalogue.assign(satellite=np.where(new, 16, 15), flux=catalogue["flux"].mask(new, catalogue["flux"] / 0.7))
    found, expected = ensemble.forecast(mixed, at=AT), ensemble.forecast(catalogue, at=AT, scale="goes-r")
    assert found.scale == "goes-r"
    assert found.methods["probability"].to_numpy() == pytest.approx(expected.methods["probability"].to_numpy())


def test_it_says_how_old_and_how_short_the_record_is(catalogue):
    short = catalogue[catalogue["peak"].between("2010-02-26", "2010-03-01")]
    latest, later = ensemble.forecast(short), ensemble.forecast(short, at="2010-03-01T12:00+02:00")
    assert (latest.issued, latest.covered_days, latest.flares) == (pd.Timestamp("2010-03-01", tz="UTC"), 3, len(short))
    assert latest.age_hours == pytest.approx((datetime.now(UTC) - latest.issued).total_seconds() / 3600, abs=1)
    assert said(latest, "covers only 3.0 days") and not said(latest, "before the issue time")
    assert later.age_hours == 10 and said(later, "ends 10 hours before the issue time")


def test_a_list_of_today_is_not_issued_in_the_future(catalogue):
    now = pd.Timestamp.now("UTC")
    peaks = pd.date_range(end=now, periods=30, freq="5h")
    assert abs(ensemble.forecast(pd.DataFrame({"peak": peaks, "class": "C2.0"})).issued - now).total_seconds() < 60


def test_a_stale_list_of_a_busy_sun_is_not_taken_for_a_quiet_one():
    busy = pd.DataFrame({"peak": pd.date_range("2024-05-01", "2024-05-07 22:00", freq="2h"), "class": "C6.0"})
    found = ensemble.forecast(busy, at="2024-05-12")
    assert said(found, "taken for missing data") and found.probabilities["probability"][0] > 0.8


def test_a_list_of_only_large_flares_gets_a_warning(catalogue):
    assert said(ensemble.forecast(catalogue[catalogue["flux"] >= 1e-5], at=AT), "leave out the smaller flares")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "yesterday"}, "is not a time"),
        ({"at": "0001-01-01"}, "between the years"),
        ({"at": "2009-06-01"}, "too little to forecast from"),
        ({"at": "now"}, "too old to forecast from"),
        ({"at": "03/01/2010"}, "ambiguous"),
        ({"region": 11_060, "regions": True}, "not both"),
        ({"region": 12_192}, "has no flares"),
        ({"region": 1060, "at": "2010-01-05"}, "region 11060 has not yet flared"),
        ({"calibration": "../calibration"}, "no calibration '../calibration'; there are 1991-2023 and 2010-2013"),
        ({"calibration": [2013]}, "no calibration"),
        ({"region": 11_060}, "has left the disk"),
    ],
)
def test_bad_input_is_refused(catalogue, options, message):
    with pytest.raises(InputError, match=message):
        ensemble.forecast(catalogue, **options)


def test_the_table_gives_skill_beside_each_probability(catalogue, tmp_path, capsys):
    catalogue.to_csv(tmp_path / "flares.csv")
    command([str(tmp_path / "flares.csv")], at=AT)
    printed, expected = capsys.readouterr().out, ensemble.forecast(catalogue, at=AT).probabilities.iloc[3]
    line = next(line for line in printed.splitlines() if line.startswith("M1.0"))
    assert f"{expected['probability']:.1%}" in line and f"{expected['bss']:.2f} (" in line
    assert "The lattice " in printed


def test_swpcs_seven_day_list(flarepile, shared):
    done = flarepile("forecast", shared / "goes" / "swpc_flares_json" / "xray_flares.json", "--format", "json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["scale"], found["flares"]) == (0, "goes-r", 78)
    assert 6 < found["covered_days"] <= 7 and "seven days" in found["verification"]
    # The list has 18 M and X flares in a week.
    assert found["probabilities"][3]["probability"] > 0.5


def test_each_flaring_region_has_the_row_of_its_own_forecast(catalogue):
    found = ensemble.forecast(catalogue, at=AT, regions=True)
    recent = catalogue[catalogue["end"].between("2010-02-26 07:31", AT)]
    disk, rows = found.regions.iloc[0], found.regions[1:].set_index("region")
    assert pd.isna(disk["region"]) and disk["flares"] == len(recent)
    assert disk["c_24h":].tolist() == ensemble.forecast(catalogue, at=AT).probabilities["probability"].tolist()
    assert rows["flares"].to_dict() == recent["region"].value_counts().drop(0, errors="ignore").to_dict()
    assert len(rows) > 1 and rows["m_24h"].is_monotonic_decreasing
    alone = ensemble.forecast(catalogue, at=AT, region=f"AR{busiest(catalogue)}").probabilities["probability"]
    assert rows.loc[busiest(catalogue), "c_24h":].tolist() == alone.tolist()
    unplaced = ensemble.forecast(catalogue.drop(columns="region"), at=AT, regions=True)
    assert len(unplaced.regions) == 1 and said(unplaced, f"warning: {len(recent)} of the {len(recent)} flares")


def lone_region():
    """Two quiet months, and then one region's M flares: its own history is busier than the whole disk's."""
    quiet = pd.DataFrame({"peak": pd.date_range("2024-03-01", "2024-04-28", freq="D"), "class": "B5.0"})
    busy = pd.DataFrame({"peak": pd.date_range("2024-04-29", periods=16, freq="3h"), "class": ["C4.0", "M2.0"] * 8})
    return pd.concat([quiet, busy.assign(region=13_660)])


@pytest.mark.parametrize("days", [60, 7])
def test_no_region_is_likelier_to_flare_than_the_whole_disk(days):
    record = lone_region().loc[lambda rows: rows["peak"] >= pd.Timestamp("2024-05-01") - pd.Timedelta(days=days)]
    now, before = (
        ensemble.forecast(record, regions=True, calibration=name).regions.loc[:, "c_24h":].to_numpy().reshape(2, 3, 3)
        for name in (None, "2010-2013")
    )
    assert (before[1] > before[0]).any() and (now[1] <= now[0]).all()
    assert (np.diff(now, axis=2) >= 0).all() and (np.diff(now, axis=1) <= 0).all()
    assert ensemble.forecast(record, region=13_660).probabilities["probability"].tolist() == now[1].ravel().tolist()


@pytest.mark.parametrize(
    ("name", "year", "inside"),
    [
        (None, 2024, False),
        (None, 2023, True),
        (None, 2008, False),
        ("2010-2013", 2013, True),
        ("2010-2013", 2014, False),
    ],
)
def test_it_names_its_calibration_and_says_if_that_has_seen_the_day(name, year, inside):
    week = pd.DataFrame({"peak": pd.date_range(f"{year}-05-01", periods=30, freq="5h"), "class": "C2.0"})
    found = ensemble.forecast(week, calibration=name)
    years = "2010 to 2013" if name else "1991, 1994, 1997, 2003, 2005 and 2010 to 2023"
    assert f"Calibration {name or '1991-2023'}, fitted on {years}." in repr(found)
    assert found.in_sample == ("within those years" in repr(found)) == inside
    assert said(found, "reaches past the issue time") == (year <= found.calibration_years[-1])
    assert name or f"over {'2020 to 2023' if year > 2019 else '2014 to 2019'}, each year" in found.verification


def test_the_first_calibration_repeats_its_forecasts():
    # As its own release gave them. The regression has no particles, whose last bits differ between processors.
    expected = {
        None: [0.98485199236, 0.71834528415, 0.17894282979],
        13_660: [0.99001644705, 0.82234074167, 0.26573389693],
    }
    for region, probabilities in expected.items():
        found = ensemble.forecast(lone_region(), region=region, calibration="2010-2013").methods
        assert found.query("method == 'regression'")["probability"][::4].tolist() == pytest.approx(probabilities, 1e-9)


def test_notes_on_other_days_wait_for_verbose(catalogue, tmp_path, capsys):
    later = catalogue.assign(flux=catalogue["flux"].mask(catalogue.index == catalogue.index[-5]), satellite=15)
    later.to_csv(file := str(tmp_path / "flares.csv"))
    command([file], at="1 Mar 2010 07:31", regions=True)
    printed = capsys.readouterr()
    assert "skipped" not in printed.err and "in all" not in printed.err and "\nwhole disk " in printed.out
    command([file], at=AT, verbose=True, input_scale="goes-r")
    printed = capsys.readouterr()
    assert "skipped, no GOES class (1)" in printed.err and "on the goes-r scale" in printed.out
    assert said(ensemble.forecast(later), "skipped, no GOES class (1)")


def test_a_forecast_from_flux_alone_gets_a_warning():
    minutes = pd.date_range("2024-05-01", periods=3 * 1440, freq="min")
    flux = pd.DataFrame({"time": minutes, "flux": 1e-6 * (1 + 4 * np.exp(-(((np.arange(4320) % 360) - 99) ** 2) / 20))})
    listed = ensemble.read_flares(flux)[["start", "peak", "end", "goes_class"]]
    assert said(ensemble.forecast(flux), "rests on flares found in X-ray flux")
    assert not said(ensemble.forecast([flux, listed]), "rests on flares found in X-ray flux")


def test_it_displays_briefly_and_as_text(catalogue):
    found = replace(ensemble.forecast(catalogue, at=AT), notes=("warning: <b>.csv",))
    chance = f"{found.probabilities['probability'][3]:.1%}"
    assert chance in repr(found) and len(repr(found)) < 1000
    assert f"<td>{chance}</td>" in found._repr_html_() and "&lt;b&gt;.csv" in found._repr_html_()
