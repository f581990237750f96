"""The kind `dask`. slurm/test_real_slurm.py runs dask-jobqueue's own SLURMCluster through it."""

import json
import os

import pytest
from distributed import LocalCluster

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.generic import Generic
from tests.ensemble.clusters.processes import keep_checking

JOB = {"cores": 4, "memory": "8 GB", "queue": "long", "walltime": "02:00", "job_script_prologue": ["module load it"]}
HERE = {"n_workers": 0, "processes": False, "threads_per_worker": 1, "host": "127.0.0.1"}


class BareCluster(LocalCluster):
    def __init__(self):
        super().__init__(**HERE, protocol="tcp", dashboard_address="127.0.0.1:0")


@pytest.mark.parametrize(
    ("name", "directives"),
    [("PBS", ["#PBS -q long", "#PBS -l walltime=02:00"]), ("LSF", ["#BSUB -q long", "#BSUB -n 4", "#BSUB -W 02:00"])],
)
def test_a_dry_run_prints_the_job_script_and_starts_nothing(flarepile, tmp_path, name, directives):
    keys = {"kind": "dask", "cluster_class": f"dask_jobqueue.{name}Cluster", "options": JOB, "folder": "jobs"}
    (tmp_path / "site.yaml").write_text(json.dumps(keys))
    lines = flarepile("run", "quick", "--cluster", "site.yaml", "--dry-run", cwd=tmp_path).stdout.splitlines()
    assert set(directives) <= set(lines)
    command = lines[lines.index("module load it") + 1]
    key = f"--tls-key {tmp_path}/jobs/flarepile-RUN/tls.pem"
    for words in ("tls://", key, "--nworkers 4", "--nthreads 1", "--dashboard-address 127.0.0.1:0"):
        assert words in command
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]


@pytest.mark.parametrize(("name", "more"), [("SGE", {}), ("HTCondor", {"disk": "1 GB"})])
def test_other_queues_get_tls_unless_it_is_turned_off(name, more):
    keys = {"cluster_class": f"dask_jobqueue.{name}Cluster", "options": {"cores": 1, "memory": "2 GB"} | more}
    assert "--tls-key" in Generic(**keys).describe()
    assert "tls" not in Generic(**keys, tls=False).describe()


def test_a_class_that_allows_it_gets_tls_and_a_dashboard_on_loopback(caplog):
    cluster = Generic(cluster_class="distributed.LocalCluster", options=HERE, workers=2, dashboard="127.0.0.1:0")
    with connect(cluster) as connection:
        keep_checking(connection, lambda: len(connection.client.nthreads()) == 2)
        assert all(address.startswith("tls://127.0.0.1:") for address in connection.client.nthreads())
        assert connection.client.cluster.scheduler.http_server.address == "127.0.0.1"
    assert "has no option" not in caplog.text


def test_a_class_that_does_not_is_named(caplog, monkeypatch):
    monkeypatch.setattr("distributed.BareCluster", BareCluster, raising=False)
    cluster = Generic(cluster_class="distributed.BareCluster", workers=1)
    with connect(cluster) as connection:
        assert connection.client.submit(os.getpid).result() == os.getpid()
    for text in (caplog.text, cluster.describe()):
        assert "cannot turn TLS on" in text
        assert "no option for the dashboard's address" in text


def test_a_job_that_cannot_be_submitted_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "qsub").write_text("#!/bin/sh\necho qsub: Unknown queue >&2; exit 1")
    (tmp_path / "qsub").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    options = JOB | {"scheduler_options": {"host": "127.0.0.1", "dashboard": False}}
    keys = {"options": options, "folder": tmp_path / "jobs", "dashboard": "127.0.0.1:0"}
    with (
        pytest.raises(RunError, match=r"job did not start.*Unknown queue"),
        connect(Generic(cluster_class="dask_jobqueue.PBSCluster", **keys)) as connection,
    ):
        keep_checking(connection)
    assert not list((tmp_path / "jobs").iterdir())
