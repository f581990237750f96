import re

import numpy as np
import pandas as pd
import pytest

import ensemble
from benchmarks.regions import START, period
from ensemble import figures
from ensemble.base.errors import ResultWarning
from ensemble.cli.working import print_summary
from ensemble.regions.summary import Verification, headline
from ensemble.reporting import pictures
from tests.ensemble.regions.lazy import Lazy
from tests.ensemble.reporting.made import Read

M24 = {"flare_class": "M", "horizon_hours": 24}


def test_the_table_of_forecasts(results):
    table, cases = results.table("region_forecasts"), results.table("cases", period="test")
    assert set(table["method"]) == {"climatology", "history", "dns", "particle"}
    assert set(zip(table["flare_class"], table["horizon_hours"], strict=True)) == {
        (letter, hours) for letter in "MX" for hours in (24, 48)
    }
    assert len(table.drop_duplicates(["region", "issued", "method", *M24])) == len(table) == 16 * len(cases)
    assert set(table["issued"]) == set(cases["issued"])
    assert table["probability"].between(0, 1, "neither").all()
    assert table["with_history"].isna().equals(table["method"].isin(["climatology", "history"]))


def test_the_scores_are_those_of_the_forecasts(results):
    rows = results.table("region_forecasts", method="particle", **M24).dropna(subset="occurred")
    came = rows["occurred"].to_numpy(float)
    for method, column in ("particle", "probability"), ("history+particle", "with_history"):
        (score,), (clear,) = (
            results.table(name, method=method, **M24).to_dict("records") for name in ("scores", "all_clear")
        )
        assert score["bss"] == pytest.approx(1 - ((rows[column] - came) ** 2).mean() / came.var())
        assert clear["npv"] == pytest.approx(1 - came[rows[column] < clear["threshold"]].mean())


def test_the_filter_finds_the_lattice_that_made_the_flares(results):
    """A small copy of `benchmarks.regions lattice`, with too few X flares for an interval of the gain."""
    target = {"method": "particle", "flare_class": "X", "horizon_hours": 24}
    (score,), (gain,) = (
        results.table(name, **target, **more).to_dict("records")
        for name, more in (("scores", {}), ("differences", {"against": "dns"}))
    )
    assert score["roc_area_low"] > 0.5
    assert score["weight"] > 0.1
    assert gain["difference"] > 0


def test_cutting_the_list_changes_no_earlier_forecast_and_a_test_period_can_be_added(
    flares, experiment, results, client, tmp_path
):
    day = START + pd.Timedelta(days=97)
    cut = flares[flares["end"] < day]
    first = ensemble.run(experiment(cut, test=None), tmp_path / "out", client=client)
    assert set(first.table("region_forecasts")["issued"]) == set(results.table("cases", period="train")["issued"])
    assert "cross-validated" in Verification.each(first)[0].sample()

    second = ensemble.run(experiment(cut), tmp_path / "out", client=client)
    for name, dropped in ("region_forecasts", "occurred"), ("raw_forecasts", "seconds"):
        short, whole = (
            (table := each.table(name))[table["issued"] <= day.tz_localize("UTC")].drop(columns=dropped)
            for each in (second, results)
        )
        assert short["issued"].max() == day.tz_localize("UTC")
        pd.testing.assert_frame_equal(short, whole, check_exact=True)
    assert second.table("region_forecasts", issued=day)["occurred"].isna().all()
    with pytest.raises(ensemble.InputError, match="can grow but not shrink"):
        ensemble.run(experiment(cut, test=period(6, 11)), tmp_path / "out", client=client)


def test_sweeps_drivers_and_a_method_of_ones_own_that_sometimes_fails(experiment, client, tmp_path, capsys):
    values = experiment(train=period(0, 3), test=period(3, 4), pace="recent", runs=2)
    values |= {"window": {"bin_width": [20_000, 40_000]}, "drivers": {"count": 2}}
    with pytest.warns(ResultWarning, match="not today"):
        results = ensemble.run(values | {"methods": [Lazy(scale=1), Lazy(scale=0.9)]}, tmp_path / "out", client=client)
    raw = results.table("raw_forecasts", method="dns", **M24).merge(results.table("cases"))
    assert np.ptp(raw["pace"] / raw["rate"]) < 1e-6
    assert raw.sort_values("rate")["share"].is_monotonic_increasing
    counts = results.table("region_forecasts", **M24).value_counts(
        ["window_bin_width", "method", "method_scale"], dropna=False
    )
    assert len(counts) == 2 * 5
    assert counts.nunique() == 1
    print_summary(results, verbose=True)
    printed = capsys.readouterr().out
    assert (
        "With <lazy> $1 (scale 0.9), bin_width 40000, for M flares the lattice cannot be judged on so few regions"
        in printed
    )
    assert "members failed" in printed
    assert "bin_width 40000" in figures.region_roc(results, window_bin_width=40_000).get_suptitle()
    figures.region_history(results, window_bin_width=40_000).draw_without_rendering()


def test_the_report(results, monkeypatch):
    monkeypatch.setattr(pictures, "_image", lambda figure: {})
    text = Read(ensemble.report(results)).text
    settings = Verification.each(results)
    assert re.fullmatch(r"Fitting the deterministic lattice adds [\w ]+ M flares\.", headline(settings))
    assert not re.search(r"-0\.0+\b", text)
    for part in (
        headline(settings),
        *settings[0].findings(),
        "All-clear forecasts",
        "One region through time",
        "X1.0 or more in 48 hours",
        "flarepile run",
    ):
        assert part in text


def test_a_region_is_drawn_from_its_own_rows(results, flares):
    own, _, daily = figures.region_history(results, 9207, issued="2001-04-22").axes
    tops = [segment[1, 1] for segment in own.collections[0].get_segments()]
    np.testing.assert_allclose(tops, flares.loc[flares["region"] == 9207, "flux"], rtol=1e-3)
    expected = results.table("region_forecasts", region=9207, method="particle", **M24)["probability"]
    np.testing.assert_array_equal(daily.lines[3].get_ydata(), expected)
    for asked, message in [
        ({"region": 9201}, "region 9201 has no forecasts"),
        ({"region": 9207, "issued": "2001-01-01"}, "has no forecast issued at 2001-01-01"),
        ({"flare_class": "C"}, "forecasts are of M and X"),
        ({"model_size": 3}, "has no setting"),
    ]:
        with pytest.raises(ensemble.InputError, match=message):
            figures.region_history(results, **asked)
