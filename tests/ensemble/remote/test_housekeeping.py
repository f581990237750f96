"""`runs`, `logs` and `remove`, and a run that is found on the host rather than computed."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ensemble
from ensemble.base.errors import InputError, ResultWarning
from ensemble.cli import app
from ensemble.experiment.loading import lattice_from
from ensemble.own.shipment import Shipment
from ensemble.remote import submitting
from ensemble.remote.agent import housekeeping
from ensemble.remote.agent.run_folder import RunFolder, locked
from tests.ensemble.clusters.processes import until
from tests.ensemble.remote.conftest import EXPERIMENT, RUNS, assert_same_tables, record_of

A, B, C = (letter * 16 for letter in "abc")


def printed(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def test_a_run_is_listed_found_again_and_removed(server, gate, reference, tmp_path, monkeypatch, capsys):
    out, there = tmp_path / "-rf *", server.home / RUNS / "-rf *"
    cluster = server.cluster_file(tmp_path / "remote.yaml", {"folder": RUNS}, workers=1, dashboard=None)
    assert "No runs" in printed("runs")
    gate.write_text("1")
    ensemble.run(EXPERIMENT, out, cluster=cluster, detach=True)
    until(lambda: record_of(there).get("done") == 1, 300)
    (row,) = ensemble.runs().to_dict("records")
    assert [row[name] for name in ("folder", "state", "done", "waiting")] == [str(out), "running", 1, 3]
    with pytest.raises(InputError, match="still going"):
        ensemble.remove(out, force=True)
    gate.write_text("9")
    until(lambda: record_of(there).get("outcome"), 300)
    with pytest.raises(InputError, match="not on your machine, so nothing was deleted"):
        ensemble.remove(out)
    assert "the run has ended: finished" in printed("logs", out)
    assert "core-hours used" in printed("status", out)
    assert f"cluster:{there}" in printed("runs", "--cluster", cluster)

    shutil.rmtree(out)
    found = f"already has 4 members of this run, from {datetime.now(UTC):%Y}"
    ensemble.run(EXPERIMENT, out, cluster=cluster, progress=True)
    assert found in (said := capsys.readouterr().err)
    assert "Their code is the same as yours" in said
    shutil.rmtree(out)
    monkeypatch.setattr(submitting, "source_digest", lambda: "edited")
    with pytest.warns(ResultWarning, match=f"{found}.*not computed again. Their code differs"):
        ensemble.run(EXPERIMENT, out, cluster=cluster)

    size = ensemble.runs(cluster)["bytes"].item()
    assert ensemble.remove(out) == size > 0
    assert list(there.parent.iterdir()) == []
    assert ensemble.runs().empty
    assert_same_tables(ensemble.open_results(out), reference)
    assert ensemble.status(out).controller is None


@pytest.mark.parametrize("call", [ensemble.logs, ensemble.remove])
def test_a_folder_that_was_never_submitted_is_told_so(call, reference, tmp_path):
    with pytest.raises(InputError, match="does not belong to a submitted run"):
        call(reference.folder)
    with pytest.raises(InputError, match="no such folder"):
        call(tmp_path / "nowhere")


def test_a_run_that_was_detached_here_is_not_removed(tmp_path):
    with pytest.raises(InputError, match="the only copy"):
        ensemble.remove(ended(tmp_path / "run"), force=True)
    assert (tmp_path / "run/runs/part-000000.parquet").exists()


def test_missing_inputs_are_refused_before_anything_is_sent(server, tmp_path):
    where = {"out": tmp_path / "out", "cluster": server.cluster_file(tmp_path / "remote.yaml"), "detach": True}
    with pytest.raises(InputError, match=r"gone\.npy"):
        ensemble.simulate(steps=10, start=tmp_path / "gone.npy", **where)
    with pytest.raises(InputError, match=r"gone\.csv"):
        ensemble.hindcast(tmp_path / "gone.csv", train="2010-01-01..2010-06-01", test="2011-01-01..2011-02-01", **where)
    assert (server.logins, (tmp_path / "out").exists()) == (0, False)


def ended(folder, python="/usr/bin/python3"):
    run = RunFolder(folder)
    run.make()
    run.write_record({"outcome": "finished", "slurm": False})
    run.request.write_text(json.dumps({"python": str(python), "total": 1}))
    (folder / "runs").mkdir()
    (folder / "runs/part-000000.parquet").write_text("rows")
    Shipment([lattice_from(f"{Path(__file__).parents[3]}/examples/rules.py:Pile", "model")]).keep(folder)
    return folder


def environment(parent, libraries, code):
    for name in "libraries", f"flarepile-{code}":
        (parent / ".environments" / libraries / name / "bin").mkdir(parents=True, exist_ok=True)
    return parent / ".environments" / libraries / f"flarepile-{code}/bin/python"


def test_only_environments_that_no_run_uses_or_installs_go(tmp_path):
    ended(tmp_path / "other", environment(tmp_path, A, A))
    environment(tmp_path, A, B)
    environment(tmp_path, C, A)
    with locked(tmp_path / ".environments" / C / "lock"):
        assert housekeeping.remove(ended(tmp_path / "run", environment(tmp_path, B, A)), None)["environments"] == 2
    left = {path.relative_to(tmp_path / ".environments").as_posix() for path in tmp_path.glob(".environments/*/f*")}
    assert left == {f"{A}/flarepile-{A}", f"{C}/flarepile-{A}"}
    assert {path.name for path in tmp_path.iterdir()} == {".environments", "other"}


def test_no_link_is_followed_and_files_of_the_users_own_stay(tmp_path):
    precious, runs = ended(tmp_path / "precious"), tmp_path / "runs"
    before = sorted(precious.rglob("*"))
    run = ended(runs / "run")
    (run / "notes.txt").write_text("mine")
    shutil.rmtree(run / "code")
    (run / "code").symlink_to(precious / "code")
    (run / "series").symlink_to(precious / "runs")
    (run / ".flarepile-run/inputs").symlink_to(precious)
    (runs / ".environments").mkdir()
    (runs / ".environments" / A).symlink_to(precious)
    (runs / "link").symlink_to(precious)
    assert housekeeping.remove(run, None)["left"] == ["code", "notes.txt", "series"]
    with pytest.raises(InputError, match="replaced by a link"):
        housekeeping.remove(runs / "link", None)
    assert sorted(precious.rglob("*")) == before


def test_a_run_named_as_the_folder_of_environments_spares_those_in_use(tmp_path):
    python = environment(tmp_path, A, A)
    ended(tmp_path / "other", python)
    housekeeping.remove(ended(tmp_path / ".environments"), None)
    assert python.parent.is_dir()
    assert not (tmp_path / ".environments/runs").exists()
