import os
import re
import shlex
import stat
import subprocess
import time

import pytest

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.slurm.cluster import Slurm
from tests.ensemble.clusters.processes import keep_checking, listening, until

pytestmark = pytest.mark.skipif(
    not os.environ.get("FLAREPILE_TEST_SLURM"),
    reason="no SLURM for the tests: as root, `.ci/slurm make test` installs and starts a private one",
)


@pytest.fixture
def slurm(tmp_path):
    """Return a maker of clusters on loopback, whose logs go in a folder with an awkward name."""
    usual = {"interface": "lo", "dashboard": None, "cores": 1, "folder": tmp_path / "it's 100%j $HOME é"}
    return lambda **options: Slurm(**usual | options)


def queued(cluster):
    """Return the states of the jobs in the queue that belong to runs on `cluster`."""
    rows = subprocess.check_output(["squeue", "--noheader", "--Format=State,StdOut:400"], text=True).splitlines()
    return [row.split()[0] for row in rows if f"{cluster.folder.parent}/" in row]


def test_a_refused_job_is_an_error(slurm):
    with pytest.raises(RunError, match=r"sbatch refused: .*invalid partition"), connect(slurm(queue="none")) as link:
        keep_checking(link)


def test_jobs_that_die_at_start_are_an_error_with_their_log(slurm):
    cluster = slurm(prologue=["echo no such module >&2; exit 1"], minimum_jobs=3)
    with pytest.raises(RunError, match=r"(?s)before their workers connect.*no such module"), connect(cluster) as link:
        keep_checking(link)


def test_a_wait_in_the_queue_shows_and_ctrl_c_ends_it(slurm, caplog, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.cluster.QUIET_SECONDS", 0)
    cluster = slurm(directives=["--begin=now+1hour"], minimum_jobs=2)
    with pytest.raises(KeyboardInterrupt), connect(cluster) as connection:
        keep_checking(connection, lambda: "waiting for workers: SLURM jobs: 2 pending (BeginTime)" in caplog.text)
        assert queued(cluster) == ["PENDING"] * 2
        raise KeyboardInterrupt
    assert queued(cluster) == []


def test_jobs_follow_the_work_and_keep_to_themselves(slurm, monkeypatch, tmp_path):
    monkeypatch.setattr("ensemble.clusters.slurm.jobs.SURPLUS_SECONDS", 1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("raise SystemExit('the user has a model of their own')")
    cluster = slurm(maximum_jobs=2)

    def wait_for_other(name):
        (tmp_path / f"{name}.started").touch()
        while len(list(tmp_path.glob("*.started"))) < 2:
            time.sleep(0.05)
        return os.environ["SLURM_JOB_ID"], os.getpid()

    with connect(cluster) as connection:
        futures = connection.client.map(wait_for_other, range(8))
        keep_checking(connection, lambda: all(future.done() for future in futures))
        jobs = dict(connection.client.gather(futures))
        assert len(jobs) == 2
        assert all(address.startswith("tls://127.0.0.1:") for address in connection.client.nthreads())
        assert {host for pid in jobs.values() for host, _ in listening(pid)} == {"127.0.0.1"}
        (key,) = cluster.folder.glob("*/tls.pem")
        assert (stat.S_IMODE(key.stat().st_mode), stat.S_IMODE(key.parent.stat().st_mode)) == (0o600, 0o700)
        keep_checking(connection, lambda: queued(cluster) == ["RUNNING"])
        assert len(connection.client.gather(futures)) == 8
    until(lambda: not queued(cluster))
    assert sorted(path.name for path in key.parent.iterdir()) == sorted(f"{job}.log" for job in jobs)


# The first job's workers reach their end of life once they have done a member, by the call that Dask's timer makes.
SHORT_LIVED = """
import os, pathlib
from distributed import Status, WorkerPlugin

FOLDER, JOB = pathlib.Path(os.environ["NOTES"]), os.environ["SLURM_JOB_ID"]

class Age(WorkerPlugin):
    def setup(self, worker):
        self.worker, self.doomed = worker, all(path.stem == JOB for path in FOLDER.glob("*.worked"))

    def transition(self, key, start, finish, **_):
        if finish == "memory" and "member" in str(key):
            (FOLDER / f"{JOB}.worked").write_text(f"{self.worker.address} {self.worker.lifetime:.0f}")
            if self.doomed:
                self.doomed = False
                self.worker.loop.add_callback(self.retire)

    async def retire(self):
        self.worker.status = Status.paused
        await self.worker.close_gracefully(reason="worker-lifetime-reached")

async def dask_setup(worker):
    await worker.plugin_add(Age())
"""


def test_an_ensemble_outlives_its_workers_and_gives_the_local_tables(slurm, tmp_path, gives_the_local_tables):
    (tmp_path / "age.py").write_text(SHORT_LIVED)
    preload = "export DASK_DISTRIBUTED__WORKER__PRELOAD=" + shlex.quote(repr([str(tmp_path / "age.py")]))
    notes = "export NOTES=" + shlex.quote(str(tmp_path))
    cluster = slurm(cores=2, maximum_jobs=1, lifetime="50 minutes", prologue=[preload, notes])
    gives_the_local_tables(cluster)
    first, second = sorted(tmp_path.glob("*.worked"), key=lambda path: int(path.stem))
    assert all(re.fullmatch(r"tls://\S+ 3000", path.read_text()) for path in (first, second))
    assert "worker-lifetime-reached" in next(cluster.folder.glob(f"*/{first.stem}.log")).read_text()
    until(lambda: not queued(cluster))
