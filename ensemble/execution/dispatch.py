"""Keeps a bounded number of tasks on a cluster, and tries again those that fail."""

import asyncio
import pickle
import time
import traceback
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker, futures_of
from distributed.protocol.pickle import dumps

from ensemble.base.errors import RunError
from ensemble.clusters.connection import in_background
from ensemble.execution.supervision import AttemptError, HangError, attempt
from ensemble.execution.work import Task

FEWEST_IN_FLIGHT = 32
"""Enough waiting tasks to make an adaptive cluster grow."""
IN_FLIGHT_PER_THREAD = 4
BATCH_SECONDS = 0.05
"""How long a finished task waits for others, to be fetched with them."""
MOST_MISHAPS = 10
"""How often a task starts again for what may be no fault of its own."""
SILENCE_SECONDS = 60.0
"""How long a scheduler may leave a question unanswered before the link to it counts as broken."""


class Finished(NamedTuple):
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


def _packed(job: _Job, timeout: float | None) -> tuple[bytes, dict[int, Any]]:
    """Return the call as bytes, which the scheduler need not unpack, and the arguments that hold futures."""
    args = job.task.args
    inputs = {
        place: each
        for place, each in enumerate(args)
        if isinstance(each, Future) or (isinstance(each, list | tuple | set | dict) and futures_of(each))
    }
    plain = [None if place in inputs else each for place, each in enumerate(args)]
    return dumps((job.task.function, timeout, job.isolated, plain)), inputs


def _unpack_and_attempt(call: bytes, inputs: dict[int, Any]) -> bytes:
    function, timeout, isolated, plain = pickle.loads(call)
    return attempt(function, timeout, isolated, *(inputs.get(place, each) for place, each in enumerate(plain)))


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
        self._ended: list[tuple[_Job, Future]] = []
        self._input_tries: Counter[object] = Counter()
        self.threads, self._unanswered = 0, 0.0
        self._topic = f"flarepile-echo-{token}"
        client.subscribe_topic(self._topic, self._hear)
        self._watch = in_background(client, self._count_workers)

    def top_up(self) -> bool:
        """Submit as many tasks as there is room for, and return whether any are still to finish."""
        if self._unanswered > SILENCE_SECONDS:
            raise SilenceError(f"the Dask scheduler has not answered for {SILENCE_SECONDS:g} s")
        room = max(FEWEST_IN_FLIGHT, IN_FLIGHT_PER_THREAD * self.threads)
        # Tasks cost the scheduler less when they come several at a time.
        if (free := room - len(self._flying)) >= room // 4:
            jobs = [job for job in takewhile(bool, islice(self._jobs, free)) if job]
            self._submit(*jobs)
            self.ready = len(self._flying) if len(jobs) < free else None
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

    def _submit(self, *jobs: _Job) -> None:
        if not jobs:
            return
        keys = [(f"{job.task.kind}-{self._token}", job.task.unit, job.tries + job.mishaps) for job in jobs]
        calls, inputs = zip(*(_packed(job, self._timeout) for job in jobs), strict=True)
        futures = self._client.map(_unpack_and_attempt, calls, inputs, key=keys, priority=-jobs[0].rank, pure=False)
        self._flying.update(flights := list(zip(jobs, futures, strict=True)))
        in_background(self._client, lambda: asyncio.gather(*(self._await(*flight) for flight in flights)))

    async def _await(self, job: _Job, future: Future) -> None:
        """Wait for a task to end. The first to end then fetches the values of all that follow it closely."""
        with suppress(Exception):  # Fetching meets the same error.
            await future.exception()
        self._ended.append((job, future))
        if len(self._ended) == 1:
            await asyncio.sleep(BATCH_SECONDS)
            ended, self._ended = self._ended, []
            await self._fetch(ended)

    async def _fetch(self, ended: list[tuple[_Job, Future]]) -> None:
        # Fetching waits for as long as a value lost with its worker takes to compute again, so it is done aside.
        status = ended[0][1].status
        try:
            values = [pickle.loads(value) for value in await self._client.gather([future for _, future in ended])]
        except (Exception, asyncio.CancelledError) as error:
            if len(ended) > 1:
                await asyncio.gather(*(self._fetch([each]) for each in ended))
            elif ended[0][1].status != status:
                # The error may be the link's, as when a cut has cancelled the future meanwhile. Asking again tells.
                await self._fetch(ended)
            elif isinstance(error, OSError) and status not in ("error", "cancelled"):
                # A link that fails while a value is on its way is no fault of the task's.
                await asyncio.sleep(1)
                in_background(self._client, lambda: self._fetch(ended))
            else:
                self._landed.put((ended[0][0], None, error))
        else:
            for (job, _), value in zip(ended, values, strict=True):
                self._landed.put((job, value, None))

    async def _count_workers(self) -> None:
        while True:
            with suppress(OSError, AttributeError):  # The caller watches for a lost connection.
                threads = await self._client.nthreads()
                self.workers, self.threads = len(threads), sum(threads.values())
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
