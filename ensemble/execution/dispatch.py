"""Keeps a bounded number of tasks on a cluster, and tries again those that fail."""

import asyncio
import pickle
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker, futures_of

from ensemble.base.errors import RunError
from ensemble.clusters.connection import in_background
from ensemble.execution.supervision import AttemptError, HangError, attempt

FEWEST_IN_FLIGHT = 32
"""Enough waiting tasks to make an adaptive cluster grow."""
IN_FLIGHT_PER_THREAD = 4
MOST_MISHAPS = 10
"""How often a task starts again for what may be no fault of its own."""
SILENCE_SECONDS = 60.0
"""How long a scheduler may leave a question unanswered before the link to it counts as broken."""


@dataclass(frozen=True)
class Task:
    """One unit of work: `function(*args)` returns its rows for `Store.add`. Futures in `args` arrive as values."""

    kind: str
    """The name that the dashboard groups it under, such as `member`."""
    unit: str
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Finished:
    """A task's value, or the traceback of its last try."""

    unit: str
    value: Any = None
    failure: str | None = None


@dataclass(eq=False)
class _Job:
    task: Task
    rank: int
    tries: int = 0
    mishaps: int = 0
    isolated: bool = False


class SilenceError(RunError):
    """The scheduler has stopped answering, though the link to it seems to be open."""


class Dispatcher:
    """Feeds `tasks` to a cluster. It never waits on the cluster for long, so its caller can watch for trouble.

    `token` goes into the tasks' keys. A dispatcher with the token of an earlier one takes over what that left running.
    """

    def __init__(
        self, client: Client, tasks: Iterable[Task | None], *, token: str, retries: int, timeout: float | None
    ) -> None:
        self.workers: int | None = None
        """How many workers there are, once the scheduler has said so."""
        self.ready: int | None = None
        """How many tasks are unfinished, if all that can be submitted now have been."""
        self._client, self._retries, self._timeout = client, retries, timeout
        self._jobs = (task and _Job(task, rank) for rank, task in enumerate(tasks))
        self._token = token
        self._flying: dict[_Job, Future] = {}
        self._landed: SimpleQueue[tuple[_Job, Any, BaseException | None]] = SimpleQueue()
        self._input_tries: Counter[object] = Counter()
        self._threads, self._unanswered = 0, 0.0
        self._topic = f"flarepile-echo-{token}"
        client.subscribe_topic(self._topic, self._hear)
        self._watch = in_background(client, self._count_workers)

    def top_up(self) -> bool:
        """Submit as many tasks as there is room for, and return whether any are still to finish."""
        if self._unanswered > SILENCE_SECONDS:
            raise SilenceError(f"the Dask scheduler has not answered for {SILENCE_SECONDS:g} s")
        room = max(FEWEST_IN_FLIGHT, IN_FLIGHT_PER_THREAD * self._threads)
        while len(self._flying) < room and (job := next(self._jobs, None)):
            self._submit(job)
        self.ready = len(self._flying) if len(self._flying) < room else None
        return bool(self._flying)

    def collect(self, seconds: float) -> Iterable[Finished]:
        """Yield the tasks that have finished for good, waiting up to `seconds` for the first."""
        began = time.monotonic()
        with suppress(Empty):
            for _ in range(max(1, self._landed.qsize())):
                job, value, error = self._landed.get(timeout=seconds)
                future = self._flying.pop(job)
                self._hear()
                if error is None:
                    yield Finished(job.task.unit, value)
                elif (failure := self._judge(job, future, error)) is None:
                    self._submit(job)
                else:
                    yield Finished(job.task.unit, failure=failure)
                future.release()
        # Counted here rather than by the clock, so that a client that was suspended does not blame the scheduler.
        self._unanswered += min(time.monotonic() - began, seconds)

    def close(self) -> list[Finished]:
        """Withdraw the unfinished tasks, and return the values that had arrived but were not collected."""
        self._watch.cancel()
        with suppress(Exception):  # The client may be closed.
            self._client.unsubscribe_topic(self._topic)
        self._jobs.close()  # Dask keeps the handler, and so this object, which must let go of the shared futures.
        for future in self._flying.values():
            future.release()
        self._flying.clear()
        landed = [self._landed.get() for _ in range(self._landed.qsize())]
        return [Finished(job.task.unit, value) for job, value, error in landed if error is None]

    def _submit(self, job: _Job) -> None:
        task = job.task
        key = (f"{task.kind}-{self._token}", task.unit, job.tries + job.mishaps)
        arguments = (task.function, self._timeout, job.isolated, *task.args)
        self._flying[job] = future = self._client.submit(attempt, *arguments, key=key, priority=-job.rank)
        in_background(self._client, lambda: self._fetch(job, future))

    async def _fetch(self, job: _Job, future: Future) -> None:
        # Fetching waits for as long as a value lost with its worker takes to compute again, so it is done aside.
        try:
            self._landed.put((job, pickle.loads(await self._gathered(future)), None))
        except (Exception, asyncio.CancelledError) as error:
            self._landed.put((job, None, error))

    async def _gathered(self, future: Future) -> bytes:
        while True:
            try:
                return await self._client.gather(future)
            except OSError:
                # A link that fails while a value is on its way is no fault of the task's.
                if future.status == "error":
                    raise
                await asyncio.sleep(1)

    async def _count_workers(self) -> None:
        while True:
            with suppress(OSError, AttributeError):  # The caller watches for a lost connection.
                threads = await self._client.nthreads()
                self.workers, self._threads = len(threads), sum(threads.values())
                if self._unanswered > SILENCE_SECONDS / 4:
                    # The echo comes by the stream that reports finished tasks, which can stall on its own.
                    await self._client.log_event(self._topic, "echo")
            await asyncio.sleep(1)

    def _hear(self, *_: object) -> None:
        self._unanswered = 0.0

    def _judge(self, job: _Job, future: Future, error: BaseException) -> str | None:
        """Return the traceback to record, or None if the job is to be tried again."""
        if isinstance(error, CancelledError | asyncio.CancelledError):
            raise RunError(f"the Dask scheduler dropped the work ({getattr(error, 'reason', None) or 'cancelled'})")
        killed = isinstance(error, KilledWorker)
        text = str(error) if isinstance(error, AttemptError) else "".join(traceback.format_exception(error))
        cause = error.task if isinstance(error, KilledWorker) else repr(error)
        inputs = [shared for shared in futures_of(job.task.args) if shared.status == "error"]
        if killed and cause == future.key:
            # Dask blames every task that a dead worker had been given. A process of its own shows whether it is guilty.
            job.isolated = True
        elif inputs or cause in self._input_tries:
            text = f"An input that this task shares with others failed:\n{text}"
            if inputs:
                self._input_tries[cause] += 1
                if self._input_tries[cause] > (MOST_MISHAPS if killed else self._retries):
                    return text
                self._client.retry(inputs)
        else:
            job.tries += 1
            job.isolated |= isinstance(error, HangError)
            return text if job.tries > self._retries else None
        job.mishaps += 1
        return text if job.mishaps > MOST_MISHAPS + self._retries else None
