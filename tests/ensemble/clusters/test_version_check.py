import operator
import os
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import cloudpickle
import pytest
from distributed import Client

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.fingerprint import differences, fingerprint
from tests.ensemble.clusters.processes import alive, installed_copy, keep_checking, kill, until


def statuses(dask_scheduler):
    return [worker.status.name for worker in dask_scheduler.workers.values()]


def guards(dask_scheduler):
    return [name for name in dask_scheduler.worker_plugins if "guard" in name]


def test_another_numba_is_a_difference(monkeypatch):
    ours = fingerprint()
    monkeypatch.setattr("numba.__version__", "0.1")
    assert differences(fingerprint(), ours) == f"numba is 0.1 there, {ours['numba']} here"


@pytest.fixture
def other_python(tmp_path):
    """Another minor version of Python, and a folder with as much of this one's Dask as a worker needs."""
    names = [f"python3.{minor}" for minor in range(11, 16) if minor != sys.version_info.minor]
    beside = [path for name in names for path in Path(sys.base_prefix).parent.glob(f"*/bin/{name}")]
    found = [*beside, *filter(None, map(shutil.which, names))]
    python = next((each for each in found if not subprocess.run([each, "-V"], capture_output=True).returncode), None)
    if python is None:
        pytest.skip("no other version of Python is installed")
    (folder := tmp_path / "packages").mkdir()
    needed = "dask distributed click cloudpickle fsspec packaging partd locket yaml toolz tlz jinja2 markupsafe msgpack"
    for name in f"{needed} psutil sortedcontainers tblib tornado urllib3 zict".split():
        source = Path(find_spec(name).origin).parent
        for path in (source, *source.parent.glob(f"{name}-*.dist-info")):
            (folder / path.name).symlink_to(path)
    return python, folder


def test_a_late_worker_with_another_python_is_named_and_is_sent_no_code(other_python, processes, tmp_path):
    python, packages = other_python
    address = processes.scheduler()[2]
    with connect(address) as connection:
        _future = connection.client.submit(lambda: (tmp_path / "computed").touch())
        until(lambda: connection.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        worker = processes.worker(address, python=python, PYTHONPATH=packages)
        with pytest.raises(RunError, match=rf"Python is 3\.\d+\.\d+ there, 3\.{sys.version_info.minor}\.\d+ here"):
            keep_checking(connection)
        assert list(connection.client.run(os.getpid).values()) == [worker.pid]
    with pytest.raises(RunError, match="Python is"), connect(address):
        pass
    assert alive(worker)
    assert not (tmp_path / "computed").exists()


def test_a_shared_scheduler_from_first_worker_to_loss(tmp_path, processes, caplog, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.connection.QUIET_SECONDS", 0)
    other = installed_copy(tmp_path / "other")
    with (other / "model" / "options.py").open("a") as file:
        file.write("# edited\n")
    scheduler, _, address = processes.scheduler()

    with Client(address, set_as_default=False) as owner:
        # A late worker with other code ends the run, and computes nothing, then or afterwards.
        with connect(address) as connection:
            future = connection.client.submit(Path.touch, tmp_path / "computed")
            keep_checking(connection, lambda: "waiting for workers: none has joined" in caplog.text)
            worker = processes.worker(address, PYTHONPATH=other)
            with pytest.raises(RunError, match=r"worker tcp://127.* other code .*: package model is \w{12} there"):
                keep_checking(connection)
            time.sleep(0.5)
            assert owner.run_on_scheduler(statuses) == ["paused"]
            assert future.status == "pending"
        # Its owner gets it back.
        assert owner.submit(operator.add, 1, 2).result(timeout=60) == 3
        assert not (tmp_path / "computed").exists()

        # One that is there from the start is refused before any work, as is one that a model.py confuses.
        with pytest.raises(RunError, match="package model is"), connect(address):
            pass
        kill(worker)
        (tmp_path / "own").mkdir()
        (tmp_path / "own" / "model.py").touch()
        until(lambda: not owner.nthreads())
        worker = processes.worker(address, PYTHONPATH=tmp_path / "own")
        owner.wait_for_workers(1)
        with pytest.raises(RunError, match=r"package model is hidden by .*own/model\.py there"), connect(address):
            pass
        kill(worker)
        until(lambda: not owner.nthreads())

        # The guard of a client that vanishes goes with it.
        with connect(address) as connection:
            assert owner.run_on_scheduler(guards)
            connection.client.close()
            until(lambda: not owner.run_on_scheduler(guards))

    with connect(address) as connection:
        scheduler.kill()
        with pytest.raises(RunError, match="connection to the Dask scheduler was lost"):
            keep_checking(connection)


def test_the_fingerprint_needs_no_flarepile_where_it_is_taken():
    code = "import pickle, sys; sys.modules['ensemble'] = None; print(pickle.load(sys.stdin.buffer)())"
    done = subprocess.run([sys.executable, "-c", code], input=cloudpickle.dumps(fingerprint), capture_output=True)
    assert done.stdout.decode().strip() == str(fingerprint() | {"package ensemble": "missing"})
