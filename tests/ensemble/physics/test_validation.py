import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ensemble
from ensemble.cli import app
from ensemble.execution.performing import perform
from ensemble.figures.cold_start import growth
from ensemble.physics.validation.cases import irregularity, run_case
from ensemble.physics.validation.cold_start import plateau_onset
from ensemble.physics.validation.paper import verdict
from ensemble.physics.validation.plan import Plan
from ensemble.physics.validation.work import Validation
from ensemble.store import Store
from model.driver import Driver
from model.lattices import Hyperdiffusion

SMALL = Hyperdiffusion(size=16, time_step=2.7e-3, kick_low=-27e-5, kick_high=108e-5)
PLAN = Plan(model=SMALL, steps=300_000, cold_end=0.16, cold_legs=5)


@pytest.fixture(scope="module")
def plain(tmp_path_factory, client):
    return perform(Validation(PLAN), tmp_path_factory.mktemp("plain"), client=client)


@pytest.fixture(scope="module")
def cold(plain, tmp_path_factory, client):
    """The cold start, added to a finished folder, stopped at its third leg and resumed."""
    folder, add = shutil.copytree(plain.folder, tmp_path_factory.mktemp("cold") / "out"), Store.add

    def interrupted(store, unit, tables):
        if unit == "leg-2":
            raise KeyboardInterrupt
        add(store, unit, tables)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "add", interrupted)
        perform(Validation(PLAN, cold=True), folder, client=client)
    legs = set(ensemble.open_results(folder).table("legs")["leg"])
    assert 0 in legs
    assert 2 not in legs
    return perform(Validation(PLAN, cold=True), folder, client=client)


def test_the_papers_plan_has_its_sizes_and_its_time_step():
    cases = Plan().cases()
    assert {lattice.size for lattice in cases.values()} == {24, 36, 48}
    paper, matched = cases["paper"], cases["coarse, matched"]
    assert paper.time_step / paper.diffusion_time == pytest.approx(5.5e-11, rel=0.001)
    assert matched.rule.rate == pytest.approx(paper.rule.rate)
    assert matched.kick_high / matched.rule.limit == pytest.approx(paper.kick_high / paper.rule.limit)


def test_the_papers_lattice_has_its_mean_wait(tmp_path):
    wait = ensemble.simulate(steps=10**6, out=tmp_path).table("means", quantity="wait")["mean"][0]
    assert wait == pytest.approx(4.63, rel=0.03)


def test_the_comparison_holds_the_papers_value_ours_and_the_difference(plain):
    table = pd.read_parquet(plain.folder / "comparison").set_index(["quantity", "estimator"])
    fits = plain.table("fits", case="paper", estimator="likelihood").set_index("quantity")["exponent"]
    assert table.loc["α_E", "likelihood"][["paper", "ours"]].tolist() == [1.407, fits["energy"]]
    assert table["ours"]["β", "likelihood"] == pytest.approx(fits["wait"] / SMALL.time_step)
    assert table["ours"]["β", "1 / mean wait"] * table["ours"]["mean wait", "in steps"] == pytest.approx(1 / 2.7e-3)
    assert table["ours"]["avalanches", "size 16"] == pytest.approx(plain.table("means", case="paper")["count"][0])
    assert table["difference"].tolist() == (table["ours"] - table["paper"]).tolist()
    assert "plateau" not in table.index


def test_half_the_time_step_halves_the_gap_to_the_threshold(plain):
    row = plain.table("remarks", after="half step", measure="curvature gap").iloc[0]
    assert row["value_after"] / row["value_before"] == pytest.approx(0.5, abs=0.05)
    assert row["verdict"] == "holds"


def test_curvatures_are_those_of_a_stable_lattice(plain):
    for _, rows in plain.table("curvatures").groupby("case"):
        assert rows["high"].max() <= SMALL.threshold
        assert rows["density"] @ (rows["high"] - rows["low"]) == pytest.approx(1)


def test_the_footprint_grows_through_one_whole_avalanche(plain):
    stages = plain.table("footprint").groupby("stage", sort=False)
    series = plain.table("footprint_series").set_index("step")["energy"]
    steps = stages["step"].first()
    assert list(steps.index) == ["preflare", "impulsive", "peak", "decay"]
    assert steps.is_monotonic_increasing
    assert stages.size().is_monotonic_increasing
    assert stages["toppling"].sum()["peak"] > 3 * stages["toppling"].sum()["preflare"] > 0
    assert series[-1] == 0 < series.loc[0 : steps["decay"]].min()
    assert series.loc[0 : steps["decay"]].idxmax() == steps["peak"]


def test_a_case_is_the_same_without_a_cluster(plain):
    assert list(run_case(PLAN, "coarse")["measures"]["value"]) == list(plain.table("measures", case="coarse")["value"])


def test_a_resumed_cold_start_is_one_unbroken_run_to_the_plateau(cold):
    samples = cold.table("growth")
    state, driver, energies = np.zeros((16, 16)), Driver.named(0, "cold start"), []
    for _ in range(len(samples)):
        state, driver, *_ = SMALL.advance(state, driver, samples["step"][0])
        energies.append(np.square(state).sum())
    assert list(samples["lattice_energy"]) == energies
    assert samples["time"].iloc[-1] == pytest.approx(PLAN.cold_end, rel=1e-4)

    onset = cold.table("comparison", quantity="plateau")["ours"][0]
    level = samples["lattice_energy"] / energies[-1]
    assert level[samples["time"] < 0.95 * onset].max() < 0.99
    assert level[samples["time"] >= onset].min() > 0.998


def test_the_figures_are_saved_and_a_missing_cold_start_is_named(plain, cold, monkeypatch):
    monkeypatch.setattr("ensemble.physics.validation.work.Plan", lambda: PLAN)
    ensemble.validate(out=plain.folder)
    ensemble.validate(out=cold.folder, cold_start=True)
    names = {"distributions", "curvatures", "footprint"}
    assert {file.stem for file in plain.folder.glob("*.png")} == names
    assert {file.stem for file in cold.folder.glob("*.png")} == names | {"growth", "released_energy"}
    with pytest.raises(ensemble.InputError, match="--cold-start"):
        growth(plain)


def test_the_command_prints_a_finished_folder_again(plain, monkeypatch):
    monkeypatch.setattr("ensemble.physics.validation.work.Plan", lambda: PLAN)
    monkeypatch.setattr("ensemble.figures.physics.physics_figures", lambda results: {})
    done = CliRunner().invoke(app, ["validate", "--out", str(plain.folder)])
    assert done.exit_code == 0, done.exception
    row = next(line for line in done.stdout.splitlines() if line.startswith("energy exponent α_E"))
    assert "1.407 ± 0.02 " in row
    shown = row.split("|")[4].split()[0].replace("−", "-")
    assert shown == f"{plain.table('comparison')['difference'][0]:+.{len(shown.split('.')[1])}f}"
    assert "holds" in done.stdout


def test_a_plateau_that_is_not_reached_has_no_onset():
    times, energies = np.array([0.1, 0.2, 0.3]), np.array([500.0, 999.5, 998.0])
    assert plateau_onset(times, energies, 1000) == 0.2
    assert np.isnan(plateau_onset(times, energies, 1010))


def test_a_verdict_needs_three_standard_errors():
    assert [verdict(change, 1) for change in (4, 2, -2, -4)] == ["holds", "not seen", "not seen", "the opposite"]


def test_irregularity_tells_a_clock_from_chance():
    starts = np.arange(10_100)
    assert irregularity(starts, (starts % 100 == 0) * 1.0) == (0, 0)
    value, error = irregularity(starts, (np.random.default_rng(0).random(len(starts)) < 0.02) * 1.0)
    assert abs(value - 1) < 3 * error < 0.3
    assert verdict(*irregularity(starts, (starts % 1000 == 0) * 1.0)) == "not seen"
