import json

import numpy as np
import pandas as pd
import pytest
import scores.categorical
import scores.probability

import ensemble
from ensemble.base.errors import InputError
from ensemble.cli.commands.records import hindcast as command
from ensemble.forecasts import calibrations, cases
from ensemble.forecasts.hindcasting import Hindcast
from ensemble.forecasts.recalibrate import fixed_entries, gather_cases
from ensemble.forecasts.skill import HEADLINE, lattice_verdict
from ensemble.forecasts.times import read_periods
from ensemble.records import read_record
from model.forecasting.calibration import METHODS
from model.forecasting.particles import Filter

PERIODS = {"train": "2010-01-03..2010-03-05", "test": "2010-03-06..2010-05-05"}
OUTSIDE = pd.DataFrame({"date": pd.date_range("2010-03-10", "2010-06-01"), "m_24h": [10, 40, 25] * 28})


@pytest.fixture(scope="module")
def hindcast(client, tmp_path_factory):
    def run(sources, **options):
        options.setdefault("out", tmp_path_factory.mktemp("hindcast"))
        return ensemble.hindcast(sources, client=client, **PERIODS | options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cases, "FILTER", Filter(particles=40))
        yield run


@pytest.fixture(scope="module")
def results(hindcast, catalogue):
    return hindcast(catalogue, outside=OUTSIDE)


def test_files_from_an_iterator_are_read_and_also_sent(catalogue, tmp_path):
    catalogue.to_csv(file := tmp_path / "flares.csv", index=False)
    work = Hindcast.of({"sources": tmp_path.glob("*.csv"), **PERIODS, "outside": None, "reading": {}})
    assert work.plain(str)["sources"] == [str(file)]


def test_each_test_day_has_every_forecast_and_its_outcome(results, catalogue):
    table = pd.read_parquet(results.folder / "forecasts").query("method != 'outside'")
    assert list(table) == ["issued", "method", "flare_class", "horizon_hours", "probability", "occurred"]
    assert table["method"].value_counts().to_dict() == dict.fromkeys(METHODS, 61 * 9)
    peaks = catalogue["peak"].dt.tz_localize("UTC")
    for row in table.query("method == 'flarepile'").itertuples():
        large = peaks[catalogue["flux"] >= {"C": 1e-6, "M": 1e-5, "X": 1e-4}[row.flare_class]]
        assert (
            row.occurred == large.between(row.issued, row.issued + pd.Timedelta(hours=row.horizon_hours), "left").any()
        )
    probability = table["probability"].to_numpy().reshape(-1, 3, 3)
    assert (np.diff(probability, axis=2) >= 0).all() and (np.diff(probability, axis=1) <= 0).all()


@pytest.mark.parametrize("method", ["flarepile", "avalanche", "persistence", "outside"])
def test_the_scores_are_those_of_the_scores_package(results, method):
    days = results.table("forecasts", method=method, **HEADLINE)
    (row,) = results.table("scores", method=method, **HEADLINE).itertuples()
    forecast, observed = days["probability"].to_xarray(), days["occurred"].astype(float).to_xarray()
    brier = float(scores.probability.brier_score(forecast, observed))
    table = scores.categorical.BinaryContingencyManager((forecast >= row.threshold).astype(float), observed)
    assert (row.cases, row.events) == (len(days), days["occurred"].sum())
    assert (row.brier, row.bss) == pytest.approx((brier, 1 - brier / float(observed.var())))
    assert row.roc_area == pytest.approx(float(scores.probability.roc_auc(forecast, observed)))
    assert row.tss == pytest.approx(float(table.true_skill_statistic()))
    bins = results.table("reliability", method=method, **HEADLINE)
    assert (bins["cases"].sum(), bins["cases"] @ bins["observed"]) == pytest.approx((row.cases, row.events))


def test_the_outside_forecast_is_compared_on_its_own_days(results):
    ours = results.table("forecasts", method="flarepile", **HEADLINE).query("issued >= '2010-03-10T00:00Z'")
    occurred = ours["occurred"].to_numpy(float)
    errors = ((OUTSIDE["m_24h"].to_numpy()[:57] / 100 - occurred) ** 2 - (ours["probability"] - occurred) ** 2).mean()
    (row,) = results.table("differences", against="outside").itertuples()
    assert (row.cases, row.difference) == pytest.approx((57, errors / occurred.var()))


@pytest.mark.parametrize(("change", "cut"), [("delete", "2010-04-10"), ("enlarge", "2010-03-06")])
def test_later_flares_change_no_forecast(hindcast, results, catalogue, change, cut):
    later = catalogue["end"] >= cut
    if change == "delete":
        changed = catalogue[~later]
    else:
        # With one that peaks on the last training day, and is still in progress as the first test day starts.
        times = pd.to_datetime(["2010-03-05 23:50", "2010-03-05 23:58", "2010-03-06 00:05"])
        changed = catalogue.assign(flux=catalogue["flux"].mask(later, 2e-4))
        changed.loc[len(changed)] = [*times, 3e-4, 11_060]
    again = hindcast(changed)
    first, second = (
        each.table("forecasts", method=list(METHODS)).drop(columns="occurred") for each in (results, again)
    )
    known = (first["issued"] <= cut).sum()
    pd.testing.assert_frame_equal(first[:known], second[:known], check_exact=True)
    assert not first[known : known + 720].equals(second[known : known + 720])
    assert results.table("scores", method=list(METHODS))["threshold"].equals(again.table("scores")["threshold"])


def test_days_without_coverage_have_no_outcome(hindcast, catalogue):
    parts = [catalogue[catalogue["peak"] < "2010-03-20"], catalogue[catalogue["peak"] > "2010-04-05"]]
    results = hindcast(parts)
    occurred = results.table("forecasts", method="flarepile", **HEADLINE).set_index("issued")["occurred"]
    assert occurred["2010-03-20":"2010-04-04"].isna().all() and occurred["2010-04-10":].notna().all()
    assert results.table("scores", **HEADLINE)["cases"].eq(occurred.notna().sum()).all()


def test_a_second_run_resumes_and_the_command_reports(results, catalogue, tmp_path, capsys, monkeypatch):
    before = results.table("forecasts")
    catalogue.to_csv(tmp_path / "flares.csv")
    OUTSIDE.to_csv(tmp_path / "theirs.csv")
    monkeypatch.setattr("ensemble.execution.loop.connect", None)
    command([str(tmp_path / "flares.csv")], **PERIODS, out=results.folder, outside=str(tmp_path / "theirs.csv"))
    pd.testing.assert_frame_equal(ensemble.open_results(results.folder).table("forecasts"), before)
    printed = capsys.readouterr().out
    assert all(word in printed for word in (*METHODS, "The lattice ", "the same 57 days"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "2010-03-05..2010-05-05"}, "overlaps"),
        ({"test": "2010-05-05..2010-04-01"}, "ends before it starts"),
        ({"test": "2010-04-01"}, "expected FROM..TO"),
        ({"test": "2010-04-01..2010-04-31"}, "'2010-04-31' is not a time"),
        ({"test": "2010-04-01T12:00..2010-04-30"}, "without a time of day"),
        ({"test": "2012-01-01..2012-12-31"}, "test period 2012-01-01..2012-12-31 has 0 days"),
        ({"train": "2010-02-01..2010-02-28"}, "has 28 days .* needs 56"),
        ({"outside": OUTSIDE[-5:]}, "no forecast for any test day"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(hindcast, catalogue, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        hindcast(catalogue, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_another_record_is_refused_in_the_same_folder(hindcast, results, catalogue):
    with pytest.raises(InputError, match="different settings"):
        hindcast(catalogue.drop(index=50), out=results.folder)


@pytest.mark.parametrize(
    ("blend", "alone", "weight", "words"),
    [
        (0.02, 0.02, 0.5, "adds skill"),
        (-0.02, -0.02, 0.5, "takes skill away"),
        (0.02, 0.005, 0.5, "adds nothing that can be told"),
        (0.005, 0.02, 0.5, "adds nothing that can be told"),
        (np.nan, np.nan, 0.5, "undefined"),
        (0, 0.02, 0, "no weight"),
    ],
)
def test_the_lattice_is_credited_only_if_blend_and_filter_both_gain(blend, alone, weight, words):
    gains = np.array([blend, alone])
    table = pd.DataFrame({"against": ["no-lattice", "loading"], "difference": gains, **HEADLINE})
    assert words in lattice_verdict(table.assign(difference_low=gains - 0.01, difference_high=gains + 0.01), weight)


def test_a_regenerated_calibration_forecasts_as_the_hindcast_did(results, catalogue, client, tmp_path, monkeypatch):
    history, periods = cases.history_of(read_record(catalogue)), read_periods(**PERIODS)
    gathered = {
        kind: gather_cases(kind, history, *periods, tmp_path / kind, client, rolling=False)
        for kind in ("disk", "region")
    }
    entries = fixed_entries(gathered, *periods)
    monkeypatch.setattr(calibrations, "FILE", tmp_path / "calibration.json")
    calibrations.FILE.write_text(json.dumps(PERIODS | {"calibrations": entries}, allow_nan=False))
    found = ensemble.forecast(catalogue, at="2010-04-20")
    expected = results.table("forecasts", issued="2010-04-20", method=list(METHODS))
    assert found.methods["probability"].to_numpy() == pytest.approx(expected["probability"].to_numpy(), abs=1e-4)
    skill = results.table("scores", method="flarepile")["bss"].to_numpy()
    assert found.probabilities["bss"].to_numpy() == pytest.approx(skill, abs=1e-4, nan_ok=True)
    rates = [entries[name]["climatology"][0][0] for name in ("region operational", "disk operational", "disk goes-r")]
    assert rates[0] < rates[1] < rates[2]


@pytest.mark.slow
def test_the_real_sun_is_forecast_better_than_by_swpc(hindcast, shared, monkeypatch):
    monkeypatch.setattr(cases, "FILTER", Filter(particles=100))
    folder = shared / "goes" / "catalogues"
    results = hindcast(
        folder / "swpc_flares_2010_2021.csv",
        train="2010-05-01..2013-12-31",
        test="2014-01-01..2019-11-30",
        outside=folder / "swpc_daily_forecasts_2010_2021.csv",
    )
    skill = results.table("scores", **HEADLINE).set_index("method")["bss"]
    assert skill["flarepile"] >= 0.33 and skill["avalanche"] >= 0.27
    assert skill[["outside", "persistence"]].tolist() == pytest.approx([0.27, -0.04], abs=0.01)
    # The regression has no particles, so it shows whether the shipped calibration still fits the code.
    expected = results.table("forecasts", issued="2017-09-06", method="regression")["probability"].to_numpy()
    found = ensemble.forecast(folder / "swpc_flares_2010_2021.csv", at="2017-09-06", calibration="2010-2013").methods
    assert found.query("method == 'regression'")["probability"].to_numpy() == pytest.approx(expected, abs=1e-3)
