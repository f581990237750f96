"""The loop of `run`, `validate` and `hindcast`: compute on a cluster whatever a result folder still lacks."""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import dask.config
from distributed import Client, LocalCluster

from ensemble.base.errors import RunError
from ensemble.base.text_tables import Sheet
from ensemble.clusters import ClusterChoice, connect
from ensemble.execution.dashboard import Panel
from ensemble.execution.dispatch import Dispatcher, Finished, Task
from ensemble.execution.progress import Progress
from ensemble.store import Rows, Store

TICK_SECONDS = 0.25
MOST_FAILURES_SHOWN = 5


@dataclass(frozen=True)
class Counts:
    """How many units the folder holds, and how many failed in this call."""

    done: int
    failed: int


def complete(
    store: Store,
    tasks: Callable[[Client], Iterable[Task]],
    *,
    total: int,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool = False,
    retries: int = 2,
    timeout: float | None = None,
    on_result: Callable[[str, Mapping[str, Rows]], None] | None = None,
    sheet: Callable[[], Sheet] | None = None,
) -> Counts:
    """Run the tasks whose units are not in `store`, and save each as it finishes.

    `tasks(client)` is consumed lazily. It may submit shared futures and pass them in `Task.args`, but should not wait
    for them. `total` is the number of units that the folder holds once complete, those of earlier calls included: no
    cluster starts if it has that many. A task that raises, kills its worker or runs for more than `timeout` seconds is
    tried `retries` more times, then recorded as a failure. `on_result(unit, tables)` sees each new result, and
    `sheet()` gives the running figures for the dashboard.
    """
    if store.manifest.get("total_units", -1) < total:
        store.update({"total_units": total})
    if len(store.done) >= total:
        return Counts(len(store.done), 0)
    failed = 0

    def keep(finished: Finished) -> None:
        nonlocal failed
        if failure := finished.failure or _added_or_why_not(store, finished):
            store.fail(finished.unit, failure)
            failed += 1
            if failed <= MOST_FAILURES_SHOWN:
                display.say(f"{finished.unit} failed: {failure.strip().splitlines()[-1]:.300}")
        elif on_result:
            on_result(finished.unit, finished.value)

    def wind_up() -> None:
        for finished in dispatcher.close():
            keep(finished)
        store.save()

    with _ending_on_sigterm(), ExitStack() as stack:
        connection = stack.enter_context(connect(cluster, client=client))
        if isinstance(connection.client.cluster, LocalCluster):
            # Otherwise Dask gives up a worker for good if, 15 s after one death, it is being restarted after another.
            stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "365 days"}))
        display = Progress(total, len(store.done), shown=progress)
        stack.callback(lambda: display.close(len(store.done), failed))
        panel = Panel(connection.client, str(store.folder), total, sheet)
        stack.callback(lambda: panel.close(len(store.done), failed))
        if link := panel.open(len(store.done)):
            display.say(f"Dashboard: {link}")
        missing = (task for task in tasks(connection.client) if task.unit not in store.done)
        dispatcher = Dispatcher(connection.client, missing, retries=retries, timeout=timeout)
        stack.callback(wind_up)
        ticked = 0.0
        try:
            while dispatcher.top_up():
                for finished in dispatcher.collect(TICK_SECONDS):
                    keep(finished)
                if time.monotonic() - ticked >= TICK_SECONDS:
                    ticked = time.monotonic()
                    connection.check()
                    store.check()
                    display.update(len(store.done), failed, dispatcher.workers)
                    panel.update(len(store.done), failed, display.state)
        except (KeyboardInterrupt, SystemExit):
            display.say("Stopping. What is done will be saved, and the same command resumes.")
            raise
        except Exception as error:
            store.check()
            if not connection.lost and not isinstance(error, RunError):
                raise
            cause = "the connection to the Dask scheduler was lost" if connection.lost else error
            raise RunError(f"{cause}\nWhat was finished is saved, and the same command resumes.") from None
    return Counts(len(store.done), failed)


def _added_or_why_not(store: Store, finished: Finished) -> str | None:
    """Add a result to the store, or say why its rows do not fit the tables."""
    try:
        store.add(finished.unit, finished.value)
    except ValueError as error:
        return f"ValueError: {error}"
    return None


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, unless the program has its own plan for them."""

    def end(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, end))
        yield
