import json

import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble.base.errors import InputError
from ensemble.forecasts import calibrations, cases
from ensemble.forecasts.recalibrate import gather_cases, rolling_entries
from ensemble.forecasts.rolling import older
from ensemble.forecasts.skill import HEADLINE, Verified
from ensemble.forecasts.summary import year_sheets
from ensemble.forecasts.times import read_periods, seconds
from ensemble.records import read_record
from model.forecasting.calibration import METHODS
from model.forecasting.particles import Filter

PERIODS = {"train": "2019-09-22..2019-11-30", "test": "2019-12-01..2020-01-25"}
OUTSIDE = pd.DataFrame({"date": pd.date_range("2020-01-03", periods=21), "m_24h": [10, 40, 25] * 7})


@pytest.fixture(scope="module")
def mixed(catalogue):
    """The made-up list, moved to run from 2019-09-22 to 2020-01-27, and listed on the GOES-R scale from 2020-01-05."""
    shift = pd.Timestamp("2019-09-20") - pd.Timestamp("2010-01-01")
    moved = catalogue.assign(**{name: catalogue[name] + shift for name in ("start", "peak", "end")})
    new = moved["peak"] >= "2020-01-05"
    return moved.assign(satellite=np.where(new, 16, 15), flux=moved["flux"].mask(new, moved["flux"] / 0.7))


@pytest.fixture(scope="module")
def hindcast(client, tmp_path_factory):
    def run(sources, **options):
        options.setdefault("out", tmp_path_factory.mktemp("rolling"))
        return ensemble.hindcast(sources, client=client, **{"test": PERIODS["test"], "rolling": True} | options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cases, "FILTER", Filter(particles=20))
        yield run


@pytest.fixture(scope="module")
def results(hindcast, mixed):
    return hindcast(mixed, outside=OUTSIDE)


def test_each_year_is_fitted_on_all_the_days_before_it_on_the_days_own_scale(results, mixed):
    rates = results.table("forecasts", method="climatology", **HEADLINE).set_index("issued")["probability"]
    true_flux = mixed["flux"].mask(mixed["satellite"] == 15, mixed["flux"] / 0.7)
    for day, origin, least in (
        ("2019-12-31", "2019-12-01", 1e-5 / 0.7),
        ("2020-01-01", "2020", 1e-5 / 0.7),
        ("2020-01-20", "2020", 1e-5),
    ):
        peaks = mixed["peak"][(true_flux > least * 0.9999) & (mixed["end"] < origin) & (mixed["peak"] >= "2019-09-23")]
        days = (pd.Timestamp(origin) - pd.Timestamp("2019-09-23")).days
        assert rates[day] == pytest.approx((peaks.dt.date.nunique() + 0.5) / (days + 1))
    occurred = results.table("forecasts", method="flarepile", **HEADLINE).set_index("issued")["occurred"]
    listed = set(mixed["peak"][mixed["flux"] > 0.9999e-5].dt.date)
    assert all(flared == (day.date() in listed) for day, flared in occurred["2020-01-07":].items())


@pytest.mark.parametrize(
    ("change", "cut"), [("delete", "2020-01-01"), ("enlarge", "2020-01-01"), ("enlarge", "2019-12-15")]
)
def test_cutting_the_list_changes_no_earlier_forecast(hindcast, results, mixed, change, cut):
    later = mixed["end"] >= cut
    changed = mixed[~later] if change == "delete" else mixed.assign(flux=mixed["flux"].mask(later, 2e-4))
    if change == "enlarge":
        # With one that is still in progress at the cut.
        changed.loc[len(changed)] = [*(pd.Timestamp(cut) + pd.to_timedelta([-9, -2, 5], "min")), 3e-4, 11_060, 15]
    first, second = (
        each.table("forecasts", method=list(METHODS)).drop(columns="occurred") for each in (results, hindcast(changed))
    )
    known = (first["issued"] <= cut).sum()
    pd.testing.assert_frame_equal(first[:known], second[:known], check_exact=True)
    assert not first[known : known + 720].equals(second[known : known + 720])


def test_the_table_of_years_is_that_of_the_forecasts(results):
    days = results.table("forecasts", **HEADLINE).pivot(index="issued", columns="method", values="probability")
    days["occurred"] = results.table("forecasts", method="flarepile", **HEADLINE)["occurred"].to_numpy(float)
    table = results.table("years", **HEADLINE)
    assert table.query("method == 'flarepile'")["cases"].tolist() == [31, 25, 56]
    for row in table.itertuples():
        own = days[str(row.first_year) : str(row.last_year)].dropna(subset=row.method)
        skill = 1 - own.sub(own["occurred"], axis=0).pow(2).mean() / own["occurred"].var(ddof=0)
        expected = own["occurred"].mean(), own[row.method].mean(), skill[row.method]
        assert (row.rate, row.probability, row.bss) == pytest.approx(expected)
        assert row.method == "flarepile" or row.difference == pytest.approx(skill["flarepile"] - skill["outside"])
    rows = next(year_sheets(results)).rows
    assert [row[0] for row in rows] == ["2019", "2020", "2019 to 2020"] and rows[0][-1] == "-" != rows[1][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "2019-09-20..2020-01-25"}, "needs 56 days of record before the test period"),
        ({"test": "2019-10-20..2020-01-25"}, "2019-09-22..2019-10-19 has 27 days .* needs 56"),
        ({"train": "2019-11-01..2020-01-25", "test": "2019-10-01..2019-10-31"}, "earlier days alone"),
        ({"rolling": False}, "give the days to fit on"),
        ({"rolling": "yearly"}, "true or false"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(hindcast, mixed, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        hindcast(mixed, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_folder_keeps_to_one_kind_of_origin(hindcast, results, mixed):
    with pytest.raises(InputError, match="different settings"):
        hindcast(mixed, out=results.folder, train=PERIODS["train"], rolling=False)


def test_a_year_without_a_flare_has_no_interval_for_its_rate():
    outcomes = np.zeros((365, 3, 3))
    outcomes[::10, 0] = 1
    table = Verified(np.arange(365), {"flarepile": np.full((365, 3, 3), 0.1)}, outcomes).outline()
    assert (table["rate_low"][:3] < 37 / 365).all() and (table["rate_high"][:3] > 37 / 365).all()
    assert table["rate_high"][3:].isna().all() and (table["rate"][3:] == 0).all()


def test_years_are_older_only_beside_a_year_of_later_days():
    days = seconds(pd.date_range("2009-12-01", "2010-12-31"))
    assert older(days).tolist() == [True] * 31 + [False] * 365 and not older(days[:-1]).any()


def test_a_rolling_calibration_is_what_the_next_year_of_a_hindcast_uses(results, mixed, client, tmp_path, monkeypatch):
    record, periods = read_record(mixed), read_periods(PERIODS["train"], "2019-12-01..2019-12-31")
    history = cases.history_of(record, operational=True)
    gathered = {
        kind: gather_cases(kind, history, *periods, tmp_path / kind, client, rolling=True)
        for kind in ("disk", "region")
    }
    content = PERIODS | {"rolling": True, "calibrations": rolling_entries(gathered, record, periods[1])}
    monkeypatch.setattr(calibrations, "FILE", tmp_path / "calibration.json")
    calibrations.FILE.write_text(json.dumps(content, allow_nan=False))
    for day, scale in (("2020-01-20", "goes-r"), ("2020-01-03", "operational")):
        found = ensemble.forecast(mixed, at=day)
        expected = results.table("forecasts", issued=day, method=list(METHODS))["probability"].to_numpy()
        assert found.methods["probability"].to_numpy() == pytest.approx(expected, abs=1e-4)
        assert (found.scale, found.calibration, found.calibration_years) == (scale, "own", (2019,))
    skill = results.table("years", method="flarepile", last_year=2019)["bss"].to_numpy()
    assert found.probabilities["bss"].to_numpy() == pytest.approx(skill, abs=1e-4, nan_ok=True)
