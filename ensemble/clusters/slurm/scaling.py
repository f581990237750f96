"""How many jobs to submit and which to give back: a pure function of the queue and of the work that remains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

MOST_ROUNDS = 3
"""How often each job that the work needs may end with nothing done."""
MOST_REFUSALS = 20
"""How often in a row `sbatch` may refuse a run that has had jobs, and has none left."""
SURPLUS_SECONDS = 60.0

Phase = Literal["queued", "starting", "idle", "busy", "ending"]
"""A `starting` job runs but has no workers. An `ending` one is still in the queue, and may yet be requeued."""
_CHEAPEST_TO_LOSE = ("queued", "starting", "idle")


@dataclass(frozen=True)
class Limits:
    """The cluster file's `cores`, `minimum_jobs` and `maximum_jobs`."""

    cores: int
    minimum: int
    maximum: int

    def wanted(self, work: int) -> int:
        """Return how many jobs `work` unfinished units can keep busy."""
        return min(max(math.ceil(work / self.cores), self.minimum), self.maximum)


@dataclass(frozen=True)
class JobHistory:
    """How the run's jobs have fared."""

    accepted: bool = False
    """Whether `sbatch` has ever taken a job."""
    joined: bool = False
    """Whether a worker has ever connected."""
    strikes: int = 0
    """Jobs that were submitted, and have ended, since a unit of work last finished."""
    refusals: int = 0
    """Refusals by `sbatch` in a row."""
    resting: bool = False
    """Whether the last refusal is too recent to try again."""
    surplus_seconds: float = 0.0
    """For how long there have been more jobs than are wanted."""


@dataclass(frozen=True)
class Decision:
    """What to do now."""

    submit: int = 0
    cancel: tuple[int, ...] = ()
    """Indices into the jobs."""
    give_up: bool = False


def decide(jobs: Sequence[Phase], work: int, limits: Limits, history: JobHistory) -> Decision:
    """Return what to do about `jobs`, which are in the order of submission, with `work` units unfinished."""
    wanted = limits.wanted(work)
    # Jobs often end together, so each place gets its tries. Jobs that have never worked get no such credit.
    if history.strikes >= MOST_ROUNDS * (max(wanted, 1) if history.joined else 1):
        # A job that is at work may still finish a unit, which clears the strikes.
        return Decision(give_up="busy" not in jobs)
    if not jobs and history.refusals >= (MOST_REFUSALS if history.accepted else 1):
        return Decision(give_up=True)
    # A job that is ending is not replaced until it has gone: it may come back, or be the last strike.
    if len(jobs) < wanted:
        return Decision(submit=0 if history.resting else wanted - len(jobs))
    if history.surplus_seconds < SURPLUS_SECONDS:
        return Decision()
    # The youngest go first, since the oldest have the best places in the queue.
    spare = [index for phase in _CHEAPEST_TO_LOSE for index in reversed(range(len(jobs))) if jobs[index] == phase]
    return Decision(cancel=tuple(spare[: max(len(jobs) - jobs.count("ending") - wanted, 0)]))
