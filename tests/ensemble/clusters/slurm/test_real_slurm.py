import os
import re
import shlex
import socket
import stat
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from ensemble.base.errors import RunError
from ensemble.clusters import connect, generic
from ensemble.clusters.slurm.cluster import Slurm
from ensemble.execution.loop import complete
from ensemble.execution.work import Task
from ensemble.store import Store
from tests.ensemble.clusters.processes import keep_checking, until

pytestmark = pytest.mark.skipif(
    not os.environ.get("FLAREPILE_TEST_SLURM"),
    reason="no SLURM for the tests: as root, `.ci/slurm make test-all` installs and starts a private one",
)


@pytest.fixture
def slurm(tmp_path):
    """Return a maker of clusters whose logs go in a folder with an awkward name."""
    usual = {"dashboard": None, "cores": 1, "folder": tmp_path / "it's 100%j $HOME é"}
    return lambda **options: Slurm(**usual | options)


def queued(cluster, field="State"):
    """Return a field of the jobs in the queue that belong to runs on `cluster`."""
    rows = subprocess.check_output(["squeue", "--noheader", f"--Format={field},StdOut:400"], text=True).splitlines()
    return [row.split()[0] for row in rows if f"{cluster.folder.parent}/" in row]


def test_a_refused_job_is_an_error(slurm):
    with pytest.raises(RunError, match=r"sbatch refused: .*invalid partition"), connect(slurm(queue="none")) as link:
        keep_checking(link)


def test_jobs_that_die_at_start_are_an_error_with_their_log(slurm):
    cluster = slurm(prologue=["echo no such module >&2; exit 1"], minimum_jobs=3)
    with pytest.raises(RunError, match=r"(?s)before their workers connect.*no such module"), connect(cluster) as link:
        keep_checking(link)


def test_a_wait_in_the_queue_shows_and_ctrl_c_ends_it(slurm, caplog, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.connection.QUIET_SECONDS", 0)
    cluster = slurm(directives=["--begin=now+1hour"], minimum_jobs=2)
    with pytest.raises(KeyboardInterrupt), connect(cluster) as connection:
        keep_checking(connection, lambda: "waiting for workers: SLURM jobs: 2 pending (BeginTime)" in caplog.text)
        assert queued(cluster) == ["PENDING"] * 2
        raise KeyboardInterrupt
    assert queued(cluster) == []


def test_jobs_follow_the_work_and_keep_to_themselves(slurm, monkeypatch, tmp_path):
    monkeypatch.setattr("ensemble.clusters.slurm.scaling.SURPLUS_SECONDS", 1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("raise SystemExit('the user has a model of their own')")
    cluster = slurm(maximum_jobs=2, interface="ib0", directives=["--exclusive"])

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
        nodes = {socket.gethostbyname(name) for name in ("node1", "node2")}
        assert {address.rpartition(":")[0] for address in connection.client.nthreads()} == {f"tls://{n}" for n in nodes}
        for address, places in connection.client.run(
            lambda: [(*each.laddr, each.status) for each in psutil.Process().net_connections()]
        ).items():
            hosts = [host for host, _, status in places if status == "LISTEN"]
            assert sorted(hosts) == ["127.0.0.1", address[6:].rpartition(":")[0]]
        assert (
            len(set(connection.client.run(lambda: Path(tempfile.gettempdir(), "flarepile-0").stat().st_ino).values()))
            == 2
        )
        (key,) = cluster.folder.glob("*/tls.pem")
        assert (stat.S_IMODE(key.stat().st_mode), stat.S_IMODE(key.parent.stat().st_mode)) == (0o600, 0o700)
        keep_checking(connection, lambda: queued(cluster) == ["RUNNING"])
        assert len(connection.client.gather(futures)) == 8
    until(lambda: not queued(cluster))
    assert sorted(path.name for path in key.parent.iterdir()) == sorted(f"{job}.log" for job in jobs)


@pytest.fixture
def members(tmp_path):
    """Return a function that runs `count` members, which wait for a spin-up and then for 4 s."""

    def member(_):
        time.sleep(4)

    def run(cluster, count, **options):
        def tasks(client):
            spin_up = client.submit(int, pure=False)
            return (Task("member", str(n), member, (spin_up,)) for n in range(count))

        with Store(tmp_path / "out", kind="nothing", identity={}, tables={}) as store:
            return complete(store, tasks, total=count, cluster=cluster, **options)

    return run


def test_a_member_that_outlasts_every_job_costs_three(slurm, members):
    cluster = slurm(lifetime="3s", maximum_jobs=5)
    with pytest.raises(RunError, match="keep ending before a task is done"):
        members(cluster, 1)
    assert len(list(cluster.folder.glob("*/*.log"))) == 3


def test_the_members_that_remain_hold_their_places_in_the_queue(slurm, members, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.slurm.scaling.SURPLUS_SECONDS", 0)
    cluster, seen = slurm(cores=4, maximum_jobs=20, dashboard="127.0.0.1:0", directives=["--begin=now+1hour"]), []

    def look():
        seen.append(sorted(queued(cluster, "JobID")))
        if len(seen[-1]) == 20 and seen.count(seen[-1]) == 3:
            raise KeyboardInterrupt
        assert len(seen) < 60

    with pytest.raises(KeyboardInterrupt):
        members(cluster, 1000, sheet=look)
    assert len(set().union(*seen)) == 20


def test_the_file_wins_over_sbatchs_variables_where_it_gives_a_value(slurm, monkeypatch):
    variables = {"ACCOUNT": "other", "TIMELIMIT": "7", "MEM_PER_NODE": "9G", "ARRAY_INX": "1-3", "PARTITION": "small"}
    for name, value in (variables | {"REQUEUE": "1", "WAIT": "1"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    cluster = slurm(account="solar", memory="7500M", prologue=["sleep 600"], directives=["--no-requeue"])
    with connect(cluster) as connection:
        # The partition allows 7500M, and not a megabyte more.
        keep_checking(connection, lambda: queued(cluster) == ["RUNNING"])
        fields = [queued(cluster, name) for name in ("Account", "TimeLimit", "MinMemory", "Requeue", "Partition")]
    assert fields == [["solar"], ["1:00:00"], ["7500M"], ["0"], ["small"]]


def test_a_requeued_job_keeps_its_place_through_a_slow_epilog(slurm):
    cluster, states = slurm(queue="epilog", maximum_jobs=1, prologue=["sleep 600"]), set()
    with connect(cluster) as connection:
        keep_checking(connection, lambda: queued(cluster) == ["RUNNING"])
        subprocess.run(["scontrol", "requeue", *queued(cluster, "JobID")], check=True)
        keep_checking(connection, lambda: states.add(tuple(queued(cluster))) or ("PENDING",) in states)
    assert states == {("COMPLETING",), ("PENDING",)}


def test_a_start_that_is_too_slow_names_its_key(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.slurm.scaling.MOST_ROUNDS", 1)
    assert "--death-timeout 600 " in slurm().describe()
    (tmp_path / "slow.py").write_text("import time; time.sleep(70)")
    slow = "export DASK_DISTRIBUTED__WORKER__PRELOAD=" + shlex.quote(repr([str(tmp_path / "slow.py")]))
    with pytest.raises(RunError, match="`start_timeout`"), connect(slurm(prologue=[slow], start_timeout="2s")) as link:
        until(link.check, 120)


def test_dask_jobqueues_own_cluster_outlives_a_job_and_gives_the_local_tables(
    tmp_path, monkeypatch, gives_the_local_tables
):
    monkeypatch.setattr(generic, "GONE_SECONDS", 1)
    options = {"cores": 1, "memory": "1 GiB", "scheduler_options": {"host": "login", "dashboard": False}}
    keys = {"options": options, "workers": 1, "folder": tmp_path / "jobs", "dashboard": "127.0.0.1:0"}
    cluster = generic.Generic(cluster_class="dask_jobqueue.SLURMCluster", **keys)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(gives_the_local_tables, cluster)
        until(
            lambda: running.done() or any("Registered to" in log.read_text() for log in tmp_path.glob("jobs/*/*.err"))
        )
        # The worker is held until the run has seen it, or a fast machine would finish in the first job.
        subprocess.run(["scancel", "--full", "--signal=STOP", *(jobs := queued(cluster, "JobID"))], check=True)
        time.sleep(3)
        subprocess.run(["scancel", *jobs], check=True)
        running.result()
    assert ["tls://" in log.read_text() for log in tmp_path.glob("jobs/*/*.err")] == [True, True]
    assert not list(tmp_path.glob("jobs/*/tls.pem"))
    until(lambda: not queued(cluster))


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
