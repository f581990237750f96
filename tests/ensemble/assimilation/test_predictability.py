"""Ensembles with a forecast section, on a real Dask cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scores.continuous import quantile_score
from scores.probability import brier_score

import ensemble
from ensemble import InputError
from ensemble.assimilation.member import run_member
from ensemble.assimilation.observations.synthetic import synthetic_set
from ensemble.assimilation.predictability.skill import forecast_reliability, forecast_skill, next_event_skill
from ensemble.assimilation.predictability.summary import forecast_findings
from ensemble.cli.working import print_summary
from ensemble.experiment import load_experiment, settings_of
from ensemble.experiment.reference import starter_file
from ensemble.experiment.sections import ForecastOptions
from ensemble.experiment.work import Recipe
from model.cost import Observed
from model.predictability import Climate
from tests.model.twins import critical

EXPERIMENT = {
    "model": {"kind": "deterministic", "size": 16, "loading": 1e-4},
    "window": {"steps": 6000, "bin_width": 200},
    "observations": {"count": 5, "same_state": False},
    "drivers": {"count": 1},
    "methods": [{"name": "particle", "particles": 16}],
    "forecast": {"large": [0.1, 0.2], "interval": 200, "leads": 2, "runs": 10, "issues": 12, "spacing": 2},
}
METHODS = ["climatology", "unrelated", "ceiling", "dns", "particle"]


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    results = ensemble.run(EXPERIMENT, tmp_path_factory.mktemp("forecast"), client=client)
    assert results.table("failures").empty
    return results


@pytest.fixture(scope="module")
def member():
    """What a worker is given for observation set 3."""
    experiment = load_experiment(EXPERIMENT)
    (setting,) = settings_of(experiment)
    start = critical(setting.lattice)
    observations = synthetic_set(experiment.observations, setting, 3, start, start)
    return Recipe.of(experiment, setting), observations, Climate.of(setting.lattice, start, [0.2, 0.1], 400)


def test_the_tables_hold_every_forecast_and_agree(results):
    forecasts, nexts = (pd.read_parquet(results.folder / name) for name in ("forecasts", "next_events"))
    keys = ["observation", "method", "issued", "large"]
    assert len(forecasts.drop_duplicates([*keys, "lead"])) == len(forecasts) == 2 * len(nexts) == 5 * 5 * 12 * 2 * 2
    assert sorted(set(forecasts["issued"])) == list(range(1600, 6001, 400))
    assert nexts.groupby("method")["runs"].first()[METHODS[1:]].tolist() == [10, 10, 10, 16]

    nexts, by_issue = nexts.set_index(keys).sort_index(), forecasts.groupby(keys)
    assert nexts["probability"].between(by_issue["probability"].max(), by_issue["probability"].sum() + 1e-12).all()
    assert nexts["occurred"].tolist() == by_issue["occurred"].any().tolist() == nexts["true_wait"].notna().tolist()
    assert nexts["wait_50"].notna().tolist() == (nexts["probability"] >= 0.5).tolist()
    assert not (nexts[["energy_10", "true_energy"]].min(axis=1) <= nexts["large_energy"]).any()


def test_what_occurred_is_in_the_truths_unbroken_run(results, member):
    recipe, observations, _ = member
    truth = observations.truth
    series = recipe.setting.lattice.advance(truth.initial, truth.driver, 8000).binned(1)
    np.testing.assert_allclose(series[:6000].reshape(30, -1).mean(axis=1), truth.binned)
    rows = results.table("next_events", observation=3, method="particle")
    assert 0 < rows["occurred"].sum() < len(rows)
    for row in rows.itertuples():
        ahead = series[row.issued + np.argmax(series[row.issued :] == 0) :]
        starts = np.flatnonzero((ahead[1:400] != 0) & (ahead[:399] == 0)) + 1
        found = [(start, ahead[start : start + np.argmax(ahead[start:] == 0)].sum()) for start in starts]
        first = next((each for each in found if each[1] > row.large_energy), (np.nan, np.nan))
        assert (row.true_wait, row.true_energy) == pytest.approx(first, nan_ok=True)


def test_a_forecast_depends_on_the_seeds_its_indices_and_the_bins_before_it(results, member):
    recipe, observations, climate = member
    energies = observations.observed.energies.copy()
    energies[20:] = energies[20:][::-1] * 3
    changed = replace(observations, observed=Observed(energies, observations.observed.errors, 200))
    alone = pd.DataFrame(run_member(recipe, changed, 0, climate)["forecasts"])
    same = alone["probability"] == results.table("forecasts", observation=3)["probability"]
    assert same[(alone["issued"] <= 4000) | (alone["method"] != "particle")].all()
    assert not same.all()


def test_the_skill_agrees_with_the_scores_package(results):
    def brier(method):
        rows = results.table("forecasts", method=method, large=0.2, lead=2)
        return float(brier_score(*(xr.DataArray(rows[name].to_numpy(float)) for name in ("probability", "occurred"))))

    def pinball(method):
        rows = results.table("next_events", method=method, large=0.2).fillna({"true_wait": 400})
        waits = {level: xr.DataArray(rows[f"wait_{level}"].fillna(400)) for level in (10, 50, 90)}
        return np.mean([quantile_score(waits[level], xr.DataArray(rows["true_wait"]), level / 100) for level in waits])

    for table, score in (
        (forecast_skill(results).query("large == 0.2 & lead == 2"), brier),
        (next_event_skill(results.folder).query("large == 0.2 & quantity == 'wait'"), pinball),
    ):
        expected = np.array([score(method) for method in METHODS])
        assert table["method"].tolist() == METHODS
        np.testing.assert_allclose(table["score"], expected)
        np.testing.assert_allclose(table["skill"], 1 - expected / expected[0], atol=1e-12)
        np.testing.assert_allclose(table["gain"], (expected[3] - expected) / expected[0], atol=1e-12)
        assert table["skill"].between(table["low"], table["high"]).all()


def test_the_true_state_has_skill_and_a_wrong_one_has_none(results):
    skill = forecast_skill(results).query("large == 0.2 & lead == 1").set_index("method")
    assert skill.loc["ceiling", "verdict"] == "better"
    assert skill.loc["dns", "skill"] < 0


def test_forecasts_that_share_a_truth_do_not_narrow_the_interval(results, monkeypatch):
    once, table = forecast_skill(results), results.table("forecasts")
    monkeypatch.setattr(results, "table", lambda name: pd.concat([table.assign(driver=each) for each in range(4)]))
    repeated = forecast_skill(results)
    assert repeated["forecasts"].tolist() == (4 * once["forecasts"]).tolist()
    np.testing.assert_allclose(repeated[["low", "high"]], once[["low", "high"]], atol=1e-12)


def test_reliability_counts_each_forecast_once(results):
    points = forecast_reliability(results).query("method == 'ceiling' & large == 0.2 & lead == 1")
    rows = results.table("forecasts", method="ceiling", large=0.2, lead=1)
    expected = rows.astype({"occurred": float}).groupby((rows["probability"] * 10).round().clip(upper=9))["occurred"]
    np.testing.assert_allclose(points["bin_low"], expected.size().index / 10)
    assert points["forecasts"].tolist() == expected.size().tolist()
    np.testing.assert_allclose(points["rate"], expected.mean())


def test_run_prints_the_skill_beside_its_controls(results, capsys):
    print_summary(results)
    printed = capsys.readouterr().out
    for words in "top 10% of avalanches, 60 forecasts in 5", "unrelated states", "true state (ceiling)", "interval 2":
        assert words in printed
    assert "particle (top 20% of avalanches, next interval):\n  Brier skill score" in printed
    assert "flatters" not in printed


def test_observations_from_a_file_get_a_forecast_but_no_score(client, tmp_path, member):
    pd.DataFrame({"energy": member[1].observed.energies}).to_csv(tmp_path / "series.csv", index=False)
    changes = {
        "observations": {"paths": [tmp_path / "series.csv"]},
        "methods": [{"name": "particle", "particles": [4, 8], "budget": False}],
        "forecast": {"runs": 8, "interval": 200},
    }
    results = ensemble.run(EXPERIMENT | changes, tmp_path / "out", client=client)
    table = results.table("forecasts")
    assert len(table) == 5 * 10
    assert table["occurred"].isna().all()
    assert forecast_skill(results).empty
    assert next_event_skill(results).empty
    assert forecast_reliability(results).empty
    what, why, instead = forecast_findings(results)
    assert "not verified" in what
    assert "one fixed pace" in why
    assert "region-days" in instead


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ({"issues": 16, "spacing": 2}, "window of 30 bins: at most 15 do"),
        ({"large": 10}, "large"),
        ({"large": []}, "from 1 to 10 shares"),
        ({"interval": 10**9}, "the limit is"),
        ({"lead": 3}, "did you mean 'leads'"),
    ],
)
def test_a_bad_section_is_refused(forecast, message):
    with pytest.raises(InputError, match=message):
        load_experiment(EXPERIMENT | {"forecast": forecast})


def test_the_preset_takes_each_interval_from_its_lattice():
    settings = settings_of(load_experiment("predictability"))
    assert {each.lattice.kind: each.interval for each in settings} == {"hyperdiffusion": 100, "deterministic": 3500}


def test_the_starter_files_section_holds_the_defaults_once_uncommented():
    text = starter_file()
    assert "forecast" not in yaml.safe_load(text)
    section = text[text.index("# forecast:") :].partition("\n\n")[0]
    values = yaml.safe_load("\n".join(line.removeprefix("# ") for line in section.splitlines()))
    assert load_experiment(values).forecast == ForecastOptions()
