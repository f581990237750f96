"""Each kind of folder, made by its own command, reported, and made again by the command on its page."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ensemble
from ensemble import figures
from ensemble.assimilation.predictability.skill import forecast_skill
from ensemble.base.text import parse_yaml
from ensemble.cli.working import print_summary
from ensemble.clusters import connect
from ensemble.execution.performing import perform
from ensemble.physics.validation.plan import Plan
from ensemble.physics.validation.work import Validation
from ensemble.reporting.commands import change
from model.lattices import Hyperdiffusion
from tests.model.forecasting.sun import flares

SMALL = Hyperdiffusion(size=16, time_step=2.7e-3, kick_low=-27e-5, kick_high=108e-5)
AWKWARD = "1e5 it's $HOME; `x` \xa0☀.csv"


@pytest.fixture
def _here(client, tmp_path, monkeypatch):
    """Commands run in an empty folder, and on the tests' cluster."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ensemble.execution.loop.connect", lambda *_, **__: connect("local", client=client))


@pytest.fixture
def again(command, _here):
    """Run a page's command, as a real shell splits it, and return what it printed."""

    def run(page):
        listing = 'flarepile() { printf "%s\\0" "$@"; }\n' + page.code[0]
        return command(*subprocess.check_output(["sh", "-c", listing], text=True).split("\0")[:-1])

    return run


def assert_same(folder, *tables):
    first, second = ensemble.open_results(folder), ensemble.open_results(f"{folder}-again")
    assert first.manifest["identity"] == second.manifest["identity"]
    for name in tables:
        one, other = (each.table(name).drop(columns="seconds", errors="ignore") for each in (first, second))
        assert len(one)
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@given(st.recursive(st.text() | st.floats(allow_nan=False, allow_infinity=False) | st.none(), st.lists, max_leaves=4))
def test_any_value_comes_back_from_its_set_option(value):
    assert parse_yaml(change("key", value).removeprefix("key="), "--set") == value


def test_a_twin_with_noise_gaps_and_forecasts(page, again, capsys):
    experiment = {
        "model": SMALL.model_dump(),
        "window": {"steps": 2000, "bin_width": 100},
        "observations": {"count": 5, "noise": 1.5, "gaps": 0.2, "gap_length": 2, "seed": 2**100},
        "drivers": {"count": 1},
        "methods": [{"name": "particle", "particles": [4, 8]}],
        "forecast": {"leads": 2, "runs": 5, "issues": 3},
    }
    results = ensemble.run(experiment, "twin's")
    read = page(results)
    print_summary(results)
    assert read.agrees_with(capsys.readouterr().out)
    again(read)
    assert_same("twin's", "runs", "series", "analyses", "forecasts")

    ceiling = forecast_skill(results).query("method == 'ceiling'")["skill"]
    assert figures.skill_by_lead(results).axes[0].lines[-2].get_ydata().tolist() == ceiling.tolist()
    titles = [axes.get_title() for axes in figures.reliability(results, lead=2).axes]
    assert (titles[0], len(titles)) == ("free run", 5)

    final = ensemble.member(results, observation=0, driver=0, method="dns")["final"]
    curvature = final[:-2, 1:-1] + final[2:, 1:-1] + final[1:-1, :-2] + final[1:-1, 2:] - 4 * final[1:-1, 1:-1]
    room = 1 - np.abs(curvature) / (7 * (2 * np.pi / 16) ** 2)
    image = figures.final_lattices(results, (0, 0)).axes[0].images[0]
    expected = np.where(room < 0, np.nan, room.clip(image.norm.vmin))
    np.testing.assert_allclose(image.get_array().filled(np.nan), expected, rtol=1e-6)


def test_an_ensemble_from_a_file_with_an_awkward_name(page, again):
    Path(AWKWARD).write_text("peak,class\n2017-09-04 12:30,M1.0\n2017-09-06 12:02,X9.3\n")
    observations = {"paths": [AWKWARD], "start": "2017-09-04", "end": "2017-09-07"}
    experiment = {"model": SMALL, "observations": observations, "drivers": {"count": 1}, "methods": []}
    read = page(ensemble.run(experiment | {"forecast": {"leads": 2, "runs": 5}}, "-sun"))
    assert "These forecasts are not verified" in read.text
    again(read)
    assert_same("-sun", "runs", "series")


@pytest.mark.parametrize("steps", [1, 100_000])
def test_a_free_run(page, again, command, steps):
    ensemble.simulate(SMALL, steps=steps, out="free", seed=3, series=True, snapshot_every=steps)
    read = page("free")
    printed = again(read)
    assert printed.splitlines()[0] in read.text
    assert_same("free", "means", "snapshots")
    assert read.agrees_with(printed) if steps > 1 else "No fit for" in read.text
    assert command("report", "free") == f"{Path('free', 'report.html')}\n"


def test_a_validation(page, again, monkeypatch):
    plan = Plan(model=SMALL, steps=100_000)
    results = perform(Validation(plan), "valid")
    assert "No command of this flarepile" in page(results).text
    monkeypatch.setattr("ensemble.physics.validation.plan.Plan", lambda: plan)
    monkeypatch.setattr("ensemble.physics.validation.work.Plan", lambda: plan)
    read = page(results)
    assert read.code[0] == "flarepile validate \\\n  --out valid-again"
    assert read.agrees_with(again(read))
    assert read.tags.count("img") == 3
    assert len(figures.curvatures("valid").axes[0].lines) == 5


def test_a_hindcast(page, again):
    history = flares(3, 100)
    pd.DataFrame({"when": pd.to_datetime(history.peak, unit="s"), "flux": history.flux}).to_csv(AWKWARD, index=False)
    days = pd.date_range("2010-01-01", "2010-04-10")
    pd.DataFrame({"date": days, "m_24h": 0.3}).to_csv("<i>theirs.csv", index=False)
    periods = {"train": "2010-01-08..2010-03-10", "test": "2010-03-11..2010-04-05"}
    results = ensemble.hindcast(AWKWARD, **periods, out="past", outside="<i>theirs.csv", columns={"peak": "when"})
    read = page(results)
    assert results.manifest["lattice"] in read.text
    assert "<i>theirs.csv" in read.text
    assert "too few days to tell" in read.text and "not distinguishable" not in read.text
    assert read.agrees_with(again(read))
    assert_same("past", "forecasts", "scores")

    scores = results.table("scores", flare_class="C", horizon_hours=24)
    drawn = figures.hindcast_skill("past", flare_class="C").axes[0].lines[0].get_xdata()
    np.testing.assert_array_equal(drawn, scores["bss"])
    gains = results.table("differences", against="no-lattice")["difference"]
    np.testing.assert_array_equal(figures.lattice_gain(results).axes[0].lines[0].get_xdata(), gains)
    with pytest.raises(ensemble.InputError, match="no scores for flare_class 'B'"):
        figures.hindcast_skill(results, flare_class="B")

    theirs = pd.read_csv("<i>theirs.csv")
    rescored = ensemble.hindcast(AWKWARD, **periods, out="past", outside=theirs, columns={"peak": "when"})
    assert "No command of this flarepile" in page(rescored).text
