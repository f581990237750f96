"""What sites do: modules, old Pythons, queues of whole nodes, purges, preemption, and an end to processes at logout."""

import os
import subprocess
import sys
import sysconfig

import pytest
from packaging.requirements import Requirement

import ensemble
from ensemble.base.errors import InputError, ResultWarning, RunError
from ensemble.remote import installing
from ensemble.remote.agent.run_folder import RunFolder
from ensemble.remote.destination import Destination
from ensemble.remote.link import Link
from tests.ensemble.clusters.processes import until
from tests.ensemble.remote.conftest import (
    EXPERIMENT,
    RUNS,
    assert_same_tables,
    mails_to,
    record_of,
    slurm_file,
    with_slurm,
    write_wheel,
)


def program(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{lines}\n")
    path.chmod(0o755)


@pytest.fixture
def site(server, tmp_path):
    """Its python3 says that it is 3.9. A module has a good one, and puts a broken NumPy on PYTHONPATH."""
    old, new = tmp_path / "old", tmp_path / "new"
    program(old / "python3", f'exec {sys.executable} -c "import sys; sys.version_info = (3, 9, 2); $2"')
    for minor in range(11, 20):
        program(old / f"python3.{minor}", "exit 127")
    program(new / "python3", f'exec {os.path.realpath(sys.executable)} "$@"')
    (new / "numpy.py").write_text("raise ImportError('built for another Python')")
    pip = {"PIP_NO_INDEX": 1, "PIP_FIND_LINKS": tmp_path}
    server.set_profile(PATH=f"{old}:{server.path}", SLURM_CONF=os.environ.get("SLURM_CONF", ""), **pip)
    with (server.home / ".profile").open("a") as profile:
        profile.write(f"""module() {{
    false
    case $* in
    "load python/3.12") export PATH={new}:$PATH PYTHONPATH={new} SCRATCH=$HOME/scratch ;;
    "-t avail") printf 'gcc/12\\npython/3.9\\npython/3.12(default)\\n' >&2 ;;
    *) echo "no module $2" >&2; return 1 ;;
    esac
}}
""")
    return server


def connect(server, tmp_path, **remote):
    return Link(Destination(server.cluster_file(tmp_path / "remote.yaml", {"python": "python3"} | remote)).login)


@pytest.mark.parametrize("server", ["bash", "tcsh"], indirect=True)
def test_an_old_python_gets_the_line_to_add_and_setup_is_bash(site, tmp_path):
    for python in "python3", "absent":
        with pytest.raises(InputError, match=r"Add this line under `remote`:  setup: \[module load python/3\.12\]$"):
            connect(site, tmp_path, python=python)
    program(tmp_path / "old/python3.13", "")
    with pytest.raises(InputError, match=r"its Python is 3\.9\.2.*under `remote`:  python: python3\.13$"):
        connect(site, tmp_path)
    for lines, said in (["module load pyton", "true"], "no module pyton"), (["if then"], "syntax error"):
        with pytest.raises(InputError, match=f"(?s)a line of `remote.setup` failed there.*{said}"):
            connect(site, tmp_path, setup=lines)

    (site.home / "script").write_text("false\ntrue")
    setup = ["read x || :", "if true; then", "module load python/3.12 # it's new!", "fi", ". ~/script", "cd /"]
    setup.append("[ -e none ] && exit")
    with connect(site, tmp_path, setup=setup) as link:
        assert link.call("open", folder="a", runs="${SCRATCH}/runs") == str(site.home / "scratch/runs/a")
    with connect(site, tmp_path, python=sys.executable) as link:
        for runs in "$SCRATCH/runs", "runs/${SCRATCH}", "${SCRATCH:-/tmp}", "~nobody-here/runs":
            with pytest.raises(InputError, match=r"`remote\.folder`.* (is not set|cannot be filled in) there"):
                link.call("open", folder="a", runs=runs)


@with_slurm
@pytest.mark.timeout(1500)
def test_a_run_with_a_module_and_whole_nodes_outlives_a_purge(site, client, tmp_path, monkeypatch):
    # In place of 1 GB of libraries, pip installs one file that leads to ours.
    write_wheel(tmp_path, "tiny", 1, {"tiny.pth": sysconfig.get_path("purelib")})
    monkeypatch.setattr(installing, "_needs", lambda *_: [Requirement("tiny")])
    (tmp_path / "flares.csv").write_text("peak,class\n2024-05-01 10:00,M1.0\n2024-05-03 10:00,X2.0\n")
    experiment = EXPERIMENT | {"observations": {"paths": [str(tmp_path / "flares.csv")]}, "methods": ["dns"]}
    remote = {"python": "python3", "install": True, "setup": ["module load python/3.12"], "folder": "$SCRATCH/runs"}
    keys = {"queue": "whole", "prologue": ["cd /"], "directives": ["--exclusive --mincpus=16"]}
    out = tmp_path / "out"

    for command in ensemble.doctor, lambda cluster: ensemble.submit(experiment, out, cluster=cluster):
        with pytest.raises(InputError, match=r"whole nodes and has only one.*:  controller_queue: small$"):
            command(slurm_file(site, tmp_path, remote, **keys))
    cluster = slurm_file(site, tmp_path, remote | {"controller_queue": "small"}, **keys)
    assert ensemble.doctor(cluster)["worker"] == "computed a member"

    next(site.home.rglob("tiny.pth")).unlink()
    results = ensemble.run(experiment, out, cluster=cluster)
    assert_same_tables(results, ensemble.run(experiment, tmp_path / "local", client=client))


def slurm(server, *command):
    return subprocess.check_output(command, env=os.environ | {"PATH": server.path}, text=True)


@with_slurm
@pytest.mark.timeout(1500)
def test_a_controller_that_is_requeued_or_preempted_goes_on_and_only_the_last_is_mailed(
    server, gate, reference, tmp_path
):
    def controllers():
        rows = slurm(server, "squeue", "--noheader", f"--name={RunFolder(there).job_name}", "--format=%i")
        return rows.split()

    def started(times):
        return RunFolder(there).log.exists() and RunFolder(there).log.read_text().count("controller starts") == times

    out, there = tmp_path / "out", server.home / RUNS / "out"
    gate.write_text("0")
    remote = {"controller_queue": "spare", "notify": "preempted@example.org"}
    ensemble.submit(EXPERIMENT, out, cluster=slurm_file(server, tmp_path, remote))
    (first,) = controllers()
    until(lambda: started(1), 300)
    slurm(server, "scontrol", "requeue", first)
    until(lambda: slurm(server, "squeue", "-h", "-j", first, "-o", "%T").strip() == "PENDING", 300)
    assert controllers() == [first]
    slurm(server, "scontrol", "update", f"JobId={first}", "StartTime=now")
    until(lambda: started(2) and record_of(there).get("connected"), 300)

    slurm(server, "sbatch", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true")
    gate.write_text("9")
    assert_same_tables(ensemble.fetch(out, wait=True), reference)
    assert "JobState=PREEMPTED" in slurm(server, "scontrol", "show", "job", first)
    until(lambda: any("COMPLETED" in line for line in mails_to(remote["notify"])))
    # SLURM sends the mail of a preemption before it tells the job.
    assert [line.split(", ")[2] for line in mails_to(remote["notify"]) if first + " " not in line] == ["COMPLETED"]


@with_slurm
@pytest.mark.parametrize("controller", ["job", "login"])
def test_a_failure_is_mailed_once(controller, server, tmp_path):
    remote = {"controller": controller, "notify": f"{controller}@example.org"}
    cluster = slurm_file(server, tmp_path, remote, scheduler_interface="absent")
    with pytest.raises(RunError, match="no absent"):
        ensemble.run(EXPERIMENT, tmp_path / "out", cluster=cluster)
    (mail,) = until(lambda: mails_to(remote["notify"]))
    assert "FAILED" in mail


@pytest.mark.parametrize(
    ("sinfo", "select", "line"),
    [
        ("big*|EXCLUSIVE|90\nbarred|NO|4\nopen|FORCE:4|2", "cons_tres", "controller_queue: open"),
        ("big*|NO|90\nopen|NO|2", "linear", "controller: login"),
        ("big|EXCLUSIVE|90\nopen*|NO|2", "cons_tres", None),
    ],
)
def test_a_large_queue_of_whole_nodes_is_warned_of(sinfo, select, line, tmp_path, monkeypatch, recwarn):
    program(tmp_path / "sinfo", f"echo '{sinfo}'")
    program(tmp_path / "scontrol", f"echo 'SelectType              = select/{select}'")
    program(tmp_path / "sbatch", '[ "$1 $2" = "--partition=open --test-only" ]')
    monkeypatch.setenv("PATH", str(tmp_path))
    with Link(None) as link:
        link.call("check_queue", job={"queue": "", "workers_queue": "", "options": []})
    warned = [str(each.message).partition("`remote`:  ")[2] for each in recwarn if each.category is ResultWarning]
    assert warned == [line] * bool(line)


def test_doctor_sees_processes_end_at_logout_and_lingering_saves_them(server, tmp_path):
    """A wrapper stands in for systemd: when the login's Python ends, it kills what is left, unless given a scope."""
    (tmp_path / "logout.py").write_text(
        "import ctypes, os, psutil, subprocess, sys\n"
        "ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER: orphans become its children.\n"
        "subprocess.run([sys.executable, *sys.argv[1:]])\n"
        f"for child in [] if os.path.exists({str(tmp_path / 'scope')!r}) else psutil.Process().children():\n"
        "    child.kill()\n"
    )
    systemd = tmp_path / "systemd"
    program(systemd / "python", f'exec {sys.executable} {tmp_path}/logout.py "$@"')
    program(systemd / "loginctl", "echo Linger=no")
    program(systemd / "systemd-run", f'shift 4; [ "$1" = true ] || : >{tmp_path}/scope; exec "$@"')
    server.set_profile(PATH=f"{systemd}:{server.path}", XDG_SESSION_ID=7)
    cluster = server.cluster_file(
        tmp_path / "remote.yaml", {"python": str(systemd / "python")}, kind="local", workers=1, dashboard=None
    )
    with pytest.raises(RunError, match=r"fails is `logout`.*loginctl enable-linger"):
        ensemble.doctor(cluster)
    program(systemd / "loginctl", "echo Linger=yes")
    assert ensemble.doctor(cluster)["logout"] == "a process survives it"
