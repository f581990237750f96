import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.base.package_files import shipped
from ensemble.base.text import read_yaml
from ensemble.clusters import load_cluster
from ensemble.clusters.remote import Remote
from ensemble.remote.destination import Destination
from ensemble.remote.ssh import quoted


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
    return Destination.of(tmp_path / "remote.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remote: {host: -oProxyCommand=x}", "remote.host: should be a host"),
        ("remote: {host: a b}", "remote.host: should be a host"),
        ("remote: {host: a, ssh_options: -p 22}", "should be a list"),
        ("remote: {host: a, controller_walltime: 5 s}", "less than a minute"),
        ("remote: {host: a}\ndirectives: [--chdir=/scratch]", "use `cd` in `prologue`"),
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
