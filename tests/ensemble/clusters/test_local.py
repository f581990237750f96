import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import dask.config
import psutil
import pytest
from dask.system import CPU_COUNT
from distributed import Client

from ensemble.base.errors import InputError, RunError
from ensemble.clusters import connect
from ensemble.clusters.connection import Connection
from ensemble.clusters.local import MOST_WORKERS, Local, hosted_scheduler
from tests.ensemble.clusters.processes import alive, keep_checking, kill, listening, until

# It has no `__main__` guard, as many users' scripts have none.
SCRIPT = """
import json, logging, os, sys, time
import dask.config
from ensemble.clusters import connect
from ensemble.clusters.local import Local

def where():
    import model
    return model.__file__, dask.config.get("distributed.worker.profile.enabled")

def state():
    variables = {name: value for name, value in os.environ.items() if "DASK_PARENT" not in name}
    return variables, dask.config.get("distributed.worker.profile.enabled"), __spec__

logging.basicConfig(level=logging.WARNING)
before = state()
try:
    with connect(Local(**json.loads(sys.argv[1]))) as connection:
        client = connection.client
        answer = client.submit(where).result()
        busy = client.submit(time.sleep, 600)
        print(json.dumps([*answer, client.dashboard_link, list(client.nthreads().values())]), flush=True)
        time.sleep(600)
except KeyboardInterrupt:
    print("unchanged" if state() == before else "changed")
"""


@contextmanager
def running_script(folder, **options):
    (folder / "script.py").write_text(SCRIPT)
    (folder / "work").mkdir()
    (folder / "work" / "model.py").write_text("raise SystemExit('the user has a model of their own')")
    process = psutil.Popen(
        [sys.executable, folder / "script.py", json.dumps(options)],
        cwd=folder / "work",
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        yield process, json.loads(line)
    finally:
        kill(process)


def test_a_plain_script_gets_a_private_quiet_cluster_that_ctrl_c_ends(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = taken.getsockname()[1]
        with running_script(tmp_path, dashboard=f"127.0.0.1:{busy}") as (process, (source, profile, link, threads)):
            family = [process, *process.children(recursive=True)]
            places = set().union(*(listening(each.pid) for each in family))
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=60) == ("unchanged\n", "")
    assert threads == [1] * min(CPU_COUNT, MOST_WORKERS)
    assert source.endswith("__init__.py")
    assert profile is False
    assert {host for host, _ in places} == {"127.0.0.1"}
    assert link in {f"http://127.0.0.1:{port}/status" for _, port in places if port != busy}
    until(lambda: not any(map(alive, family)))


def test_workers_die_with_a_client_that_is_killed(tmp_path):
    with running_script(tmp_path, workers=1, dashboard=None) as (process, _):
        children = process.children(recursive=True)
        assert {host for host, _ in listening(process.pid)} == {"127.0.0.1"}
        assert any(listening(child.pid) for child in children)
        process.kill()
        until(lambda: not any(map(alive, children)), seconds=20)


@pytest.fixture
def breakable(tmp_path):
    """Workers die while starting once this file exists."""
    flag = tmp_path / "broken"
    (tmp_path / "preload.py").write_text(f"import os\nif os.path.exists({str(flag)!r}): raise OSError('out of order')")
    with dask.config.set({"distributed.worker.preload": [str(tmp_path / "preload.py")]}):
        yield flag


def test_a_worker_that_cannot_start_is_an_error(breakable):
    breakable.touch()
    with pytest.raises(RunError, match="could not start: out of order"), connect(Local(workers=1, dashboard=None)):
        pass


def test_a_worker_that_cannot_start_again_is_an_error(breakable):
    with connect(Local(workers=1, dashboard=None)) as connection:
        connection.check()
        breakable.touch()
        os.kill(connection.client.submit(os.getpid).result(), signal.SIGKILL)
        with pytest.raises(RunError, match="none could be started again"):
            keep_checking(connection)


def test_the_users_client_is_left_open_and_as_it_was(client):
    def plugins(dask_scheduler):
        return {name for name in [*dask_scheduler.plugins, *dask_scheduler.worker_plugins] if "guard" in name}

    before = client.run_on_scheduler(plugins)
    with connect(client=client) as connection:
        connection.check()
        assert connection.client is client
        assert client.run_on_scheduler(plugins) > before
    until(lambda: client.run_on_scheduler(plugins) == before)
    assert client.submit(abs, -1).result() == 1


def test_a_client_must_be_one_and_come_alone(client):
    with pytest.raises(InputError, match="not both"), connect(Local(workers=1), client=client):
        pass
    with pytest.raises(InputError, match=r"should be a distributed\.Client"), connect(client="local"):
        pass


MANY_FILES = """
import resource
from ensemble.clusters.local import allow_open_files, hosted_scheduler
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 4096))
with hosted_scheduler(None, 350, host="127.0.0.1"):
    print(len([open(resource.__file__) for _ in range(6 * 350)]))
allow_open_files(1000)
"""


def test_the_limit_on_open_files_is_raised_or_what_it_allows_is_said():
    done = subprocess.run([sys.executable, "-c", MANY_FILES], capture_output=True, text=True, check=True)
    assert done.stdout == "2100\n"
    assert done.stderr.count("may open") == 1
    assert "may open 4096 files (`ulimit -Hn`), which is enough for about 480 workers, not 1000" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
def test_the_dashboards_link_leads_to_where_it_listens_and_not_to_the_scheduler():
    with hosted_scheduler("127.0.0.1:0", 1, host="127.0.0.2") as cluster, Client(cluster) as client:
        link = urlsplit(Connection(client).dashboard_link)
        socket.create_connection((link.hostname, link.port)).close()
        assert (link.hostname, urlsplit(cluster.scheduler_address).hostname) == ("127.0.0.1", "127.0.0.2")
