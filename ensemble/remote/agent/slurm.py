"""The controller as a SLURM job, and the jobs that belong to a run."""

import os
import re
import shlex
import subprocess
from typing import Any, NamedTuple

from .run_folder import RunFolder, write_whole
from .wire import RefusalError, TroubleError

COMMAND_SECONDS = 60.0
_UNWANTED = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_WAIT=")
"""Variables that would filter what is listed and cancelled, or make a job that cannot be followed."""


class Job(NamedTuple):
    """A line of the queue."""

    id: str
    state: str
    reason: str
    is_controller: bool


def slurm(run: RunFolder, *command: str) -> str:
    """Run one of SLURM's commands, and return what it prints."""
    environment = {name: value for name, value in os.environ.items() if not f"{name}=".startswith(_UNWANTED)}
    if clusters := environment.get("SBATCH_CLUSTERS"):
        environment["SLURM_CLUSTERS"] = clusters
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=run.control,
            env=environment,
            timeout=COMMAND_SECONDS,
        )
    except OSError as error:
        raise TroubleError(f"cannot run {command[0]} ({error.strerror})") from None
    except subprocess.TimeoutExpired:
        raise TroubleError(f"{command[0]} did not answer within {COMMAND_SECONDS:.0f} s") from None
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace")
        raise TroubleError(f"{command[0]} refused: {' '.join(said.split())}")
    return os.fsdecode(done.stdout)


def jobs_of(run: RunFolder) -> list[Job]:
    """Return the run's jobs. They are known by their working directory, which the workers have from the controller."""
    listing = slurm(run, "squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%i|%T|%r|%j|%Z")
    rows = (line.split("|", 4) for line in listing.split("\n"))
    ours = {str(run.control), str(run.control.resolve())}
    return [Job(row[0], row[1], row[2], row[3] == run.job_name) for row in rows if len(row) == 5 and row[4] in ours]


def submit_job(run: RunFolder, command: list[str], job: dict[str, Any], *more: str) -> str:
    """Queue a controller, and return its job's id. SLURM holds it back while another of the same name exists."""
    script = run.control / "controller.sh"
    lines = ["#!/usr/bin/env bash", *job["prologue"], f"exec {shlex.join(command)}", ""]
    write_whole(script, os.fsencode("\n".join(lines)))
    # On the command line, options win over SBATCH_* variables, and the last of them over the others.
    ours = [f"--job-name={run.job_name}", "--dependency=singleton", "--open-mode=append"]
    # To SLURM, % in this path begins a pattern, unless the path has a backslash.
    log = str(run.log).replace("\\", "\\\\") if "\\" in str(run.log) else str(run.log).replace("%", "%%")
    ours += [f"--output={log}", f"--error={log}"]
    try:
        said = slurm(run, "sbatch", *job["options"], *more, *ours, script.name)
    except TroubleError as error:
        if re.search(r"(?i)invalid|unrecognized|not (be satisfied|available)", str(error)):
            raise RefusalError(f"{error}. Check `queue`, `account` and `directives` in the cluster file") from None
        raise
    # Sites wrap sbatch in scripts that print numbers of their own.
    if not (found := re.search(r"(?m)^(?:Submitted batch job )?(\d+)(;\S+| on cluster \S+)?\s*$", said)):
        raise TroubleError(f"sbatch named no job: {said!r:.300}")
    return found[1]


def time_of(run: RunFolder, job: str) -> tuple[int, int] | None:
    """Return a job's time limit and the time that it has left, in seconds, or None if it has no limit."""
    said = slurm(run, "squeue", "--noheader", f"--jobs={job}", "--format=%l %L")
    times = re.findall(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", said)
    seconds = [sum(int(n or 0) * unit for n, unit in zip(each, (86400, 3600, 60, 1), strict=True)) for each in times]
    return (seconds[0], seconds[1]) if len(seconds) == 2 else None
