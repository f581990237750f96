"""Keeps as many SLURM jobs as the work needs, and notices when they cannot work.

Dask's own adaptive scaling never asks the queue. It takes a job that died, or one with several workers that reached
its end of life, for one that is yet to start, and waits for ever.
"""

import asyncio
import math
import os
import shlex
import subprocess
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any, Self

from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler, SchedulerPlugin

from ensemble.base.errors import RunError
from ensemble.clusters.cluster import logger, tallied

STEP_SECONDS = 0.5
SURPLUS_SECONDS = 60.0
LONGEST_POLL_SECONDS = 30.0
COMMAND_SECONDS = 60.0
MOST_STRIKES = 3


def slurm(*command: str) -> str:
    """Run one of SLURM's commands and return what it prints. Ctrl-C does not cut it short."""
    # These would filter what squeue lists and scancel cancels.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment,
            timeout=COMMAND_SECONDS,
            start_new_session=True,
        )
    except OSError as error:
        raise RunError(f"cannot run {command[0]} ({error.strerror}): use a machine that submits to SLURM") from None
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} did not answer within {COMMAND_SECONDS:.0f} s") from None
    if done.returncode:
        raise RunError(f"{command[0]} refused: {' '.join((done.stderr or done.stdout).split())}")
    return done.stdout


class Job(SLURMJob):
    """dask-jobqueue's job, under a name that neither a directive nor SBATCH_JOB_NAME can change."""

    # Sites wrap sbatch in scripts that print numbers of their own.
    job_id_regexp = r"(?m)^(Submitted batch job )?(?P<job_id>\d+)(;\S+)?\s*$"

    async def _submit_job(self, script_filename: str) -> str:
        return await asyncio.to_thread(slurm, "sbatch", f"--job-name={self.job_name}", script_filename)


@dataclass
class _Submitted:
    id: str
    state: str = "pending"
    workers: set[str] = field(default_factory=set)
    joined: bool = False


class Fleet(SchedulerPlugin):
    """The jobs of one run, which share the name of its `folder`. It works in the scheduler's event loop."""

    def __init__(
        self, scheduler: Scheduler, make: Callable[[int], Job], folder: Path, *, cores: int, limits: tuple[int, int]
    ) -> None:
        self.scheduler, self.make, self.folder, self.cores = scheduler, make, folder, cores
        self.minimum, self.maximum = limits
        self.jobs: dict[str, _Submitted] = {}
        self.submitted = 0
        self.strikes = 0
        """Jobs that were refused, or that ended with work waiting, since a task last finished."""
        self.trouble = ""
        self.fault: str | None = None
        self.stopping = self.refused = self.worked = False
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

    def watch(self) -> str | None:
        """Raise `RunError` if the jobs cannot work. While there are no workers, return the state of the jobs."""
        if self.fault:
            raise RunError(self.fault)
        if self.running.done():
            self.running.result()
        states = [job.state for job in list(self.jobs.values())]
        return None if self.scheduler.workers or not states else f"SLURM jobs: {tallied(states)}"

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        if job := self.jobs.get(str(scheduler.workers[worker].name).partition("-")[0]):
            job.workers.add(worker)
            job.joined = self.worked = True

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        for job in self.jobs.values():
            job.workers.discard(worker)
        self._poll_soon()

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        if start == "processing" and finish in ("memory", "erred"):
            self.strikes = 0

    async def _run(self) -> None:
        while not self.stopping and self.fault is None:
            if self.jobs and monotonic() >= self.poll_at:
                await self._poll()
            wanted = min(max(math.ceil(self._tasks() / self.cores), self.minimum), self.maximum)
            if wanted >= len(self.jobs):
                self.needed_at = monotonic()
            # Jobs that worked often end together, so each of the fleet's places gets its tries.
            if self.strikes >= MOST_STRIKES * (self.maximum if self.worked else 1):
                self.fault = self.trouble
            elif wanted > len(self.jobs) and monotonic() >= self.submit_at:
                await self._submit()
                continue
            elif monotonic() - self.needed_at > SURPLUS_SECONDS:
                await self._shrink(len(self.jobs) - wanted)
            await asyncio.sleep(STEP_SECONDS)

    def _tasks(self) -> int:
        running = sum(len(worker.processing) for worker in self.scheduler.workers.values())
        return running + len(self.scheduler.queued) + len(self.scheduler.unrunnable)

    def _poll_soon(self) -> None:
        self.poll_seconds = 1.0
        self.poll_at = min(self.poll_at, monotonic() + self.poll_seconds)

    async def _poll(self) -> None:
        """Ask the queue, less and less often while nothing happens."""
        self.poll_seconds = min(1.5 * self.poll_seconds, LONGEST_POLL_SECONDS)
        self.poll_at = monotonic() + self.poll_seconds
        try:
            listing = await asyncio.to_thread(slurm, "squeue", "--all", "--noheader", *self._ours, "--format=%i|%T|%r")
        except RunError as error:
            for job in self.jobs.values():
                job.state = f"in an unknown state ({error})"
            return
        rows = {row[0]: row[1:] for line in listing.splitlines() if len(row := line.strip().split("|", 2)) == 3}
        for name, job in list(self.jobs.items()):
            state, reason = rows.get(job.id, ("COMPLETING", ""))
            if state != "COMPLETING":
                job.state = state.lower() + ("" if reason == "None" else f" ({reason})")
            elif not job.workers:
                del self.jobs[name]
                if self._tasks() or not job.joined:
                    self.strikes += 1
                    self.trouble = self._ending(job)

    async def _submit(self) -> None:
        job = self.make(self.submitted)
        try:
            await job.start()
        except (RunError, ValueError, OSError) as error:
            # A site may limit a user's jobs, or its controller be busy: only a first job is refused for good.
            self.submit_at = monotonic() + LONGEST_POLL_SECONDS
            if not self.jobs:
                self.strikes += self.maximum if self.submitted else MOST_STRIKES
                self.trouble = f"{error}. `--dry-run` prints the job script"
            elif not self.refused:
                logger.warning("going on with %d of the SLURM jobs: %s", len(self.jobs), error)
            self.refused = True
            return
        self.jobs[job.name] = _Submitted(job.job_id)
        self.submitted += 1
        self._poll_soon()

    async def _shrink(self, surplus: int) -> None:
        """Give back jobs that have nothing to do, those that are still queued first."""
        workers = self.scheduler.workers
        idle = [name for name, job in self.jobs.items() if not any(workers[each].processing for each in job.workers)]
        for name in sorted(idle, key=lambda name: self.jobs[name].joined)[:surplus]:
            job = self.jobs.pop(name)
            if job.workers:
                await self.scheduler.retire_workers(list(job.workers))
            with suppress(RunError):
                await asyncio.to_thread(slurm, "scancel", job.id)

    def _ending(self, job: _Submitted) -> str:
        log = self.folder / f"{job.id}.log"
        try:
            tail = "".join(f"\n  {line[:300]}" for line in log.read_text(errors="replace").splitlines()[-12:])
            said = f"{log} ends:{tail}" if tail else f"{log} is empty."
        except OSError:
            said = f"There is no {log}: do the compute nodes see that folder?"
        if job.joined:
            return f"SLURM jobs keep ending before a task is done. Are `lifetime` and `memory` enough? {said}"
        return f"SLURM jobs keep ending before their workers connect. Check `prologue` and the interfaces. {said}"

    @property
    def _ours(self) -> tuple[str, str]:
        return f"--name={self.folder.name}", f"--user={os.getuid()}"

    def _cancel_all(self) -> None:
        try:
            slurm("scancel", *self._ours)
        except RunError as error:
            if self.jobs:
                logger.warning("%s. Release the jobs with: %s", error, shlex.join(["scancel", *self._ours]))
