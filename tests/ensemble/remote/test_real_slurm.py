"""From a laptop without SLURM, through a real SSH server, to a real SLURM."""

import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys

import psutil
import pytest

import ensemble
from ensemble.remote.agent.run_folder import RunFolder
from tests.ensemble.clusters.processes import kill, listening, until
from tests.ensemble.remote.conftest import (
    EXPERIMENT,
    RUNS,
    assert_same_tables,
    mails_to,
    record_of,
    slurm_file,
    with_slurm,
)

pytestmark = with_slurm
SQUEUE, CHROMIUM, PATH = shutil.which("squeue"), shutil.which("chromium"), os.environ["PATH"]
PATIENCE = 300


def queue(server):
    """Return the name of each job that was submitted through `server`, by its id."""
    rows = subprocess.check_output([SQUEUE, "--noheader", "--format=%i %j %Z"], text=True).splitlines()
    return dict(row.split()[:2] for row in rows if str(server.home) in row)


@pytest.mark.parametrize("controller", ["job", "login"])
def test_a_run_of_real_flares_finishes_while_ssh_is_down(controller, server, shared, client, tmp_path):
    assert not shutil.which("sbatch")
    files = [str(shared / "goes/ngdc/goes-xrs-report_2003.txt"), str(shared / "goes/swpc_events/201410*.txt")]
    experiment = EXPERIMENT | {"observations": {"paths": files, "regions": [10486, 12192]}, "drivers": {"count": 2}}
    out, there = tmp_path / r"a $run; \of 'mine'", server.home / RUNS / r"a $run; \of 'mine'"
    started = ensemble.submit(experiment, out, cluster=slurm_file(server, tmp_path, {"controller": controller}))
    assert started.detail.startswith({"job": "job", "login": "process"}[controller])
    assert (started.place, server.logins) == (f"cluster:{there}", 1)

    server.stop()
    assert not record_of(there).get("outcome")
    assert ensemble.status(out).controller.phase == "unknown"
    local = ensemble.run(experiment, tmp_path / "local", client=client)
    assert until(lambda: record_of(there).get("outcome"), PATIENCE) == "finished", RunFolder(there).log.read_text()
    server.start()

    found = ensemble.status(out)
    assert (found.controller.phase, found.done, found.unfetched) == ("finished", 4, 4)
    fetched = ensemble.fetch(out)
    assert_same_tables(fetched, local)
    assert fetched.manifest["identity"] == local.manifest["identity"]
    until(lambda: not queue(server))


@pytest.mark.timeout(1200)
def test_a_run_survives_a_hand_over_a_kill_and_a_cancel(server, gate, reference, tmp_path):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not CHROMIUM:
        pytest.skip("no chromium on PATH")
    out, there, said = tmp_path / "out", server.home / RUNS / "out", tmp_path / "watch.log"
    gate.write_text("1")
    remote = {"controller_walltime": "1 minute", "notify": "hand-over@example.org"}
    ensemble.submit(EXPERIMENT, out, cluster=slurm_file(server, tmp_path, remote))
    # The first job keeps its minute. Its successor is given what is asked for now.
    cluster = slurm_file(server, tmp_path, remote | {"controller_walltime": "20 minutes"}, prologue=["cd /"])
    ensemble.submit(EXPERIMENT, out, cluster=cluster)
    (first,) = (job for job, name in queue(server).items() if "controller" in name)

    with said.open("w") as log:
        watcher = psutil.Popen([sys.executable, "-m", "ensemble", "watch", out], stdout=log, stderr=log)
    try:
        address = until(lambda: re.search(r"Dashboard: (\S+)", said.read_text()), PATIENCE)[1]
        assert {host for host, _ in listening(watcher.pid)} == {"127.0.0.1"}
        with (
            sync_api.sync_playwright() as playwright,
            playwright.chromium.launch(executable_path=CHROMIUM, env=os.environ | {"PATH": PATH}) as browser,
        ):
            tab = browser.new_page()
            tab.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
            until(lambda: "Ensemble" in page_at(tab, address), PATIENCE)
            tab.locator('[data-count="done"]:text-is("1")').wait_for(timeout=1000 * PATIENCE)
            until(lambda: first not in queue(server), PATIENCE)
            assert "handing over to job" in RunFolder(there).log.read_text()
            gate.write_text("2")
            # The same page, on the same port, now shows the successor's dashboard.
            tab.locator('[data-count="done"]:text-is("2")').wait_for(timeout=1000 * PATIENCE)
        until(lambda: len(ensemble.open_results(out).table("units")) == 2)
        assert server.logins == 3
        check_relay_is_closed_to_others(record_of(there)["relay"])

        os.kill(record_of(there)["pid"], signal.SIGKILL)
        assert watcher.wait(PATIENCE) == 1
        assert "the controller died" in said.read_text()
    finally:
        kill(watcher)
    dead = ensemble.status(out).controller
    assert dead.phase == "died"
    assert any("the controller starts" in line for line in dead.log)
    (mail,) = until(lambda: mails_to(remote["notify"]))
    assert f"Job_id={first} " not in mail

    ensemble.submit(EXPERIMENT, out, cluster=cluster)
    until(lambda: record_of(there).get("connected") and len(queue(server)) > 1, PATIENCE)
    assert ensemble.cancel(out).phase == "cancelled"
    assert not queue(server)

    gate.write_text("9")
    assert_same_tables(ensemble.run(EXPERIMENT, out, cluster=cluster), reference)


def page_at(tab, address):
    try:
        tab.goto(address, wait_until="domcontentloaded")
    except Exception:  # The page is added a moment after the dashboard starts, and is away during a hand-over.
        return ""
    return tab.content()


def check_relay_is_closed_to_others(address):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with pytest.raises(OSError), context.wrap_socket(socket.create_connection(tuple(address))) as caller:
        caller.sendall(b"GET /ensemble HTTP/1.0\r\n\r\n")
        if not caller.recv(100):
            raise ConnectionResetError


def test_a_queued_run_shows_why_and_cancel_removes_it(server, tmp_path):
    out, cluster = tmp_path / "out", slurm_file(server, tmp_path, directives=["--begin=now+1hour"])
    ensemble.submit(EXPERIMENT, out, cluster=cluster)
    ensemble.submit(EXPERIMENT | {"drivers": {"count": 9}}, out, cluster=cluster)
    assert len(queue(server)) == 1
    until(lambda: "(BeginTime)" in ensemble.status(out).controller.detail)
    with pytest.raises(ensemble.InputError, match=r"model\.size: 16 in the folder, 24 now"):
        ensemble.submit(EXPERIMENT | {"model": {"size": 24}}, tmp_path / "elsewhere/out", cluster=cluster)
    assert ensemble.cancel(out).phase == "cancelled"
    assert not queue(server)
    with pytest.raises(ensemble.InputError, match=r"sbatch refused: .*invalid partition.*`queue`"):
        ensemble.submit(EXPERIMENT, out, cluster=slurm_file(server, tmp_path, queue="none"))
