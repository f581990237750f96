"""Follows a run's SLURM jobs, and carries out what `scaling.decide` says of them.

Dask's own adaptive scaling never asks the queue. It takes a job that died, or one with several workers that reached
its end of life, for one that is yet to start, and waits for ever.
"""

import asyncio
import math
import os
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any, Self

from distributed import Scheduler, SchedulerPlugin

from ensemble.base import slurm_calls
from ensemble.base.errors import RunError
from ensemble.clusters.cluster import tallied
from ensemble.clusters.connection import Connection, logger
from ensemble.clusters.slurm.directives import words
from ensemble.clusters.slurm.scaling import JobHistory, Limits, Phase, decide

STEP_SECONDS = 0.5
LONGEST_POLL_SECONDS = 30.0
STUCK_SECONDS = 600.0
"""A job on a node that hangs can be COMPLETING for days. After this long it no longer counts."""
WORKER_NAME = '"${SLURM_JOB_ID}-${SLURM_RESTART_COUNT:-0}"'
"""A requeued job needs a new name, since the scheduler may not yet have given up its old workers."""
job_logger = logger.getChild("jobs")
"""A controller writes what it says into its log, where `logs` finds the jobs that failed."""
job_logger.setLevel("INFO")


@dataclass
class _Job:
    born_at: int
    """How many units of work had finished when it was submitted."""
    state: str = "pending"
    """As the user reads it, with the queue's reason."""
    workers: set[str] = field(default_factory=set)
    joined: bool = False
    dismissed: bool = False
    ending_since: float | None = None


class Fleet(SchedulerPlugin):
    """The jobs of one run, which share the name of its `folder`. It works in the scheduler's event loop."""

    def __init__(self, scheduler: Scheduler, script: str, folder: Path, limits: Limits, advice: str) -> None:
        self.scheduler, self.script, self.folder, self.limits, self.advice = scheduler, script, folder, limits, advice
        self.jobs: dict[str, _Job] = {}
        self.written_off: set[str] = set()
        self.remaining: int | None = None
        self.finished = self.strikes = self.refusals = 0
        self.trouble = ""
        self.fault: str | None = None
        self.stopping = self.accepted = self.joined = self.warned = False
        self.needed_at = self.submit_at = monotonic()
        self.poll_at, self.poll_seconds = math.inf, 1.0

    def __enter__(self) -> Self:
        self.scheduler.add_plugin(self, name="flarepile-fleet")
        self.running = asyncio.run_coroutine_threadsafe(self._run(), self.scheduler.loop.asyncio_loop)
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping = True
        try:
            # A submission that is under way must end first, or its job would be missed.
            self.running.result()
        finally:
            self._cancel_all()

    def watch(self, connection: Connection) -> str | None:
        """Raise `RunError` if the jobs cannot work. While there are no workers, return the state of the jobs."""
        self.remaining = connection.remaining
        if self.fault:
            raise RunError(self.fault)
        if self.running.done():
            self.running.result()
        if self.scheduler.workers:
            return None
        if states := [job.state for job in list(self.jobs.values())]:
            return f"SLURM jobs: {tallied(states)}"
        return self.trouble if self.refusals else None

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        if job := self.jobs.get(str(scheduler.workers[worker].name).partition("-")[0]):
            job.workers.add(worker)
            job.joined = self.joined = True

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        for job in self.jobs.values():
            job.workers.discard(worker)
        self._poll_soon()

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        if start == "processing" and finish in ("memory", "erred"):
            # An input, such as a spin-up, is lost with its job. A task that failed by ending its jobs is no progress.
            task = self.scheduler.tasks[key]
            if not task.dependents and task.suspicious <= self.scheduler.allowed_failures:
                self.finished, self.strikes = self.finished + 1, 0

    async def _run(self) -> None:
        while not self.stopping and self.fault is None:
            if (self.jobs or self.refusals) and monotonic() >= self.poll_at:
                await self._poll()
            now, work, ids = monotonic(), self._work(), list(self.jobs)
            phases = [self._phase(job) for job in self.jobs.values()]
            if sum(phase != "ending" for phase in phases) <= self.limits.wanted(work):
                self.needed_at = now
            history = JobHistory(
                self.accepted, self.joined, self.strikes, self.refusals, now < self.submit_at, now - self.needed_at
            )
            decision = decide(phases, work, self.limits, history)
            if decision.give_up:
                self.fault = self.trouble
            elif decision.submit:
                await self._submit()
                continue
            for index in decision.cancel:
                await self._dismiss(ids[index])
            await asyncio.sleep(STEP_SECONDS)

    def _work(self) -> int:
        """Count the units that remain. If the caller has not said, count the unfinished tasks that feed no other."""
        if self.remaining is not None:
            return self.remaining
        unfinished = ("waiting", "no-worker", "queued", "processing")
        return sum(task.state in unfinished and not task.dependents for task in self.scheduler.tasks.values())

    def _phase(self, job: _Job) -> Phase:
        if job.dismissed or (job.ending_since is not None and not job.workers):
            return "ending"
        if job.workers:
            return "busy" if any(self.scheduler.workers[each].processing for each in job.workers) else "idle"
        return "queued" if job.state.startswith("pending") else "starting"

    def _poll_soon(self) -> None:
        self.poll_seconds = 1.0
        self.poll_at = min(self.poll_at, monotonic() + self.poll_seconds)

    async def _poll(self) -> None:
        """Ask the queue, less and less often while nothing happens."""
        self.poll_seconds = min(1.5 * self.poll_seconds, LONGEST_POLL_SECONDS)
        self.poll_at = monotonic() + self.poll_seconds
        try:
            rows = await asyncio.to_thread(listing, self.folder.name)
        except RunError as error:
            for job in self.jobs.values():
                job.state = f"in an unknown state ({error})"
            return
        # A busy controller can take a job although sbatch reports a failure.
        for number in sorted(rows.keys() - self.jobs.keys() - self.written_off, key=int):
            self.jobs[number], self.accepted = _Job(self.finished), True
            for worker in self.scheduler.workers:
                self.add_worker(self.scheduler, worker)
        for number, job in list(self.jobs.items()):
            if number in rows:
                await self._update(number, job, *rows[number])
            elif not job.workers:
                del self.jobs[number]
                self._count_ending(number, job)

    async def _update(self, number: str, job: _Job, state: str, reason: str) -> None:
        job.state = state.lower() + ("" if reason == "None" else f" ({reason})")
        job.ending_since = (job.ending_since or monotonic()) if state == "COMPLETING" else None
        stuck = job.ending_since is not None and monotonic() - job.ending_since > STUCK_SECONDS
        # SLURM holds a job that a node failed to launch until someone releases it.
        failed = stuck or reason.replace("_", " ").startswith("launch failed")
        if failed or (job.dismissed and state != "COMPLETING"):
            self._count_ending(number, job)
            await self._dismiss(number)
        if stuck:
            self.written_off.add(number)
            del self.jobs[number]

    def _count_ending(self, number: str, job: _Job) -> None:
        if job.dismissed:
            return
        log = self.folder / f"{number}.log"
        try:
            text = log.read_text(errors="replace")
            tail = "".join(f"\n  {line[:300]}" for line in text.splitlines()[-12:])
            said = f"{log} ends:{tail}" if tail else f"{log} is empty."
        except OSError:
            text, said = "", f"There is no {log}: do the compute nodes see that folder?"
        if "worker-lifetime-reached" not in text:
            job_logger.info("job %s ended before its work did. Its log is %s", number, log)
        if job.born_at == self.finished and (self._work() or not job.joined):
            self.strikes += 1
            self.trouble = f"SLURM jobs keep ending before {self._diagnosis(job, text)} {said}"

    def _diagnosis(self, job: _Job, log: str) -> str:
        if job.joined:
            return "a task is done. Are `lifetime` and `memory` enough?"
        if re.search(r"failure-to-start-.*TimeoutError|Timed out (starting worker|connecting Nanny)", log):
            return "their workers connect. They did not start within `start_timeout`: raise it."
        return f"their workers connect. {self.advice}"

    async def _submit(self) -> None:
        # A variable such as SBATCH_ACCOUNT overrides a script's directives, but not the command line.
        head = re.match(r"(#.*\n|\s*\n)*", self.script)[0].splitlines()  # type: ignore[index]
        options = [word for line in head if line.startswith("#SBATCH ") for word in words(line[8:])]
        options.append(f"--job-name={self.folder.name}")
        try:
            number = await asyncio.to_thread(slurm_calls.submit, *options, script=self.script)
        except RunError as error:
            # A site may limit a user's jobs, or its controller be busy.
            self.refusals += 1
            self.submit_at = monotonic() + LONGEST_POLL_SECONDS
            self.poll_at = min(self.poll_at, self.submit_at)
            self.trouble = f"{error}. `--dry-run` prints the job script"
            if self.jobs and not self.warned:
                logger.warning("going on with %d of the SLURM jobs: %s", len(self.jobs), error)
                self.warned = True
            return
        self.jobs[number], self.accepted, self.refusals = _Job(self.finished), True, 0
        self._poll_soon()

    async def _dismiss(self, number: str) -> None:
        """Give a job back. It counts towards the maximum until it has left the queue."""
        job = self.jobs[number]
        if not job.dismissed:
            job.dismissed = True
            self._poll_soon()
        if job.workers:
            await self.scheduler.retire_workers(list(job.workers))
        with suppress(RunError):  # The next poll tries again.
            await asyncio.to_thread(slurm_calls.run, "scancel", number)

    def _cancel_all(self) -> None:
        try:
            cancel_all(self.folder.name)
        except RunError as error:
            if self.jobs:
                command = shlex.join(["scancel", *_selection(self.folder.name)])
                logger.warning("%s. Release the jobs with: %s", error, command)


def listing(name: str) -> dict[str, tuple[str, str]]:
    """Return the state of each of a run's jobs in the queue and the reason for it, by id."""
    rows = slurm_calls.table("squeue", "%i|%T|%r", "--all", *_selection(name))
    return {number: (state, reason) for number, state, reason in rows if number.isdigit()}


def cancel_all(name: str) -> None:
    slurm_calls.run("scancel", *_selection(name))


def _selection(name: str) -> tuple[str, str]:
    """Return the options with which `squeue` and `scancel` pick the jobs of a run."""
    return f"--name={name}", f"--user={os.getuid()}"
