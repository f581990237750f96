"""A run that a release submitted is still fetched, cancelled and resumed after an upgrade.

`format-1/submitted` has the local folder, the remote folder and the submitter's logins, copied while the controller
was at work. Only paths and the host's name were changed.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import ensemble
from tests.ensemble.remote.conftest import assert_same_tables, gate, server  # noqa: F401
from tests.release.made import FORMAT_1, SUBMITTED, write_flares

RELEASED = FORMAT_1 / "submitted"


def rewrite(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@pytest.fixture
def there(server, tmp_path, monkeypatch):  # noqa: F811
    """Put the folders back, the local one as `out`, and return the remote one. Its controller has died."""
    monkeypatch.chdir(tmp_path)
    there = shutil.copytree(RELEASED / "remote", server.home / "flarepile-runs/out")
    memo = shutil.copytree(RELEASED / "local", Path("out")) / ".flarepile-remote.json"
    (login,) = shutil.copytree(RELEASED / "logins", Path.home() / ".flarepile/remotes").iterdir()
    moved = {"python": sys.executable, "options": ["-F", str(server.config)], "directory": str(tmp_path)}
    rewrite(login, login=json.loads(login.read_text())["login"] | moved, folder=str(there))
    rewrite(memo, place=f"cluster:{there}")
    for name, (_, (_, changed)) in json.loads(memo.read_text())["files"].items():
        os.utime(Path("out", name), ns=(changed, changed))  # Git keeps no times.
    for name in ".flarepile-run/controller.json", ".flarepile-writer":
        rewrite(there / name, host=socket.gethostname())
    return there


def test_it_is_followed_fetched_and_cancelled_while_its_controller_lives(there):
    record = there / ".flarepile-run/controller.json"
    command = [sys.executable, "-c", "input()", json.loads(record.read_text())["token"]]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as controller:
        rewrite(record, pid=controller.pid)
        status = ensemble.status("out")
        assert (status.controller.phase, status.done, status.unfetched, status.waiting) == ("running", 2, 1, 2)
        assert_same_tables(ensemble.fetch("out"), ensemble.open_results(RELEASED / "remote"))
        assert ensemble.cancel("out").phase == "cancelled"
        assert controller.poll() is not None
    assert (there / ".flarepile-run/stop").exists()  # A released controller on another node ends when it sees this.


def test_it_is_resumed_from_the_members_that_are_there(there, server, client):  # noqa: F811
    write_flares()
    assert ensemble.status("out").controller.phase == "died"
    ensemble.submit(SUBMITTED, "out", cluster=server.cluster_file(Path("remote.yaml"), workers=1, dashboard=None))
    results, released = ensemble.fetch("out", wait=True), ensemble.open_results(RELEASED / "remote")
    assert results.table("runs", driver=[0, 1]).equals(released.table("runs"))
    fresh = ensemble.run(SUBMITTED, "fresh", client=client)
    assert len(results.table("units")) == 4
    assert results.table("series", driver=[2, 3]).equals(fresh.table("series", driver=[2, 3]))
