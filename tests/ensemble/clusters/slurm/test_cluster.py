"""The job script, and the fleet against stand-ins for SLURM's commands. test_real_slurm.py has the real ones."""

import os
import subprocess
import sys

import pytest

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.slurm.cluster import Slurm
from tests.ensemble.clusters.processes import keep_checking

ODD = "it's $(touch x) 100%j; `touch y` é"


def test_the_script_holds_the_settings():
    options = {"queue": "long", "account": "0123", "cores": 8, "memory": "12G", "walltime": "1-12", "interface": "ib0"}
    lines = Slurm(**options, directives=["--qos=low"], prologue=["module load python"]).describe().splitlines()
    for directive in ("-p long", "-A 0123", "--cpus-per-task=8", "--mem=12G", "-t 1-12", "--qos=low"):
        assert f"#SBATCH {directive}" in lines
    command = lines[lines.index("module load python") + 1]
    for words in ("tls://", "--nworkers 8", "--nthreads 1", "--interface ib0", "--dashboard-address 127.0.0.1:0"):
        assert words in command


@pytest.mark.parametrize(
    ("walltime", "lifetime"), [(10, 540), ("00:10:30", 567), ("2:00:00", 6900), ("1-12", 129300), ("1-0:30", 87900)]
)
def test_workers_retire_before_the_time_limit(walltime, lifetime):
    assert f"--lifetime {lifetime}s " in Slurm(walltime=walltime).describe()


def test_the_workers_leave_room_for_their_nanny():
    assert "--memory-limit 896.00MiB " in Slurm(cores=1).describe()


def test_tls_and_directives_can_be_left_out():
    script = Slurm(tls=False, omit=["--mem"]).describe()
    assert "tls" not in script
    assert "--mem=" not in script
    assert "--memory-limit" in script


def test_users_text_stays_text_in_the_script(tmp_path):
    python = tmp_path / ODD
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    python.chmod(0o700)
    script = Slurm(python=str(python), folder=tmp_path / f"{ODD} folder").describe()
    arguments = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, text=True).splitlines()
    assert arguments[arguments.index("--tls-key") + 1] == str(tmp_path / f"{ODD} folder/flarepile-RUN/tls.pem")
    assert list(tmp_path.iterdir()) == [python]


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Return a cluster whose only SLURM commands are the shell lines given. Their calls are noted in `calls`."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("ensemble.clusters.connection.QUIET_SECONDS", 0)

    def make(**commands):
        for name, lines in commands.items():
            (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@" >> {tmp_path}/calls\n{lines}\n')
            (tmp_path / name).chmod(0o700)
        return Slurm(scheduler_interface="lo", dashboard=None, folder=tmp_path / "jobs", cores=1, maximum_jobs=3)

    return make


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
class TestFleet:
    def test_a_machine_without_slurm_is_named(self, stand_in, tmp_path):
        with pytest.raises(RunError, match="cannot run sbatch"), connect(stand_in()) as connection:
            keep_checking(connection)
        assert not list((tmp_path / "jobs").iterdir())

    def test_a_limit_on_jobs_is_lived_with(self, stand_in, tmp_path, caplog):
        once = f"[ -e {tmp_path}/one ] && echo QOSMaxSubmitJobPerUserLimit >&2 && exit 1; : > {tmp_path}/one"
        cluster = stand_in(sbatch=f"{once}; echo 42 hours left; echo Submitted batch job 7", squeue="", scancel="")
        (tmp_path / "squeue").write_text("#!/bin/sh\necho '7|PENDING|Priority'")
        with connect(cluster) as connection:
            _futures = connection.client.map(abs, range(9))
            keep_checking(connection, lambda: "SLURM jobs: 1 pending (Priority)" in caplog.text)
        assert "going on with 1 of the SLURM jobs: sbatch refused: QOSMaxSubmitJobPerUserLimit" in caplog.text
        calls = (tmp_path / "calls").read_text().splitlines()
        name = calls[0].split()[-1].removeprefix("--job-name=")
        assert calls[2:] == [f"scancel --name={name} --user={os.getuid()}"]

    def test_a_name_that_stands_for_loopback_is_warned_of(self, stand_in, monkeypatch, caplog):
        monkeypatch.setattr("socket.gethostname", lambda: "localhost")
        cluster = stand_in(sbatch="echo 7", squeue="", scancel="").model_copy(update={"scheduler_interface": None})
        with pytest.raises(RunError, match=r"workers connect.*`scheduler_interface`"), connect(cluster) as connection:
            keep_checking(connection)
        assert "cannot reach tls://127.0.0.1:" in caplog.text

    def test_a_job_that_was_taken_although_sbatch_failed_is_counted(self, stand_in, tmp_path, monkeypatch, caplog):
        monkeypatch.setattr("ensemble.clusters.slurm.fleet.LONGEST_POLL_SECONDS", 0.2)
        second = f"[ -e {tmp_path}/one ] && : > {tmp_path}/two && echo Socket timed out >&2 && exit 1"
        listed = f"echo '7|PENDING|Priority'; [ ! -e {tmp_path}/two ] || echo '8|PENDING|Priority'"
        cluster = stand_in(sbatch=f"{second}; : > {tmp_path}/one; echo 7", squeue=listed, scancel="")
        with connect(cluster.model_copy(update={"minimum_jobs": 2})) as connection:
            keep_checking(connection, lambda: "SLURM jobs: 2 pending" in caplog.text)
        assert (tmp_path / "calls").read_text().count("sbatch") == 2

    @pytest.mark.parametrize("row", ["COMPLETING|None", "PENDING|launch failed requeued held"])
    def test_a_job_that_is_stuck_is_replaced(self, stand_in, tmp_path, monkeypatch, row):
        monkeypatch.setattr("ensemble.clusters.slurm.fleet.STUCK_SECONDS", -1)
        numbered = f"[ -e {tmp_path}/one ] && echo 8 && exit; : > {tmp_path}/one; echo 7"
        listed = f"echo '7|{row}'" if "COMPLETING" in row else f"[ -e {tmp_path}/gone ] || echo '7|{row}'"
        with connect(stand_in(sbatch=numbered, squeue=listed, scancel=f": > {tmp_path}/gone")) as connection:
            calls = tmp_path / "calls"
            keep_checking(connection, lambda: calls.exists() and calls.read_text().count("sbatch") >= 2)
        assert "scancel 7\n" in calls.read_text()

    def test_jobs_are_not_given_up_while_the_queue_is_silent(self, stand_in, caplog):
        failing = "echo Unable to contact slurm controller >&2; exit 1"
        with connect(stand_in(sbatch="echo Submitted batch job 7", squeue=failing, scancel=failing)) as connection:
            keep_checking(connection, lambda: "1 in an unknown state (squeue refused: Unable" in caplog.text)
        assert "Release the jobs with: scancel --name=flarepile-" in caplog.text
