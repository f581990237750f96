import json
import shutil
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.base.package_files import shipped
from ensemble.base.text import read_yaml
from ensemble.clusters import load_cluster
from ensemble.clusters.remote import Remote
from ensemble.remote.destination import Destination
from ensemble.remote.ssh import Login, quoted


@pytest.mark.parametrize("shell", ["sh", "bash", "tcsh"])
@given(text=st.text(" '\"\\!$`*?~#;&|(){}<>%a", min_size=1))
def test_quoted_text_stays_text(shell, text):
    if not shutil.which(shell):
        pytest.skip(f"no {shell}, which .ci/run installs")
    line = f"exec /usr/bin/printf %s {quoted(text)}\n"
    assert subprocess.run([shell, "-f"], input=line, capture_output=True, text=True).stdout == text


def test_the_shipped_file_shows_every_key_at_its_default():
    file = shipped("deploy/remote.yaml")
    assert read_yaml(file)["remote"].keys() == Remote.model_fields.keys()
    assert load_cluster(file).remote == Remote(host="you@login.example.org")


def destination(tmp_path, text):
    (tmp_path / "remote.yaml").write_text(text)
    return Destination(tmp_path / "remote.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remote: {host: -oProxyCommand=x}", "remote.host: should be a host"),
        ("remote: {host: a b}", "remote.host: should be a host"),
        ("remote: {host: a, ssh_options: -p 22}", "should be a list"),
        ("remote: {host: a, controller_walltime: 5 s}", "less than a minute"),
        ("remote: {host: a}\ndirectives: [--chdir=/scratch]", "use `cd` in `prologue`"),
        ("remote: {host: a}\ndirectives: [--qos=a --chd /scratch]", "use `cd` in `prologue`"),
        ("remote: {host: a}\ndirectives: [--qos=a -a 1-3]", "cannot be followed"),
        ("remote: {host: a, controller_directives: [-Jmine]}", "controller_directives: leave out '-Jmine'"),
        ("remote: {host: a, controller_directives: [--array=1-2]}", "controller_directives: jobs with"),
        ("remote: {host: a, controller_directives: [qos]}", "starts with a dash"),
        ("remote: {host: a, controller_queue: a b}", "controller_queue: should be a name"),
        ("remote: {host: a, notify: '-f a@b; id'}", "notify: should be one address"),
        ('remote: {host: a}\nfolder: /a"b', "folder: SLURM cannot write logs"),
        ("folder: $FLAREPILE_UNSET/logs", r"folder uses \$FLAREPILE_UNSET, which is not set"),
    ],
)
def test_a_faulty_section_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        destination(tmp_path, f"kind: slurm\n{text}")


def test_the_controller_asks_for_a_small_job_in_the_workers_queue(tmp_path):
    (tmp_path / "config").touch()
    found = destination(
        tmp_path,
        "{kind: slurm, queue: q, cores: 64, omit: [--mem], directives: [--qos=long, --exclusive],"
        " remote: {host: a, controller_walltime: 2 hours, ssh_options: [-F, config, -p, 22]}}",
    )
    assert found.job["options"] == [
        "--qos=long",
        "--partition=q",
        "--time=120",
        "--nodes=1",
        "--ntasks=1",
        "--cpus-per-task=1",
    ]
    assert found.login.options == ("-F", str(tmp_path / "config"), "-p", "22")


SMALL = ["--time=01:00:00", "--nodes=1", "--ntasks=1", "--cpus-per-task=1", "--mem=2048M"]


@pytest.mark.parametrize(
    ("directives", "inherited"),
    [
        (["--gres=gpu:4", "--mincpus=64", "-G 2", "--tmp 1T", "--mail-type=ALL", "--mem-per-cpu=9G"], []),
        (["--qos=long --exclusive"], ["--qos=long"]),
        (["--exclusive --qos=long"], ["--qos=long"]),
        (["-w node1 -q long -c64 -Ccpu # -A other"], ["-q", "long", "-Ccpu"]),
        (["--exclus --res 'my turn' --mem 90G --time-min=5"], ["--res", "my turn"]),
    ],
)
def test_the_controller_inherits_only_what_is_harmless(tmp_path, directives, inherited):
    found = destination(tmp_path, json.dumps({"kind": "slurm", "directives": directives, "remote": {"host": "a"}}))
    assert found.job["options"] == inherited + SMALL


def test_the_controllers_own_queue_and_directives_replace_the_workers(tmp_path):
    job = destination(
        tmp_path,
        "{kind: slurm, queue: big, directives: [--qos=long, -pbigger], remote: {host: a, controller_queue: shared,"
        " controller_directives: [--mem-per-cpu=3G -c 2], notify: me@example.org}}",
    ).job
    own = ["--partition=shared", "--mem-per-cpu=3G", "-c", "2", "--mail-user=me@example.org", "--mail-type=END,FAIL"]
    assert job["options"] == ["--partition=big", *SMALL[:-1], *own]
    assert (job["queue"], job["workers_queue"]) == ("shared", "bigger")
    with pytest.raises(InputError, match="needs `kind: slurm`"):
        destination(tmp_path, "{kind: local, remote: {host: a, notify: me@example.org}}")


@pytest.mark.skipif(not shutil.which("ssh"), reason="no ssh")
@pytest.mark.parametrize(
    ("settings", "added"),
    [
        ("", ["ServerAliveInterval=20", "ConnectTimeout=20"]),
        ("ConnectTimeout 90\nServerAliveInterval 5", []),
        ("ProxyJump gateway", ["ServerAliveInterval=20"]),
        ("ProxyCommand helper %h", ["ServerAliveInterval=20"]),
    ],
)
def test_the_users_time_limits_win_and_none_runs_at_a_jump_host(tmp_path, settings, added):
    (tmp_path / "config").write_text(settings)
    command = Login("cluster", "python3", ("-F", str(tmp_path / "config"))).command()
    assert [word for word in command if word.startswith(("Server", "Connect"))] == added


def test_a_laptop_like_windows_can_describe_a_cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / r"Users\me"))
    cluster = destination(tmp_path, "{kind: slurm, remote: {host: a}}").cluster
    assert "folder" not in cluster.as_written()
    there = cluster.model_copy(update={"folder": PureWindowsPath("/scratch/logs")})
    assert there.as_written()["folder"] == "/scratch/logs"
    code = """
import distributed, os, signal, sys
sys.modules["fcntl"] = sys.modules["resource"] = sys.modules["pwd"] = None
del os.mkfifo, os.killpg, signal.SIGKILL, signal.SIGHUP
import ensemble, pathlib
from ensemble.remote.prompts import Prompts
ensemble.submit, ensemble.watch, ensemble.doctor, ensemble.cancel
print(*Prompts("a", pathlib.Path()).options)"""
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True, start_new_session=True)
    assert said == "-o BatchMode=yes\n"
