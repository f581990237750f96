"""The loop of all work: compute on a cluster whatever a result folder still lacks."""

import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import dask.config
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError

from ensemble.base.errors import RunError
from ensemble.base.text_tables import Sheet
from ensemble.clusters import ClusterChoice, connect
from ensemble.clusters.connecting import reconnect
from ensemble.clusters.connection import LOST, Connection
from ensemble.execution.dashboard import Panel
from ensemble.execution.dispatch import Dispatcher, Finished, SilenceError
from ensemble.execution.meter import Meter
from ensemble.execution.progress import Progress
from ensemble.execution.work import OnResult, Tasks
from ensemble.store import Store

TICK_SECONDS = 0.25
MOST_FAILURES_SHOWN = 5
MENDED_SECONDS = 120.0


class Counts(NamedTuple):
    """How many units the folder holds, and how many failed in this call."""

    done: int
    failed: int


def complete(
    store: Store,
    tasks: Tasks,
    *,
    total: int,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool | None = False,
    retries: int = 2,
    timeout: float | None = None,
    on_result: OnResult | None = None,
    sheet: Callable[[], Sheet] | None = None,
) -> Counts:
    """Run the tasks whose units are not in `store`, and save each as it finishes.

    `tasks(client)` is consumed lazily. It may submit shared futures and pass them in `Task.args`, but should not wait
    for them. `total` is the number of units that the folder holds once complete, those of earlier calls included: no
    cluster starts if it has that many. A task that raises, kills its worker or runs for more than `timeout` seconds is
    tried `retries` more times, then recorded as a failure. `on_result(unit, tables)` sees each new result, and
    `sheet()` gives the running figures for the dashboard. `progress=None` shows progress only in a notebook.

    `tasks` may yield None while its next task waits for a result. It is asked again later, and the work ends once
    nothing is running. If the connection to the scheduler is lost and made again, `tasks` is called again,
    with the new client.
    """
    if store.manifest.get("total_units", -1) < total:
        store.update({"total_units": total})
    if len(store.done) >= total:
        return Counts(len(store.done), 0)
    with _ending_on_sigterm(), ExitStack() as stack:
        connection = stack.enter_context(connect(cluster, client=client))
        if isinstance(connection.client.cluster, LocalCluster):
            # Otherwise Dask gives up a worker for good if, 15 s after one death, it is being restarted after another.
            stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "365 days"}))
        display = Progress(total, len(store.done), shown=progress)
        panel = Panel(connection, str(store.folder), total, sheet)
        run = _Run(store, connection, total, on_result, display, panel, Meter(store))
        stack.callback(run.close)
        try:
            run.finish(tasks, retries=retries, timeout=timeout)
        except (KeyboardInterrupt, SystemExit):
            display.say("Stopping. What is done will be saved, and the same command resumes.")
            raise
        except RunError as error:
            store.check()
            raise RunError(f"{error}\nWhat was finished is saved, and the same command resumes.") from None
    return run.counts


@dataclass
class _Run:
    """One call of `complete`, through as many connections as it takes."""

    store: Store
    connection: Connection
    total: int
    on_result: OnResult | None
    display: Progress
    panel: Panel
    meter: Meter
    failed: set[str] = field(default_factory=set)

    @property
    def counts(self) -> Counts:
        return Counts(len(self.store.done), len(self.failed))

    def finish(self, tasks: Tasks, **options: Any) -> None:
        connection, token, lost_at = self.connection, uuid.uuid4().hex, None
        while True:
            began, before = time.monotonic(), self.counts
            try:
                missing = (task for task in tasks(connection.client) if not (task and self._is_settled(task.unit)))
                self._follow(Dispatcher(connection.client, missing, token=token, **options), first=lost_at is None)
                return
            except Exception as error:
                self.store.check()
                if isinstance(error, SilenceError | CommClosedError):
                    connection.abandon()
                if connection.faults:
                    raise RunError(connection.faults[0]) from None
                if not connection.lost:
                    raise
            # A link that breaks again at once, with nothing done, has not really been mended.
            if lost_at is None or self.counts != before or time.monotonic() - began > MENDED_SECONDS:
                lost_at = time.monotonic()
            elif time.monotonic() - lost_at > connection.patience:
                raise RunError(f"{LOST}, again and again")
            reconnect(connection, lost_at, lambda seconds: self.display.reconnecting(*self.counts, seconds))
            self.display.say("Connected to the scheduler again.")

    def close(self) -> None:
        self.panel.close(*self.counts)
        self.display.close(*self.counts)
        self.meter.close()

    def _is_settled(self, unit: str) -> bool:
        return unit in self.store.done or unit in self.failed

    def _follow(self, dispatcher: Dispatcher, *, first: bool) -> None:
        ticked = 0.0
        try:
            # The page comes first: a scheduler that is importing the tasks' code may not answer in time.
            if (link := self.panel.open(len(self.store.done))) and first:
                self.display.dashboard(link)
            while dispatcher.top_up():
                if time.monotonic() - ticked >= TICK_SECONDS:
                    ticked = time.monotonic()
                    self.connection.finished = settled = sum(self.counts)
                    self.connection.remaining = dispatcher.ready or max(self.total - settled, 1)
                    self.connection.check()
                    self.store.check()
                    self.meter.tick(dispatcher.threads)
                    self.display.update(*self.counts, dispatcher.workers)
                    self.panel.update(*self.counts, self.display.state)
                for finished in dispatcher.collect(TICK_SECONDS):
                    self._keep(finished)
        finally:
            self.meter.tick(0)
            for finished in dispatcher.close():
                self._keep(finished)
            self.store.save()

    def _keep(self, finished: Finished) -> None:
        if not (failure := finished.failure):
            try:
                self.store.add(finished.unit, finished.value)
            except ValueError as error:  # Its rows do not fit the tables.
                failure = f"ValueError: {error}"
        if failure:
            self.store.fail(finished.unit, failure)
            self.failed.add(finished.unit)
            if len(self.failed) <= MOST_FAILURES_SHOWN:
                self.display.say(f"{finished.unit} failed: {failure.strip().splitlines()[-1]:.300}")
        elif self.on_result:
            self.on_result(finished.unit, finished.value)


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
