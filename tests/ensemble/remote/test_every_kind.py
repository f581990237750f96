"""Work other than ensembles, through a real SSH server to a real SLURM."""

import os
from functools import partial

import pytest

import ensemble
from tests.ensemble.clusters.processes import until
from tests.ensemble.remote.conftest import RUNS, assert_same_tables, record_of
from tests.ensemble.remote.test_real_slurm import PATIENCE, queue, slurm_file
from tests.release.made import SIZES, write_flares

pytestmark = pytest.mark.skipif(
    not os.environ.get("FLAREPILE_TEST_SLURM"),
    reason="no SLURM for the tests: as root, `.ci/slurm make test-all` installs and starts a private one",
)
CALLS = {
    "simulate": partial(ensemble.simulate, **SIZES),
    "hindcast": partial(ensemble.hindcast, "flares.csv", train="2010-01-03..2010-03-05", test="2010-03-06..2010-03-15"),
}


@pytest.mark.parametrize("kind", CALLS)
def test_it_is_detached_cancelled_midway_submitted_again_and_fetched(kind, server, gate, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_flares()
    cluster, there = slurm_file(server, tmp_path), server.home / RUNS / "out"
    gate.write_text("1")
    assert CALLS[kind](out="out", cluster=cluster, detach=True).phase == "queued"
    local = CALLS[kind](out="local", client=client)
    until(lambda: record_of(there).get("done") == 1, PATIENCE)
    assert ensemble.cancel("out").phase == "cancelled"
    assert not queue(server)
    found = ensemble.status("out")
    assert (found.done, found.waiting) == (1, len(local.table("units")) - 1)
    assert found.waiting > 0 < found.core_hours

    gate.write_text("999")
    CALLS[kind](out="out", cluster=cluster, detach=True)
    fetched = ensemble.fetch("out", wait=True)
    assert_same_tables(fetched, local)


def test_status_says_why_workers_wait_and_logs_has_those_that_failed(server, tmp_path):
    held = slurm_file(server, tmp_path, {"controller": "login"}, directives=["--begin=now+1hour"])
    CALLS["simulate"](out=tmp_path / "out", cluster=held, detach=True)
    until(
        lambda: "1 job of workers pending (BeginTime: 1)" in str(ensemble.status(tmp_path / "out").controller), PATIENCE
    )
    ensemble.cancel(tmp_path / "out")

    broken = slurm_file(server, tmp_path, {"controller": "login"}, prologue=["echo no licence is free; exit 3"])
    CALLS["simulate"](out=tmp_path / "out", cluster=broken, detach=True)
    text = until(lambda: "==> job" in (said := ensemble.logs(tmp_path / "out")) and said, PATIENCE)
    assert "no licence is free" in text.partition("==> job")[2]
