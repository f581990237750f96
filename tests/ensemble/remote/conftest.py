import json
import os
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import ensemble
from ensemble.remote import watching
from ensemble.remote.agent import controllers
from ensemble.remote.agent.run_folder import RunFolder
from tests.ensemble.remote.server import Gateway, Server, why_not

ROOT = Path(__file__).parents[3]
RUNS = 'it\'s 100%j "odd" `id` é!'
"""A name for the remote folder that no shell, and no pattern of SLURM's, may take for anything else."""
EXPERIMENT = {
    "model": {"size": 16},
    "window": {"steps": 2000},
    "observations": {"count": 1},
    "drivers": {"count": 4},
    "methods": ["4dvar"],
    "scoring": {"thresholds": [5]},
}
_RIG = """
import os, sys
if "ensemble.remote.controller" in sys.orig_argv and os.path.exists({gate!r}):
    import runpy
    runpy.run_path({rigged!r})["gate"]({gate!r})
"""
with_slurm = pytest.mark.skipif(
    not os.environ.get("FLAREPILE_TEST_SLURM"),
    reason="no SLURM for the tests: as root, `.ci/slurm make test-all` installs and starts a private one",
)


def slurm_file(server, tmp_path, remote=(), **keys):
    usual = {"kind": "slurm", "cores": 1, "maximum_jobs": 1, "walltime": "00:20:00", "dashboard": "127.0.0.1:0"}
    return server.cluster_file(tmp_path / "remote.yaml", {"folder": f"~/{RUNS}"} | dict(remote), **usual | keys)


def assert_same_tables(theirs, ours):
    assert theirs.tables == ours.tables
    assert len(ours.table("units"))
    for name in ours.tables:
        one, other = (each.table(name).drop(columns="seconds", errors="ignore") for each in (theirs, ours))
        pd.testing.assert_frame_equal(one, other, check_exact=True)


def write_wheel(folder, name, number, files, needs=()):
    about = f"{name}-{number}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{number}-py3-none-any.whl", "w") as wheel:
        for file, text in files.items():
            wheel.writestr(file, text)
        head = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {number}"]
        wheel.writestr(f"{about}/METADATA", "\n".join([*head, *(f"Requires-Dist: {each}" for each in needs)]))
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{about}/RECORD", "")


def mails_to(address):
    """Return the subjects of the mails that the tests' SLURM has sent."""
    file = Path(os.environ["SLURM_CONF"]).with_name("mail")
    return [line for line in file.read_text().splitlines() if line.endswith(address)] if file.exists() else []


def record_of(folder):
    """Read the controller's record behind the SSH server's back."""
    with suppress(FileNotFoundError):
        return json.loads(RunFolder(folder).record.read_text())
    return {}


@pytest.fixture(scope="session")
def reference(client, tmp_path_factory):
    return ensemble.run(EXPERIMENT, tmp_path_factory.mktemp("reference") / "out", client=client)


@pytest.fixture
def gate(tmp_path):
    """Once this file is written, a controller's members wait until their driver is below the number in it."""
    (tmp_path / "rig").mkdir()
    rig = _RIG.format(gate=str(tmp_path / "gate"), rigged=str(ROOT / "tests/ensemble/execution/rigged.py"))
    (tmp_path / "rig/sitecustomize.py").write_text(rig)
    return tmp_path / "gate"


@pytest.fixture
def server(request, tmp_path, gate, monkeypatch):
    """A server, for a laptop that has a home of its own, and no program but ssh."""
    if reason := why_not():
        (pytest.fail if os.environ.get("FLAREPILE_TEST_SSH") else pytest.skip)(reason)
    shell = getattr(request, "param", "bash")
    if not shutil.which(shell):
        pytest.skip(f"no {shell}, which .ci/run installs")
    with Server(tmp_path / "server", shell, PYTHONPATH=tmp_path / "rig") as server:
        server.path = os.environ["PATH"]
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin/ssh").symlink_to(shutil.which("ssh"))
        with monkeypatch.context() as laptop:
            laptop.setenv("PATH", str(tmp_path / "bin"))
            laptop.setenv("HOME", str(tmp_path / "laptop"))
            laptop.setattr(watching, "POLL_SECONDS", 0.3)
            laptop.setattr(watching, "RETRY_SECONDS", (0.2, 0.5))
            yield server
        for record in server.home.glob("*/*/.flarepile-run/controller.json"):
            controllers.cancel(RunFolder(record.parents[1]), print)


@pytest.fixture
def gateway(request, server, tmp_path, monkeypatch):
    """A jump host that asks for a password, and through which `server` is reached from now on."""
    if os.getuid():
        pytest.skip("a server that checks passwords needs root")
    for name in "SSH_ASKPASS", "SSH_ASKPASS_REQUIRE", "DISPLAY":
        monkeypatch.delenv(name, raising=False)
    with Gateway(tmp_path / "gateway", server, getattr(request, "param", "password")) as gateway:
        yield gateway
