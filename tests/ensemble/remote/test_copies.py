"""A local folder that was copied, and one that was moved."""

import json
import shutil

import pytest

import ensemble
from ensemble.remote.agent.controllers import state_of
from ensemble.remote.agent.run_folder import RunFolder
from ensemble.remote.whereabouts import MEMO
from tests.ensemble.remote.conftest import EXPERIMENT


def test_a_copy_gets_a_run_of_its_own_and_a_moved_folder_keeps_its_run(server, tmp_path):
    def submitted(name, drivers=4):
        place = ensemble.submit(EXPERIMENT | {"drivers": {"count": drivers}}, tmp_path / name, cluster=idle).place
        return place.rpartition("/")[2]

    # Each controller ends at once.
    (tmp_path / "rig/sitecustomize.py").write_text("import os, sys\nif '-P' in sys.orig_argv: os._exit(3)")
    idle = server.cluster_file(tmp_path / "remote.yaml")
    assert submitted("run") == "run"
    for copy in "run-v2", "elsewhere/run", "released":
        shutil.copytree(tmp_path / "run", tmp_path / copy)
    for command in ensemble.cancel, ensemble.logs, ensemble.remove:
        with pytest.raises(ensemble.InputError, match=f"is a copy.* name {tmp_path}/run"):
            command(tmp_path / "run-v2")
    memo = json.loads((tmp_path / "released" / MEMO).read_text())
    (tmp_path / "released" / MEMO).write_text(json.dumps({key: memo[key] for key in memo.keys() - {"owner"}}))
    assert [submitted(name, 9) for name in ("run-v2", "elsewhere/run", "released")] == ["run-v2", "run-2", "released"]
    assert submitted("elsewhere/run", 9) == "run-2"
    shutil.copytree((tmp_path / "run").rename(tmp_path / "moved"), tmp_path / "late")
    assert (submitted("late", 9), submitted("moved")) == ("late", "run")
    assert json.loads(RunFolder(server.home / "flarepile-runs/run").request.read_text())["total"] == 4


def test_a_copy_of_a_detached_run_does_not_name_the_originals_controller(tmp_path):
    (run := RunFolder(tmp_path / "run")).make()
    run.write_record({"in_job": False, "host": "another", "pid": 1})
    copy = RunFolder(shutil.copytree(run.folder, tmp_path / "copy"))
    assert [state_of(each)["phase"] for each in (run, copy)] == ["running", "absent"]
