"""Whatever befalls a run's processes, resuming it gives the tables of a run that was left in peace."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import duckdb
import pandas as pd
import psutil
import pytest
from distributed import Client

import ensemble
from ensemble.base.errors import InputError
from tests.ensemble.clusters.processes import Processes, alive, kill, until
from tests.ensemble.execution import rigged

MEMBERS = 24
EXPERIMENT = {
    "model": {"size": 16},
    "window": {"steps": 1000, "bin_width": 50},
    "observations": {"kind": "synthetic", "count": 2},
    "drivers": {"count": 12},
    "methods": ["4dvar"],
    "scoring": {"thresholds": [5, 20]},
}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, client):
    results = ensemble.run(EXPERIMENT, tmp_path_factory.mktemp("undisturbed"), client=client)
    assert len(results.table("runs")) == MEMBERS * 2 * 2
    assert not results.table("events").empty
    return results


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def start(tmp_path, out):
    """Start `flarepile run` in a process group of its own, as a shell does."""
    started, file = [], tmp_path / "experiment.yaml"
    file.write_text(json.dumps(EXPERIMENT))

    def start(rig, cluster, *options):
        command = [
            sys.executable,
            "-P",
            rigged.__file__,
            rig,
            "run",
            file,
            "--out",
            out,
            "--cluster",
            cluster,
            *options,
        ]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        started.append(psutil.Popen(list(map(str, command)), **pipes, start_new_session=True))
        return started[-1]

    yield start
    for process in started:
        kill(process)
        process.stderr.close()


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "gate").write_text("3")
    return tmp_path / "gate"


def ending(process):
    said = process.communicate(timeout=120)[1]
    assert "Traceback" not in said
    return process.returncode, said


def done(out):
    return ensemble.status(out).done if (out / "manifest.json").exists() else 0


def assert_resumes(out, undisturbed, client):
    """Resume, and compare the files as pandas finds them, with nothing filtered out."""
    kept = ensemble.open_results(out).table("runs") if done(out) else None
    results = ensemble.run(EXPERIMENT, out, client=client)
    for name in undisturbed.tables:
        ours, theirs = (each.table(name).drop(columns="seconds", errors="ignore") for each in (results, undisturbed))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        assert len(pd.read_parquet(out / name)) == len(theirs)
    if kept is not None:  # A member that was computed again would have another timing.
        assert set(kept.seconds) <= set(results.table("runs").seconds)
    assert not list(out.rglob("*.tmp"))


@contextmanager
def reading(out):
    """Keep reading the folder, and fail if any read is not of whole members."""
    stop, seen = threading.Event(), []

    def read():
        while not stop.wait(0.2):
            try:
                query = f"select count(modelled) from '{out}/series/*.parquet' group by unit"
                sizes = [size for (size,) in duckdb.connect().sql(query).fetchall()]
                seen.extend([*sizes, *pd.read_parquet(out / "series").groupby("unit").size()])
            except Exception as error:
                seen.append(error)

    thread = threading.Thread(target=read)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    assert set(seen) == {2 * 20}


@pytest.mark.parametrize(
    ("point", "saved"),
    [("manifest.json:1", 0), ("events:1", 0), ("series:4", 2), ("units:7", 5), ("consecutive:2", MEMBERS)],
)
def test_client_killed_in_the_middle_of_a_save(start, out, undisturbed, client, point, saved):
    assert ending(start(f"kill_before={point}", client.scheduler.address))[0] == -signal.SIGKILL
    assert done(out) == saved
    for path in out.rglob("*.parquet"):
        pd.read_parquet(path)
    assert_resumes(out, undisturbed, client)


def test_full_disk(start, out, undisturbed, client):
    status, said = ending(start("largest_file=60000", client.scheduler.address))
    assert status == 1
    assert f"error: cannot write to {out}: File too large" in said
    assert "the same command resumes" in said
    assert 0 < pd.read_parquet(out / "runs").unit.nunique() == done(out) < MEMBERS
    assert_resumes(out, undisturbed, client)


def test_second_writer_killed_worker_and_ctrl_c(start, out, gate, undisturbed, client, tmp_path):
    (tmp_path / "local.yaml").write_text("{kind: local, workers: 2, dashboard: null}")
    run = start(f"gate={gate}", tmp_path / "local.yaml")
    until(lambda: done(out) >= 2)
    assert f"process {run.pid} " in ensemble.status(out).writer
    with pytest.raises(InputError, match=f"being written by process {run.pid} "):
        ensemble.run(EXPERIMENT, out, client=client)
    with reading(out):
        next(child for child in run.children() if "spawn_main" in " ".join(child.cmdline())).kill()
        gate.write_text("9")
        until(lambda: done(out) >= 9)
    children = run.children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    status, said = ending(run)
    assert status == 130
    assert f"{done(out)} of {MEMBERS} done, after" in said
    until(lambda: not any(map(alive, children)), 20)
    found = ensemble.status(out)
    assert (found.writer, found.failed, found.waiting) == (None, 0, MEMBERS - found.done)
    assert not found.results.table("consecutive").empty
    assert_resumes(out, undisturbed, client)


def test_client_killed_with_its_own_cluster_leaves_no_process_behind(start, out, gate, undisturbed, client, tmp_path):
    (tmp_path / "local.yaml").write_text("{kind: local, workers: 1, dashboard: null}")
    run = start(f"gate={gate}", tmp_path / "local.yaml")
    until(lambda: done(out) >= 2)
    children = run.children(recursive=True)
    run.kill()
    until(lambda: not any(map(alive, children)), 20)
    assert ensemble.status(out).writer is None
    assert_resumes(out, undisturbed, client)


def test_hung_members_then_sigterm_then_killed_scheduler(start, out, gate, undisturbed, client, tmp_path):
    with Processes(tmp_path) as processes:
        scheduler, _, address = processes.scheduler()
        processes.worker(address, "--nthreads", MEMBERS)
        run = start(f"gate={gate}", address)
        until(lambda: done(out) == 6)
        run.terminate()
        status, said = ending(run)
        assert status == 128 + signal.SIGTERM
        assert "the same command resumes" in said

        gate.write_text("11")
        status, said = ending(start(f"gate={gate}", address, "--set", "execution={timeout: 3, retries: 0}"))
        assert status == 1
        assert "driver 11 failed: TimeoutError" in said
        assert ensemble.status(out).failed == 2
        assert all("in gated" in text for text in pd.read_parquet(out / "failures").traceback)

        (tmp_path / "hasty.yaml").write_text(f"{{kind: scheduler, address: '{address}', reconnect_timeout: 0s}}")
        run = start(f"gate={gate}", tmp_path / "hasty.yaml")
        with Client(address, set_as_default=False) as watcher:
            until(lambda: "member" in str(watcher.processing()))
        scheduler.kill()
        status, said = ending(run)
        assert status == 1
        assert "scheduler was lost\nWhat was finished is saved, and the same command resumes." in said
    assert_resumes(out, undisturbed, client)


def test_raising_the_counts_extends_and_other_changes_are_refused(out, undisturbed, client):
    smaller = EXPERIMENT | {"observations": {"kind": "synthetic", "count": 1}, "drivers": {"count": 5}}
    ensemble.run(smaller, out, client=client)
    assert_resumes(out, undisturbed, client)
    with pytest.raises(InputError, match="can grow but not shrink"):
        ensemble.run(smaller, out, client=client)
    with pytest.raises(InputError, match=r"drivers\.seed: 2 in the folder, 3 now"):
        ensemble.run(EXPERIMENT | {"drivers": {"count": 12, "seed": 3}}, out, client=client)
