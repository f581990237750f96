"""Runs through a relay that is cut. `python -m benchmarks.soak cuts` has the cut of two minutes."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from distributed import Client
from distributed.comm import CommClosedError

from ensemble.base.errors import RunError
from ensemble.clusters import connecting
from ensemble.clusters.scheduler import ExistingScheduler
from ensemble.execution import dispatch
from ensemble.execution.loop import Counts, complete
from ensemble.execution.work import Task
from ensemble.store import Store
from tests.ensemble.clusters.processes import until
from tests.ensemble.clusters.relay import Relay


@pytest.fixture
def relay(client):
    with Relay(client.cluster.scheduler.port) as relay:
        yield relay


@pytest.fixture
def run(client, tmp_path):
    """Return a starter of 40 tasks that share an input. Task 0 notes each of its starts, and waits for a gate."""

    def square(n, offset):
        if n == 0:
            with (tmp_path / "starts").open("a") as file:
                file.write("x")
        while n in (0, 20) and not (tmp_path / "gate").exists():
            time.sleep(0.02)
        if n == 1:
            raise ValueError("no good")
        return {"squares": {"square": n * n + offset}}

    def tasks(client):
        offset = client.submit(abs, -7, pure=False)
        return (Task("member", f"{n:02}", square, (n, offset)) for n in range(40))

    def work(**options):
        with Store(tmp_path / "out", kind="squares", identity={}, tables={"squares": {"square": "int64"}}) as store:
            assert complete(store, tasks, total=40, progress=True, retries=0, **options) == Counts(39, 1)
            return store.results().table("squares").square.tolist()

    def first_is_running():
        # A worker's own list is as old as its last heartbeat, and may still have the task of an earlier test.
        tasks = [task for task in list(client.cluster.scheduler.tasks.values()) if "'00'" in str(task.key)]
        return any((worker := task.processing_on) and task in worker.executing for task in tasks)

    def start(**options):
        running = pool.submit(work, **options)
        until(lambda: outcome(running) or first_is_running())
        return running

    with ThreadPoolExecutor() as pool:
        yield start
        (tmp_path / "gate").touch()


def assert_ends_well(running, client, tmp_path):
    (tmp_path / "gate").touch()
    assert running.result(120) == [n * n + 7 for n in range(40) if n != 1]
    assert (tmp_path / "starts").read_text() == "x"
    scheduler = client.cluster.scheduler
    until(lambda: not any("'00'" in str(key) for key in list(scheduler.tasks)))


def outcome(running):
    """Raise the error of a run that has ended too soon."""
    return running.done() and running.result()


def said(capsys):
    parts = []
    return lambda words: parts.append(capsys.readouterr().err) or words in "".join(parts)


@pytest.mark.parametrize("own_client", [False, True])
def test_a_cut_loses_no_row_and_no_running_task(run, relay, client, tmp_path, capsys, own_client):
    address, shows = f"tcp://127.0.0.1:{relay.port}", said(capsys)
    with Client(address, set_as_default=False) as own:
        running = run(client=own) if own_client else run(cluster=address)
        with relay.cut():
            until(lambda: shows("connection to the scheduler lost, trying again for 0:") or outcome(running))
            time.sleep(1)
        until(lambda: shows("Connected to the scheduler again"))
        assert_ends_well(running, client, tmp_path)
        assert own.status != "closed"


def test_a_value_that_is_on_its_way_when_the_link_breaks_is_no_failure(client, monkeypatch):
    async def gather_over_a_cut(futures):
        monkeypatch.undo()
        futures[0]._state.cancel(reason="scheduler-connection-lost")
        raise CommClosedError

    monkeypatch.setattr(client, "gather", gather_over_a_cut)
    dispatcher = dispatch.Dispatcher(client, [Task("member", "a", dict)], token="cut", retries=0, timeout=None)
    with closing(dispatcher), pytest.raises(RunError, match="scheduler-connection-lost"):
        dispatcher.top_up()
        list(dispatcher.collect(60))


def test_a_link_that_stalls_is_replaced(run, relay, client, tmp_path, capsys, monkeypatch):
    running, shows = run(cluster=f"tcp://127.0.0.1:{relay.port}"), said(capsys)
    relay.stall()
    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "SILENCE_SECONDS", 1.5)
        until(lambda: shows("trying again"))
    until(lambda: shows("Connected to the scheduler again"))
    relay._drop(*relay._stalled)
    assert_ends_well(running, client, tmp_path)


def test_a_cut_that_outlasts_the_timeout_ends_the_run(run, relay, monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0.3)
    running = run(cluster=ExistingScheduler(address=f"tcp://127.0.0.1:{relay.port}", reconnect_timeout="1s"))
    with relay.cut(), pytest.raises(RunError, match=r"(?s)lost, and it could not be reached again in 1 s.*resumes"):
        running.result(60)
