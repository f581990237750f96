import json
import os
import sys

from distributed import Security

from ensemble.clusters.run_folders import KEY, OWNER, run_folder
from tests.ensemble.clusters.processes import kill, until

HOLD = """
import pathlib, sys, time
from distributed import Security
from ensemble.clusters.run_folders import run_folder
with run_folder(pathlib.Path(sys.argv[1]), Security.temporary()) as folder:
    (folder / "1.log").touch()
    time.sleep(600)
"""


def test_the_key_and_jobs_of_a_killed_run_are_cleared_and_those_of_a_living_one_are_not(tmp_path, processes):
    parent, cancelled = tmp_path / "runs", []
    process = processes.start(sys.executable, "-c", HOLD, parent)
    folder = until(lambda: next(parent.glob("*/1.log"), None)).parent
    with run_folder(parent, None, cancel_jobs=cancelled.append):
        assert ((folder / KEY).exists(), cancelled) == (True, [])
    kill(process)
    with run_folder(parent, Security.temporary(), cancel_jobs=cancelled.append):
        assert cancelled == [folder.name]
    assert list(parent.rglob("*")) == [folder, folder / "1.log"]


def test_a_run_on_another_machine_is_dead_once_it_is_silent_and_has_no_jobs(tmp_path):
    for name in ("fresh", "silent", "queued", "unsigned"):
        (folder := tmp_path / f"flarepile-{name}").mkdir()
        (folder / KEY).touch()
        if name != "unsigned":
            (folder / OWNER).write_text(json.dumps(["elsewhere", 1, 0]))
        for path in folder.iterdir() if name != "fresh" else ():
            os.utime(path, (0, 0))
    with run_folder(tmp_path, None, has_jobs=lambda name: name == "flarepile-queued"):
        pass
    assert sorted(path.parent.name for path in tmp_path.glob(f"*/{KEY}")) == ["flarepile-fresh", "flarepile-queued"]


def test_a_dead_run_is_cleared_on_windows_too(tmp_path, monkeypatch):
    (folder := tmp_path / "flarepile-dead").mkdir()
    (folder / OWNER).touch()
    os.utime(folder / OWNER, (0, 0))
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.delattr(os, "getuid")
        with run_folder(tmp_path, None):
            assert not folder.exists()
