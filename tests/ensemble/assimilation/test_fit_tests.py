"""What tells a real fit from a flexible one: strict scores, the state's error and surrogates. And cycled runs."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ensemble
from ensemble import InputError
from ensemble.assimilation import state_errors
from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.observations.synthetic import synthetic_set
from ensemble.assimilation.plan import EnsemblePlan
from ensemble.assimilation.summary import cautions
from ensemble.base.errors import ResultWarning
from ensemble.cli import app
from ensemble.experiment import load_experiment
from model import Analysis, Hyperdiffusion, Method
from model.driver import Driver
from tests.ensemble.reporting.made import Read
from tests.model import plain
from tests.model.twins import critical
from tests.release.made import FORMAT_1

TWIN = {
    "model": {"size": 16},
    "window": {"steps": 2000, "bin_width": 50},
    "observations": {"count": 5, "noise": 1.0, "gaps": 0.1},
    "drivers": {"count": 1},
    "methods": [{"name": "anneal", "evaluations": 10, "cycle": [None, 15]}, {"name": "particle", "particles": 10}],
    "scoring": {"thresholds": [15, 22], "match_window": 400},
}
STRICT = {"thresholds": [12, 15, 22], "match_window": 100, "one_to_one": True, "q_floor": 0.1}


@pytest.fixture(scope="module")
def twin(client, tmp_path_factory):
    return ensemble.run(TWIN, tmp_path_factory.mktemp("twin"), client=client)


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def plan(experiment):
    return EnsemblePlan.of(load_experiment(experiment))


def test_scoring_again_gives_what_a_new_run_does_and_changes_nothing(twin, client, tmp_path):
    files = {file: file.read_bytes() for file in twin.folder.rglob("*") if file.is_file()}
    pd.testing.assert_frame_equal(ensemble.score(twin), ensemble.summary(twin))
    again, anew = (
        ensemble.score(twin.folder, **STRICT),
        ensemble.run(TWIN | {"scoring": STRICT}, tmp_path, client=client),
    )
    pd.testing.assert_frame_equal(again.drop(columns="seconds"), ensemble.summary(anew).drop(columns="seconds"))
    strict = ensemble.summary(twin).query("measure == 'strict_matched'")["value"]
    assert strict.tolist() == again.query("measure == 'observed_matched' and threshold > 12")["value"].tolist()
    text = printed("score", twin.folder, "--set", "scoring.one_to_one=true", "--set", "scoring.thresholds=[9]")
    assert "Threshold 9, matched one to one within ±4 bins, 5 members" in text
    assert {file: file.read_bytes() for file in twin.folder.rglob("*") if file.is_file()} == files


@pytest.mark.parametrize("name", ["methods", "lattices", "files"])
def test_a_released_folder_scores_again_as_it_did(name):
    summary = ensemble.summary(FORMAT_1 / name)
    pd.testing.assert_frame_equal(ensemble.score(FORMAT_1 / name), summary)
    assert ("rms_error" in set(summary["measure"])) == (name != "files")


@pytest.mark.parametrize(
    ("folder", "change", "message"),
    [
        ("simulate", "scoring.q_floor=1", "holds simulate results"),
        ("methods", "model.size=24", "only keys of scoring can change"),
        ("methods", "scoring.threshold=3", "did you mean 'thresholds'"),
        ("methods", "scoring.match_window=-1", "match_window: should be greater"),
    ],
)
def test_what_cannot_be_scored_is_refused(folder, change, message):
    with pytest.raises(InputError, match=message):
        printed("score", FORMAT_1 / folder, "--set", change)


def test_another_solver_reproduces_a_cycled_member(twin):
    keys = {"observation": 1, "driver": 0, "method": "anneal"}
    member = ensemble.member(twin, **keys, method_cycle=15)
    assert member["correction_steps"].tolist() == [750, 1500]
    corrections = dict(zip(member["correction_steps"], member["corrections"], strict=True))
    kicks = member["sites"], member["amounts"]
    final, released = plain.hyperdiffusion(member["initial"], *kicks, 2000, corrections=corrections)
    np.testing.assert_allclose(released.reshape(40, 50).mean(axis=1), member["binned"], rtol=1e-9)
    np.testing.assert_allclose(final, member["final"], rtol=1e-9)
    assert ensemble.member(twin, **keys, method_cycle=None)["corrections"].shape == (0, 16, 16)


def test_a_cycle_is_held_against_the_window():
    with pytest.raises(InputError, match="a cycle of 101 bins is longer than the window, which has 100"):
        plan({"methods": [{"name": "progressive", "cycle": 101}]})
    with pytest.warns(ResultWarning, match="progressive has one correction for 100,000 steps.* cycle: 100"):
        plan({"window": {"steps": 100_000}, "methods": ["progressive", "particle"]})


def test_the_state_error_against_numpy(twin):
    made, lattice, finals, truths = plan(TWIN), Hyperdiffusion(size=16), [], []
    for index in range(5):
        truth = synthetic_set(made.experiment.observations, made.settings[0], index, *[critical(lattice)] * 2).truth
        truths.append(plain.hyperdiffusion(truth.initial, *lattice.kicks(truth.driver, 2000), 2000)[0])
        finals.append(ensemble.member(twin, observation=index, driver=0, method="particle")["final"])
    expected = {
        "rms_error": lambda a, b: np.sqrt(np.mean((a - b)[1:-1, 1:-1] ** 2)),
        "curvature_correlation": lambda *pair: np.corrcoef([plain.curvature(a)[1:-1, 1:-1].ravel() for a in pair])[
            0, 1
        ],
        "energy_error": lambda a, b: abs((a**2).sum() / (b**2).sum() - 1),
    }
    rows = ensemble.summary(twin).query("method == 'particle' and control == 'unrelated' and threshold == 15")
    others = [ensemble.member(twin, observation=(at + 1) % 5, driver=0, method="dns")["final"] for at in range(5)]
    for column, states in ("value", finals), ("control_value", others):
        means = {name: np.mean(list(map(error, states, truths))) for name, error in expected.items()}
        assert dict(zip(rows["measure"], rows[column], strict=True)) == pytest.approx(means, rel=1e-6)


class Oracle(Method):
    """It tries the drivers of the truths."""

    name: str = "oracle"

    def assimilate(self, problem):
        runs = (problem.lattice.advance(problem.initial, Driver.named("truth", 1, at), 2000) for at in range(5))
        run = min(runs, key=lambda run: problem.observed.cost(run.binned(50)))
        return Analysis(problem.initial, (problem.driver,), run.final, run.binned(50), (0.0,), 1, "stalled")


def test_a_method_that_knows_the_truth_is_found_out(client, tmp_path):
    results = ensemble.run(TWIN | {"methods": [Oracle()]}, tmp_path, client=client)
    summary = ensemble.summary(results)
    rows = summary.query("method == 'oracle' and control == 'unrelated' and threshold == 15")
    assert rows["value"].tolist() == pytest.approx([0, 1, 0])
    assert "an unrelated state: oracle (rms error of A, correlation of curvatures" in headlines(results, summary)[0]


def test_a_large_ensemble_says_how_many_sets_its_state_error_is_from(twin, monkeypatch):
    monkeypatch.setattr(state_errors, "MOST_SETS", 2)
    sets = ensemble.summary(twin).groupby("measure")["sets"].max()
    assert (sets["csi"], sets["rms_error"]) == (5, 2)


def test_an_older_folders_truth_that_does_not_come_out_the_same_is_not_used(monkeypatch):
    twin = ensemble.open_results(FORMAT_1 / "methods")
    monkeypatch.setattr(state_errors, "true_driver", lambda *_: Driver(0))
    summary = ensemble.summary(twin)
    assert "rms_error" not in set(summary["measure"])
    assert any("error of the final lattice is missing" in line for line in cautions(twin, summary))


@pytest.fixture
def record(tmp_path):
    """Eleven flares, on days 1 to 10 of a month. In 40 bins, that is 6 hours a bin."""
    days = [1, 2, 2.5, 3, 4, 5, 5.5, 6, 8, 9, 10]
    times = [pd.Timestamp("2017-08-31 01:00") + pd.Timedelta(days=day) for day in days]
    table = pd.DataFrame({"peak": times, "class": [f"M{1 + at / 2}" for at in range(11)], "region": 12673})
    table.to_csv(tmp_path / "flares.csv", index=False)
    methods = [{"name": "particle", "particles": 6}]
    return lambda **more: (
        TWIN | {"methods": methods, "observations": {"paths": [tmp_path / "flares.csv"], "regions": ["AR12673"]} | more}
    )


def test_a_record_is_ranked_among_its_surrogates_and_they_can_be_added_to(record, client, tmp_path, monkeypatch):
    results = ensemble.run(record(surrogates=2), tmp_path / "out", client=client)
    assert "too few surrogates to reach p = 0.05" in printed("status", results.folder)
    first = results.table("surrogates").drop(columns="seconds")
    results = ensemble.run(record(surrogates=4), results.folder, client=client)
    pd.testing.assert_frame_equal(results.table("surrogates", copy=[0, 1]).drop(columns="seconds"), first)
    assert (ensemble.status(results.folder).done, ensemble.status(results.folder).waiting) == (9, 0)
    with pytest.raises(InputError, match=r"observations\.surrogates is 4 in the output folder and 3 now"):
        ensemble.run(record(surrogates=3), results.folder, client=client)

    plainly = ensemble.run(record(), tmp_path / "plain", client=client)
    pd.testing.assert_frame_equal(results.table("series"), plainly.table("series"))
    text = printed("status", plainly.folder)
    assert "no evidence about the Sun" in text
    assert "observations.surrogates" in text
    assert "A bin is 6 h, and events match within ±24 h." in text
    with pytest.raises(InputError, match="has no surrogates"):
        ensemble.surrogate_test(plainly)

    real = results.table("runs", method="particle")["cost"][0]
    copies = results.table("surrogates", method="particle", surrogate="blocks", threshold=15)["cost"]
    assert copies.nunique() == 4
    row = ensemble.surrogate_test(results).query("method == 'particle' and surrogate == 'blocks'").iloc[0]
    assert (row["rank"], row["fits"]) == (1 + (copies < real).sum(), 5)
    assert row["p_value"] == pytest.approx(row["rank"] / 5)
    monkeypatch.setattr("ensemble.reporting.pictures._image", lambda figure: {})
    rows = Read(ensemble.report(results)).rows
    assert ["region 12673", "2017-09-01 00:00", "2017-09-11 00:00", "11", "6 h", "±24 h"] in rows
    assert ["particle", "shuffled blocks", f"{row['rank']:g} of 5"] in [each[:3] for each in rows]


class Replay(Method):
    """It fits one series, however that was reordered."""

    name: str = "replay"
    series: tuple[float, ...]

    def assimilate(self, problem):
        binned = np.array(self.series)
        return Analysis(problem.initial, (problem.driver,), problem.initial, binned, (0.0,), 1, "stalled")


def test_a_method_that_fits_only_the_real_order_is_found_out(record, client, tmp_path):
    made = plan(record())
    methods = [Replay(series=made.reading.sources[0].binned(made.settings[0]))]
    results = ensemble.run(record(surrogates=19) | {"methods": methods}, tmp_path / "out", client=client)
    assert ensemble.surrogate_test(results).query("method == 'replay'")["p_value"].tolist() == pytest.approx([0.05] * 4)
    (headline,) = headlines(results, ensemble.summary(results))
    assert "With replay, the record was fitted better than both kinds of surrogate." in headline


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"start": "1 Sep 2017", "end": "2017/9/3"}, "region 12673 has too few flares to reorder. They fall in 4 bins"),
        ({"surrogate_block": 9}, "too few for 5 blocks of 9. Set observations.surrogate_block to 8 or less"),
        ({"surrogates": 1000}, "surrogates: should be less than or equal to 999"),
    ],
)
def test_surrogates_that_could_show_nothing_are_refused(record, more, message):
    with pytest.raises(InputError, match=message):
        plan(record(**{"surrogates": 5} | more))
