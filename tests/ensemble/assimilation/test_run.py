"""Whole ensembles on a real Dask cluster."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble import InputError
from ensemble.assimilation.skill import consecutive
from ensemble.assimilation.summary import answers, cautions
from tests.model import plain

EXPERIMENT = {
    "model": {"size": 16},
    "window": {"steps": 2000, "bin_width": 50},
    "observations": {"count": 5},
    "drivers": {"count": 2},
    "methods": [
        {"name": "4dvar", "iterations": 2},
        {"name": "random", "iterations": 2},
        {"name": "progressive", "candidates": 16},
        {"name": "particle", "particles": 20},
    ],
    "scoring": {"thresholds": [15, 22, 1e6], "match_window": 200},
}
TABLES = "runs", "events", "series", "costs", "analyses", "consecutive"


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    return ensemble.run(EXPERIMENT, tmp_path_factory.mktemp("run"), client=client)


def untimed(results, table, **keys):
    return results.table(table, **keys).drop(columns="seconds", errors="ignore")


def test_the_folder_opens_as_it_is(results):
    assert results.table("failures").empty
    runs = pd.read_parquet(results.folder / "runs")
    assert len(runs.drop_duplicates(["observation", "driver", "method", "threshold"])) == len(runs) == 5 * 2 * 5 * 3
    query = (
        f"select count(*), count(q), count(first_match) from '{results.folder}/runs/*.parquet' where threshold = 1e6"
    )
    assert duckdb.sql(query).fetchall() == [(50, 0, 0)]
    assert results.manifest["experiment"]["model"]["threshold"] == 7


def test_the_tables_agree_with_each_other(results):
    keys = ["observation", "driver", "method"]
    runs, series = results.table("runs", threshold=22).set_index(keys), results.table("series")
    costs = series.assign(cost=(series.modelled - series.observed) ** 2 / 2).groupby(keys)["cost"].sum()
    np.testing.assert_allclose(runs["cost"], costs[runs.index])
    outcomes = results.table("events", threshold=22)["outcome"].value_counts()
    assert (
        outcomes[["match", "miss", "false_alarm"]].tolist()
        == runs[["matches", "misses", "false_alarms"]].sum().tolist()
    )
    first = results.table("consecutive", threshold=22, n=1).groupby("method")["runs"].sum()
    assert first.to_dict() == runs.groupby("method")["first_match"].sum().to_dict()
    assert runs["effective_sample_size"].dropna().index.unique("method").tolist() == ["particle"]


def test_one_worker_through_the_command_gives_the_same_tables(results, flarepile, tmp_path):
    (tmp_path / "one.yaml").write_text("kind: local\nworkers: 1\n")
    (tmp_path / "small.yaml").write_text(str(EXPERIMENT))
    done = flarepile("run", "small.yaml", "--cluster", "one.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "http://127.0.0.1:" in done.stderr
    assert "The paper's Table 1 for 4dvar" in done.stdout
    assert "Threshold 22, matched within ±2 bins, 10 members, 5 observation sets" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    alone = ensemble.open_results(tmp_path / "results/small")
    for table in TABLES:
        pd.testing.assert_frame_equal(untimed(alone, table), untimed(results, table), check_exact=True)


def test_a_member_does_not_depend_on_the_ensembles_size_or_its_other_methods(results, client, tmp_path):
    smaller = EXPERIMENT | {
        "observations": {"count": 2},
        "drivers": {"count": 1},
        "methods": EXPERIMENT["methods"][:0:-2],
    }
    keys = {"observation": [0, 1], "driver": 0, "method": "particle"}
    part = ensemble.run(smaller, tmp_path, client=client)
    pd.testing.assert_frame_equal(untimed(part, "series", **keys), untimed(results, "series", **keys), check_exact=True)


@pytest.mark.parametrize("method", ["dns", "4dvar", "progressive", "particle"])
def test_another_solver_reproduces_an_exported_member(results, method):
    member = ensemble.member(results, observation=3, driver=1, method=method)
    final, released = plain.hyperdiffusion(member["initial"], member["sites"], member["amounts"], 2000)
    np.testing.assert_allclose(released.reshape(40, 50).mean(axis=1), member["binned"], rtol=1e-9)
    np.testing.assert_allclose(final, member["final"], rtol=1e-9)


def test_the_member_command(results, flarepile, tmp_path):
    keys = "--observation", 3, "--driver", 1, "--method", "progressive"
    assert flarepile("member", results.folder, *keys, "--out", tmp_path / "m.npz").returncode == 0
    expected = ensemble.member(results.folder, observation=3, driver=1, method="progressive")
    np.testing.assert_equal(dict(np.load(tmp_path / "m.npz")), expected)
    with pytest.raises(InputError, match="no observation 5: it has 0, 1, 2, 3, 4"):
        ensemble.member(results, observation=5, driver=0, method="dns")


def test_the_summary_against_pandas(results):
    summary = ensemble.summary(results.folder)
    rows = summary.query("threshold == 22 and method == '4dvar' and control == 'random'").set_index("measure")
    own, control, free = (results.table("runs", threshold=22, method=name) for name in ("4dvar", "random", "dns"))
    for column, runs in ("value", own), ("control_value", control):
        assert rows[column][:"cost_ratio"].to_dict() == pytest.approx(
            {
                "first_match": runs.first_match.mean(),
                "observed_matched": runs.observed_matched.sum() / runs.observed_events.sum(),
                "false_alarms": runs.false_alarms.mean(),
                "csi": runs.matches.sum() / runs[["matches", "misses", "false_alarms"]].sum().sum(),
                "q": runs.q.median(),
                "cost_ratio": (runs.cost / free.cost).median(),
            }
        )
    assert set(summary.query("method == 'progressive' and measure == 'cost_ratio'")["verdict"]) == {"better"}
    assert summary.query("threshold == 1e6 and measure == 'q'")["value"].isna().all()
    assert any("no event was observed" in line for line in cautions(results, summary))


def test_swept_options_become_columns(client, tmp_path):
    sweep = {
        "model": {"size": [12, 16]},
        "methods": [{"name": "particle", "particles": [4, 8]}],
        "observations": {"count": 1},
    }
    results = ensemble.run(EXPERIMENT | sweep, tmp_path, client=client)
    for table in TABLES:
        assert len(pd.read_parquet(tmp_path / table)[["model_size", "method_particles"]].drop_duplicates()) == 6
    pd.testing.assert_frame_equal(consecutive(results), results.table("consecutive"), check_column_type=False)
    lines = list(answers(results, ensemble.summary(results)))
    assert len(lines) == 4
    assert lines[1].subject.startswith("particle (particles 8) against the free run (size 12, threshold 22)")
    keys = {"observation": 0, "driver": 0, "method": "particle"}
    assert ensemble.member(results, **keys, model_size=16, method_particles=4)["sites"].max() > 12**2
    with pytest.raises(InputError, match="model_size=12 or model_size=16"):
        ensemble.member(results, **keys)


@pytest.mark.parametrize("kind", ["lu-hamilton", "deterministic"])
def test_the_other_lattices_have_events_at_their_default_thresholds(kind, client, tmp_path):
    experiment = {"model": {"kind": kind, "size": 24}, "observations": {"count": 6}, "drivers": {"count": 1}}
    results = ensemble.run(experiment | {"methods": [{"name": "particle", "particles": 10}]}, tmp_path, client=client)
    events = results.table("runs", method="particle").groupby("threshold")["observed_events"].mean()
    assert len(events) == 3
    assert events.between(1, 12).all()


def test_real_regions_are_assimilated(shared, client, tmp_path):
    observations = {
        "kind": "files",
        "paths": [shared / "goes/catalogues/swpc_flares_2010_2021.csv"],
        "regions": [12673, 12192],
    }
    experiment = {
        "observations": observations,
        "drivers": {"count": 1},
        "methods": [{"name": "4dvar", "iterations": 2}],
    }
    results = ensemble.run(experiment, tmp_path, client=client)
    assert [each["flares"] for each in results.manifest["observation_sets"]] == [85, 112]
    largest = results.table("series").groupby("observation")["observed"].max()
    assert largest.tolist() == pytest.approx([200 * 5 ** np.log10(9.3), 200 * 5 ** np.log10(3.1)])
    costs = results.table("runs").pivot_table("cost", "observation", "method")
    assert (costs["4dvar"] < costs["dns"]).all()
    assert any("in time but not in size" in line for line in cautions(results, ensemble.summary(results)))


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "mine.csv"), ("", "empty"), ("energy\n1\nnan\n", "line 3"), ("energy\n1\n-2\n", "negative")],
)
def test_a_bad_file_is_refused_before_anything_is_written(content, message, tmp_path):
    if content is not None:
        (tmp_path / "mine.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        ensemble.run({"observations": {"paths": [tmp_path / "mine.csv"]}}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_refuses_a_folder_that_holds_something_else(flarepile, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    refused = flarepile("run", "quick", "--out", tmp_path)
    assert (refused.returncode, len(refused.stderr.splitlines())) == (2, 1)
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]
