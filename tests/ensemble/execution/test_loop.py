import os
import pickle
import platform
import re
import resource
import signal
import threading
import time
from collections import Counter

import dask.config
import numba
import pytest
from distributed import Client, LocalCluster

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.local import Local
from ensemble.execution import dispatch, supervision
from ensemble.execution.loop import Counts, complete
from ensemble.execution.work import Task
from ensemble.store import Store


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "out", kind="squares", identity={}, tables={"squares": {"square": "int64"}}) as store:
        yield store


@pytest.fixture(scope="module")
def expendable():
    """One worker, which the tests may kill. All tasks queue on it, so every death has bystanders."""
    with connect(Local(workers=1, memory="600 MB", dashboard=None)) as connection:
        connection.client.cluster.scheduler.allowed_failures = 1
        yield connection.client


def squaring(log, trouble=None):
    """Return a function that notes each call in `log`, and calls `trouble(n, calls so far)` first."""

    def square(n, *_):
        with log.open("a") as file:
            print(n, file=file)
        if trouble:
            trouble(n, log.read_text().split().count(str(n)))
        return {"squares": {"square": n * n}}

    return square


def calls(log):
    return Counter(map(int, log.read_text().split()))


def work(store, client, function, count, *shared, **options):
    def tasks(_):
        return (Task("member", str(n), function, (n, *shared)) for n in range(count))

    return complete(store, tasks, total=count, client=client, **options)


def squares(store):
    return store.results().table("squares").square.tolist()


def test_only_what_is_missing_is_computed(store, client, tmp_path):
    log, seen = tmp_path / "log", []
    assert work(store, client, squaring(log), 3, timeout=1e30) == Counts(3, 0)
    assert work(store, client, squaring(log), 5, on_result=lambda unit, _: seen.append(unit)) == Counts(5, 0)
    assert calls(log) == dict.fromkeys(range(5), 1)
    assert sorted(seen) == ["3", "4"]
    assert squares(store) == [0, 1, 4, 9, 16]
    assert complete(store, None, total=5, cluster="no-such-cluster.yaml") == Counts(5, 0)


def test_tasks_are_drawn_lazily_and_named_by_kind(store, client):
    ahead = []

    def tasks(_):
        for n in range(100):
            ahead.append(n - len(store.done))
            yield Task("lazy", f"any name {n}", lambda: {})

    before = set(client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes)))
    assert complete(store, tasks, total=100, client=client) == Counts(100, 0)
    assert max(ahead) == dispatch.FEWEST_IN_FLIGHT - 1
    assert set(client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))) - before == {"lazy"}


def test_a_long_task_is_not_taken_for_a_silent_scheduler(store, client, monkeypatch, capsys):
    monkeypatch.setattr(dispatch, "SILENCE_SECONDS", 4)
    assert work(store, client, lambda _: time.sleep(5) or {}, 1, progress=True) == Counts(1, 0)
    assert "trying again" not in capsys.readouterr().err


def test_futures_arrive_as_values_wherever_they_are_among_the_arguments(store, client):
    def add(n, alone, listed, plain, named):
        return {"squares": {"square": alone + listed[1] + plain[0] + named["it"]}}

    one = client.submit(abs, -1)
    assert work(store, client, add, 1, one, [None, one], (10,), {"it": one}) == Counts(1, 0)
    assert squares(store) == [13]


def test_errors_are_retried_then_recorded_while_the_rest_finish(store, client, tmp_path, capsys):
    def trouble(n, tries):
        if n == 1 and tries < 3:
            raise OSError("passing")
        if n == 2:
            raise ValueError("cannot be pickled", threading.Lock())
        if n == 3:
            raise SystemExit(4)

    log = tmp_path / "log"
    assert work(store, client, squaring(log, trouble), 5, progress=True) == Counts(3, 2)
    assert calls(log) == {0: 1, 1: 3, 2: 3, 3: 3, 4: 1}
    assert squares(store) == [0, 1, 16]
    assert re.search(r"(?s)^Traceback.*in trouble.*ValueError: \('cannot be pickled", store.failed["2"])
    assert "3 failed: SystemExit: 4" in (printed := capsys.readouterr().err)
    assert "3 of 5 done, 2 failed" in printed
    assert work(store, client, squaring(log), 5) == Counts(5, 0)
    assert store.results().table("failures").empty


def test_a_result_that_cannot_be_sent_or_kept_fails_alone(store, client):
    assert work(store, client, lambda n: {"squares": {"square": [1, 0.5, threading.Lock()][n]}}, 3) == Counts(1, 2)
    assert "column square of table squares cannot be kept as int64" in store.failed["1"]
    assert "cannot pickle" in store.failed["2"]


@pytest.mark.parametrize(("bad_tries", "outcome"), [(1, Counts(40, 0)), (99, Counts(0, 40))])
def test_a_shared_input_is_retried_for_all_and_fails_them_with_its_cause(store, client, tmp_path, bad_tries, outcome):
    def trouble(_, tries):
        if tries <= bad_tries:
            raise ArithmeticError("no critical state")

    spinup = client.submit(squaring(tmp_path / "spinup", trouble), 0, pure=False)
    observations = client.submit(len, spinup, pure=False)
    assert work(store, client, squaring(tmp_path / "log"), 40, observations) == outcome
    assert calls(tmp_path / "spinup")[0] <= 3
    assert all(re.search("(?s)shares with.*in trouble.*no critical state", text) for text in store.failed.values())


def test_a_task_that_kills_workers_fails_alone(store, expendable, tmp_path):
    def trouble(n, _):
        if n == 1:
            os.kill(os.getpid(), signal.SIGKILL)

    with dask.config.set({"distributed.deploy.lost-worker-timeout": "10 ms"}):  # A restart is no loss.
        assert work(store, expendable, squaring(tmp_path / "log", trouble), 3, retries=0) == Counts(2, 1)
    assert squares(store) == [0, 4]
    assert "ended the process that ran it (signal 9" in store.failed["1"]


def test_a_hang_in_a_kernel_is_ended_and_time_in_the_queue_is_no_hang(store, expendable, tmp_path):
    def trouble(n, _):
        time.sleep(0.3)
        if n == 0:
            (tmp_path / f"{os.getpid()}.pid").touch()
            spin(1)

    # With its signature given, it is compiled as the task is unpacked, before the clock starts.
    @numba.njit("int64(int64)", nogil=True)
    def spin(x):
        while x:
            x = x % 1000 + 1
        return x

    assert work(store, expendable, squaring(tmp_path / "log", trouble), 8, retries=1, timeout=2) == Counts(7, 1)
    assert re.search(r"(?s)in trouble.*TimeoutError: still running after 2 s", store.failed["0"])
    assert calls(tmp_path / "log")[0] >= 2
    for path in tmp_path.glob("*.pid"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(path.stem), 0)


def test_a_stack_that_is_cut_short_leaves_the_error_a_line_of_its_own():
    assert str(supervision._overdue('  File "a.py", li', 2)).splitlines()[-1] == "TimeoutError: still running after 2 s"


def test_a_hang_that_holds_the_gil_is_ended_too(store, expendable, monkeypatch):
    monkeypatch.setattr(expendable.cluster.scheduler, "allowed_failures", 0)
    expendable.wait_for_workers(1)
    expendable.run(lambda: setattr(supervision, "_GRACE_SECONDS", 0.1))
    assert work(store, expendable, lambda _: re.match("(a+)+$", "a" * 99 + "b"), 1, retries=0, timeout=0.5).failed
    assert re.search(r"(?s)in match.*TimeoutError: still running after 0.5 s", store.failed["0"])


def test_an_isolated_task_is_held_to_its_workers_memory(expendable):
    def greedy():
        hoard = b"x" * 520_000_000  # It would fit, but for the worker itself.
        time.sleep(60)
        return len(hoard)

    with pytest.raises(supervision.AttemptError, match="MemoryError: needed more than the worker's 600 MB"):
        expendable.submit(supervision.attempt, greedy, None, True).result()


@pytest.fixture
def workerless():
    options = {"n_workers": 0, "processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, protocol="tcp://") as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_a_wait_for_workers_is_shown_and_a_hang_does_not_end_a_worker_in_this_process(store, workerless, capsys):
    threading.Timer(1.5, workerless.cluster.scale, [1]).start()
    outcome = work(store, workerless, lambda n: time.sleep(3 * n) or {}, 2, retries=0, timeout=1, progress=True)
    assert outcome == Counts(1, 1)
    assert "0 of 2 done, waiting for workers" in capsys.readouterr().err


def test_a_cluster_that_is_closed_is_not_waited_for(store, workerless):
    threading.Timer(1.5, workerless.cluster.close).start()
    with pytest.raises(RunError, match=r"scheduler was lost.*\n.*same command resumes"):
        work(store, workerless, dict, 1)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the limits are glibc's")
def test_a_worker_does_not_ask_the_system_again_for_each_large_array(client):
    def faults():
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(200):
            bytearray(b"x") * 1_000_000
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    assert pickle.loads(client.submit(supervision.attempt, faults, None, False).result()) < 2000
