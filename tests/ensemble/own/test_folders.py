"""A folder of a user's own code keeps a copy of it, and is read without it."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import ensemble
import model
from ensemble.assimilation.observations.sets import kept_sets
from ensemble.experiment import lattice_from, load_experiment
from ensemble.reporting.commands import NO_COMMAND, run_command
from ensemble.store.rows import unpacked_lattice
from model.comparison.sequences import independent
from tests.ensemble.clusters.processes import Processes
from tests.ensemble.comparison.test_compare import flare_list
from tests.ensemble.own.conftest import COMPILED, HELPER, RULES, TWIN
from tests.ensemble.remote.conftest import assert_same_tables
from tests.release.made import EXPERIMENTS, FORMAT_1, write_flares

READER = """
import sys, warnings, ensemble
warnings.simplefilter("error", UserWarning)
summary = ensemble.summary("out")
ensemble.score("out").to_pickle("score")
summary.to_pickle("summary")
ensemble.status("out"), ensemble.report("out")
print(len(ensemble.member("out", observation=0, driver=0, method="dns")["sites"]))
print([name for name in sys.modules if name.startswith("_own_")])
"""


def test_a_reader_has_the_state_error_and_the_scores_without_the_code(mine, client):
    results = ensemble.run(TWIN | {"observations": {"count": 1, "same_state": False}}, "out", client=client)
    lattice, (truth,) = lattice_from(TWIN["model"], "model"), results.table("truths").itertuples()
    run = lattice.advance(unpacked_lattice(truth.initial, 8), model.Driver.named("truth", 1, 0), 400)
    assert run.binned(20).tolist() == results.table("series", driver=0, method="dns")["truth"].tolist()
    (kept,) = kept_sets(results, {(0, 0): "observation 0, driver 0"}).values()
    assert kept.true_initial.tobytes() == truth.initial != kept.initial.tobytes()
    analyses = results.table("analyses")
    began = [lattice.unstable(unpacked_lattice(each, 8)).any() for each in analyses["initial"]]
    assert results.table("starts")["unstable"].tolist() == began
    assert set(began) == {True, False}

    shutil.rmtree(mine)
    assert subprocess.check_output([sys.executable, "-c", READER], text=True) == "0\n[]\n"
    summary = pd.read_pickle("summary")
    pd.testing.assert_frame_equal(pd.read_pickle("score"), summary)
    finals = [unpacked_lattice(each, 8) for each in analyses.query("method == 'dns'")["final"]]
    expected = np.mean([np.sqrt(np.mean((each - run.final)[1:-1, 1:-1] ** 2)) for each in finals])
    found = summary.query("method == 'dns' and measure == 'rms_error'")["value"]
    assert found.iloc[0] == pytest.approx(expected)


def test_the_reports_command_runs_the_folders_copy(mine, client):
    results = ensemble.run(TWIN, "out", client=client)
    shutil.rmtree(mine)
    words = shlex.split(run_command(results).replace("\\\n", ""))
    changes = [word for before, word in pairwise(words) if before == "--set"]
    again = ensemble.run(load_experiment("paper", changes), "again", client=client)
    assert_same_tables(again, results)


@pytest.mark.parametrize("name", ["methods", "simulate"])
def test_a_manifest_that_names_a_file_does_not_get_it_run(name, mine):
    folder = shutil.copytree(FORMAT_1 / name, mine / "out")
    (mine / "marks.py").write_text("open('ran', 'w')")
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"hyperdiffusion"', '"mine/marks.py:Heap"'))
    ensemble.report(folder)
    assert not (mine.parent / "ran").exists()


def test_a_subclass_with_a_built_ins_name_is_not_taken_for_it(mine, client):
    (mine / "rules.py").write_text("import model\nclass Heap(model.LuHamilton):\n    pass")
    results = ensemble.run(TWIN | {"methods": [], "window": {"steps": 200, "bin_width": 10}}, "out", client=client)
    assert len(ensemble.member(results, observation=0, driver=0, method="dns")["sites"]) == 0
    assert '/rules.py:Heap"' in run_command(results)
    del results.manifest["own_source"]  # as in a released folder
    assert run_command(results) == NO_COMMAND


def test_a_folder_resumes_after_its_file_has_moved_but_not_after_it_has_changed(mine, flarepile):
    first = ensemble.simulate({"kind": "mine/rules.py:Heap", "size": 8}, steps=500, out="out")
    moved = mine.rename("moved")
    (moved / "rules.py").write_text(f"# A comment.\n{RULES}")
    done = flarepile("simulate", "--model", "moved/rules.py:Heap", "--size", 8, "--steps", 500, "--out", "out")
    assert done.returncode == 0, done.stderr
    assert {path.read_text() for path in first.folder.glob("code/*/rules.py")} == {RULES, f"# A comment.\n{RULES}"}
    assert "/rules.py:Heap --size 8" in ensemble.report("out").read_text()
    (moved / "topplings.py").write_text(HELPER + "\n\nGRAINS += 0\nneighbours = lambda values, f=neighbours: f(values)")
    with pytest.raises(ensemble.InputError, match="the code of lattice heap has changed"):
        ensemble.simulate({"kind": "moved/rules.py:Heap", "size": 8}, steps=500, out="out")


def test_a_released_folder_goes_on_with_its_classes_named(mine, client):
    shutil.copy(FORMAT_1.with_name("own.py"), mine)
    named = {"model": {"kind": "mine/own.py:Sandpile", "size": 8}, "methods": ["mine/own.py:Lowered"]}
    out = shutil.copytree(FORMAT_1 / "own-code", "out")
    results = ensemble.run(EXPERIMENTS["own-code"] | named | {"drivers": {"count": 2}}, out, client=client)
    assert len(results.table("units")) == 4
    assert "rms_error" in set(ensemble.summary(results)["measure"])


def test_another_python_goes_by_the_source(mine, recwarn):
    heap = {"kind": "mine/rules.py:Heap", "size": 8}
    manifest = ensemble.simulate(heap, steps=500, out="out").manifest
    manifest["own_code"] |= {"python": "3.99", "fingerprints": {"lattice heap": "other bytecode"}}
    for text, warned in (RULES, False), (f"{RULES}# more", True):
        (mine.parent / "out/manifest.json").write_text(json.dumps(manifest))
        (mine / "rules.py").write_text(text)
        ensemble.simulate(heap, steps=500, out="out")
        assert any("cannot tell whether" in str(each.message) for each in recwarn) == warned


def test_region_days_take_a_named_lattice_and_method(mine, client):
    write_flares()
    days = {"train": "2010-01-03..2010-02-20", "least_flares": 4, "runs": 3, "pace": 2, "paths": ["flares.csv"]}
    results = ensemble.run(TWIN | {"observations": days, "drivers": {}}, "out", client=client)
    assert results.table("failures").empty
    assert "raised" in set(results.table("region_forecasts")["method"])


def test_a_comparison_with_a_named_lattice_is_detached(mine):
    (mine / "rules.py").write_text("import model\nclass Steady(model.Deterministic):\n    kind: str = 'steady'")
    flare_list(independent(12 * 30, model.Driver(1))).to_csv("flares.csv", index=False)
    (mine.parent / "local.yaml").write_text("{kind: local, workers: 1, dashboard: null}")
    ensemble.compare(
        "flares.csv",
        {"kind": "mine/rules.py:Steady", "size": 12},
        draws=200,
        out="out",
        cluster="local.yaml",
        detach=True,
    )
    shutil.rmtree(mine)
    results = ensemble.fetch("out", wait=True)
    assert results.manifest["identity"]["model"]["kind"] == "steady"
    assert len(results.table("draws", source="lattice")) >= 200


def test_a_scheduler_and_a_worker_that_never_saw_the_files_run_two_versions_of_them(mine, client, tmp_path_factory):
    experiments = [ensemble.Experiment(**COMPILED)]
    for text in HELPER, HELPER.replace("4.0", "5.0"):
        (mine / "topplings.py").write_text(text)
        experiments.append(ensemble.Experiment(**TWIN))
    local = [ensemble.run(each, f"local{number}", client=client) for number, each in enumerate(experiments)]
    assert not local[1].table("series").equals(local[2].table("series"))
    shutil.rmtree(mine)
    with Processes(tmp_path_factory.mktemp("far")) as processes:
        _, _, address = processes.scheduler()
        processes.worker(address)
        for number, each in enumerate(experiments):
            assert_same_tables(ensemble.run(each, f"far{number}", cluster=address), local[number])


def test_code_that_workers_cannot_import_fails_its_members_and_nothing_else(mine, client):
    (mine / "topplings.py").write_text(f"{HELPER}import os\nif os.getpid() != {os.getpid()}:\n    import absent")
    workers = client.run(os.getpid)
    with pytest.warns(UserWarning, match="4 of 4 members failed.* cannot be imported on .*No module named 'absent'"):
        ensemble.run(TWIN | {"execution": {"retries": 0}}, "out", client=client)
    assert client.run(os.getpid) == workers
