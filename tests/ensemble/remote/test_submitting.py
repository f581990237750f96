"""Runs on a workstation that is reached over SSH, and on this machine."""

import functools
import http.server
import json
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from typer.testing import CliRunner

import ensemble
from ensemble.assimilation.running import plan_of
from ensemble.base.errors import InputError, RunError
from ensemble.cli import app
from ensemble.execution.work import work_of
from ensemble.remote import link
from ensemble.remote.agent.run_folder import RunFolder
from ensemble.remote.launching import launch
from ensemble.remote.whereabouts import MEMO
from model.methods import FreeRun
from tests.ensemble.clusters.processes import until
from tests.ensemble.execution.test_probes import SETTINGS
from tests.ensemble.remote.conftest import EXPERIMENT, RUNS, assert_same_tables, record_of
from tests.release.made import write_flares

SMALL = {"workers": 1, "dashboard": None}


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.stdout


@pytest.mark.parametrize("server", ["tcsh"], indirect=True)
def test_a_run_begun_here_goes_on_there_grows_and_is_watched_through_an_outage(
    server, gate, reference, client, tmp_path, capsys
):
    def with_drivers(count):
        return EXPERIMENT | {"drivers": {"count": count}}

    out, there = tmp_path / "out", server.home / RUNS / "out"
    cluster = server.cluster_file(tmp_path / "remote.yaml", {"folder": RUNS}, **SMALL)
    seconds = ensemble.run(with_drivers(1), out, client=client).table("runs")["seconds"]
    gate.write_text("2")
    first = ensemble.submit(with_drivers(3), out, cluster=cluster)
    until(lambda: record_of(there).get("done") == 2, 300)
    assert ensemble.submit(with_drivers(4), out, cluster=cluster) == first
    code, text = command("status", out)
    assert (code, first.phase) == (0, "running")
    assert f"running, as {first.detail}" in text
    assert "2 members done" in text
    assert "1 are on this machine" in text
    with pytest.raises(InputError, match="may still be going"):
        ensemble.run(with_drivers(4), out, client=client)

    with ThreadPoolExecutor() as pool:
        watching = pool.submit(ensemble.watch, out)
        try:
            until(lambda: len(ensemble.open_results(out).table("units")) == 2)
            server.stop()
            gate.write_text("9")
            until(lambda: record_of(there).get("outcome"), 300)
        finally:
            server.stop()
            server.start()
        results = watching.result()
    assert_same_tables(results, reference)
    assert results.table("runs", driver=0)["seconds"].equals(seconds)
    assert "Connected again." in capsys.readouterr().err

    server.stop()
    assert command("status", out)[1].startswith(f"{out} (ensemble): finished\n4 members done")


def test_without_a_remote_the_run_is_detached_here_and_doctor_passes(tmp_path, capsys):
    (tmp_path / "local.yaml").write_text(json.dumps({"kind": "local"} | SMALL))
    found = ensemble.doctor(tmp_path / "local.yaml", progress=True)
    assert "flares" not in capsys.readouterr().err
    assert list(found) == ["cluster file", "login", "folder", "environment", "controller", "worker", "fetch"]


def test_a_controller_that_fails_says_why(server, tmp_path):
    out, cluster = tmp_path / "out", server.cluster_file(tmp_path / "remote.yaml", workers=10**6)
    ensemble.submit(EXPERIMENT, out, cluster=cluster)
    assert len(ensemble.open_results(out).table("runs")) == 0
    with pytest.raises(RunError, match=r"stopped with an error: .*workers: this machine has memory for"):
        ensemble.fetch(out, wait=True)
    code, text = command("status", out)
    assert code == 1
    assert "this machine has memory for" in text


@pytest.fixture
def idle(server, tmp_path):
    """Make controllers end at once, for the tests of what is sent."""
    (tmp_path / "rig/sitecustomize.py").write_text(
        "import os, sys\nif 'ensemble.remote.controller' in sys.orig_argv:\n"
        "    print('no such module')\n    os._exit(3)"
    )
    return server.cluster_file(tmp_path / "remote.yaml", **SMALL)


def test_files_folders_and_addresses_are_the_same_inputs_there(server, idle, tmp_path, monkeypatch):
    data = tmp_path / "my [data]"
    (data / "lists/b").mkdir(parents=True)
    for day, name in enumerate(["it's.csv", "lists/a.csv", "lists/b/a.csv", "web.csv"], 1):
        (data / name).write_text(f"peak,class\n2024-05-0{day} 10:00,M{day}.0\n")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=data)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as web:
        threading.Thread(target=web.serve_forever, daemon=True).start()
        paths = [str(data / "it's.csv"), str(data / "lists"), f"http://127.0.0.1:{web.server_port}/web.csv?key=secret"]
        experiment = EXPERIMENT | {"observations": {"paths": paths}}
        identity = plan_of(experiment).identity()
        ensemble.submit(experiment, tmp_path / "out", cluster=idle)
        web.shutdown()
    shutil.rmtree(data)
    run = RunFolder(server.home / "flarepile-runs/out")
    monkeypatch.chdir(run.control)
    assert plan_of(json.loads(run.request.read_text())["experiment"]).identity() == identity
    assert len(identity["observations"]["contents"]) == 4
    assert "secret" not in run.request.read_text()
    assert until(lambda: ensemble.status(tmp_path / "out").controller.log) == ("no such module",)


def test_a_dataframe_is_sent_as_a_file(server, idle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_flares()
    frame = pd.read_csv("flares.csv", parse_dates=["peak"], index_col="peak")
    settings = SETTINGS["compare"] | {"sources": frame}
    launch(work_of("compare", settings), "out", cluster=idle, detach=True)
    run = RunFolder(server.home / "flarepile-runs/out")
    monkeypatch.chdir(run.control)
    sent = json.loads(run.request.read_text())["experiment"]
    assert work_of("compare", sent).identity() == work_of("compare", settings).identity()


def test_a_folder_from_someone_else_makes_no_connection(server, idle, tmp_path, monkeypatch):
    ensemble.submit(EXPERIMENT, tmp_path / "out", cluster=idle)
    assert str(server.config) not in (tmp_path / "out" / MEMO).read_text()
    monkeypatch.setenv("HOME", str(tmp_path / "colleague"))
    assert ensemble.status(tmp_path / "out").controller is None
    with pytest.raises(InputError, match="from another account or machine"):
        ensemble.fetch(tmp_path / "out")
    assert server.logins == 1


def test_a_run_is_not_moved_while_it_may_be_going(server, idle, tmp_path):
    ensemble.submit(EXPERIMENT, tmp_path / "out", cluster=idle)
    other = server.cluster_file(tmp_path / "other.yaml", {"folder": "other"})
    with pytest.raises(InputError, match="may still be going"):
        ensemble.submit(EXPERIMENT, tmp_path / "out", cluster=other)
    ensemble.cancel(tmp_path / "out")
    assert command("fetch", tmp_path / "out")[1].endswith("0 members done, 0 failed, 4 waiting\n")
    assert ensemble.submit(EXPERIMENT, tmp_path / "out", cluster=other).place.endswith("/other/out")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_that_holds_something_else_is_left_alone(server, idle, reference, tmp_path):
    runs = server.home / "flarepile-runs"
    shutil.copytree(reference.folder, runs / "out")
    (runs / "thesis").mkdir()
    (runs / "thesis/chapter.tex").touch()
    before = contents(runs)
    for name, changes, message in [
        ("out", {"model": {"size": 24}}, r"cluster:.*/out holds the results of different settings:\n  model\.size"),
        ("out", {"drivers": {"count": 2}}, "can grow but not shrink"),
        ("thesis", {}, r"holds something other than results \(chapter\.tex\)"),
    ]:
        with pytest.raises(InputError, match=message):
            ensemble.submit(EXPERIMENT | changes, tmp_path / name, cluster=idle)
        assert not (tmp_path / name).exists()
    assert contents(runs) == before


def refused(server, tmp_path, error, message, remote=(), **keys):
    cluster = server.cluster_file(tmp_path / "remote.yaml", remote, **keys)
    with pytest.raises(error, match=message) as caught:
        ensemble.submit(EXPERIMENT, tmp_path / "out", cluster=cluster)
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_each_fault_of_the_login_has_its_message(server, tmp_path):
    check = functools.partial(refused, server, tmp_path)
    # A label of over 63 letters is no name, so the resolver refuses it without asking anyone.
    check(InputError, "unknown host", {"host": "x" * 70 + ".invalid"})
    check(InputError, "ssh refused its options", {"ssh_options": ["-F", "absent"]})
    server.trust("stranger")
    check(InputError, "its host key has changed.*Offending")
    (server.folder / "known_hosts").write_text("")
    check(InputError, "its host key is not known yet")
    server.trust("host")
    shutil.copy(server.folder / "stranger.pub", server.folder / "user.pub")
    check(InputError, r"the login was refused .*Permission denied")
    server.stop()
    check(RunError, "cannot connect .*Connection refused")
    with pytest.raises(RunError, match="the first link that fails is `login`"):
        ensemble.doctor(tmp_path / "remote.yaml")


@pytest.mark.parametrize("server", ["bash", "tcsh", "dash"], indirect=True)
def test_each_fault_of_the_far_side_has_its_message(server, tmp_path, monkeypatch):
    check = functools.partial(refused, server, tmp_path)
    check(InputError, "'no such; python!' did not start there.*`remote.python`", {"python": "no such; python!"})
    odd = server.home / "a \\'b' $c !d"
    odd.write_text(f'#!/bin/sh\nexec {sys.executable} -S "$@"\n')
    odd.chmod(0o755)
    check(InputError, "has no flarepile.*`remote.install: true`", {"python": f"~/{odd.name}"})
    (server.home / "file").touch()
    check(InputError, "file.*(Not a directory|File exists)", {"folder": "~/file/runs"})
    server.set_profile(PATH=tmp_path / "bin")
    check(InputError, "there is no sbatch, even in a login shell", kind="slurm")
    monkeypatch.setattr(link, "LEAST_PYTHON", (3, 99))
    check(InputError, r"its Python is 3\.\d+\.\d+, and flarepile needs")


def test_a_profile_that_waits_for_input_does_not_hang_the_command(server, tmp_path, monkeypatch):
    (server.home / ".profile").write_text("read answer\n")
    monkeypatch.setattr(link, "LOGIN_SECONDS", 1)
    refused(server, tmp_path, RunError, "no answer for 1 s. Does your profile there wait for input")


def test_a_full_disk_there_is_named(server, tmp_path):
    (tmp_path / "rig/sitecustomize.py").write_text(
        "import pathlib\nwrite = pathlib.Path.write_bytes\n"
        "pathlib.Path.write_bytes = lambda path, content: write(pathlib.Path('/dev/full'), content)"
    )
    refused(server, tmp_path, RunError, r"cluster: the disk of .* is full \(No space left on device\)")


def test_a_method_that_cannot_be_sent_is_refused_before_any_login(tmp_path):
    class Mine(FreeRun):
        name: str = "mine"
        score: object = len

    with pytest.raises(InputError, match="the options of method mine cannot be sent"):
        ensemble.submit(EXPERIMENT | {"methods": [Mine()]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("function", ["fetch", "watch", "cancel"])
def test_a_folder_that_was_not_submitted_is_named(function, tmp_path):
    with pytest.raises(InputError, match="does not belong to a submitted run"):
        getattr(ensemble, function)(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        getattr(ensemble, function)(tmp_path / "absent")
