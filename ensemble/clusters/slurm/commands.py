"""Submits, lists and cancels the workers' jobs. The jobs of one run share a name, by which they are found."""

import os
import re

from ensemble.base.errors import RunError
from ensemble.base.slurm_calls import Calls
from ensemble.clusters.slurm.directives import words

_SLURM = Calls(RunError)


def submit(script: str, name: str) -> str:
    """Submit a job script, and return the job's id."""
    # A variable such as SBATCH_ACCOUNT overrides a script's directives, but not the command line.
    directives = re.match(r"(#.*\n|\s*\n)*", script)[0].splitlines()  # type: ignore[index]
    options = [word for line in directives if line.startswith("#SBATCH ") for word in words(line[8:])]
    return _SLURM.submit(*options, f"--job-name={name}", script=script)


def listing(name: str) -> dict[str, tuple[str, str]]:
    """Return the state of each job in the queue and the reason for it, by id."""
    rows = _SLURM.table("squeue", "%i|%T|%r", "--all", *selection(name))
    return {number: (state, reason) for number, state, reason in rows if number.isdigit()}


def cancel(*ids: str) -> None:
    """Cancel jobs by their ids."""
    _SLURM.run("scancel", *ids)


def cancel_all(name: str) -> None:
    """Cancel all the jobs of a run."""
    _SLURM.run("scancel", *selection(name))


def selection(name: str) -> tuple[str, str]:
    """Return the options with which `squeue` and `scancel` pick the jobs of a run."""
    return f"--name={name}", f"--user={os.getuid()}"
