"""The controller as a SLURM job, and the jobs that belong to a run."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ensemble.base.slurm_calls import Calls

from .run_folder import RunFolder, write_whole
from .wire import RefusalError, TroubleError

_LARGE = (
    "SBATCH_EXCLUSIVE",
    "SBATCH_GRES",
    "SBATCH_GPU",
    "SBATCH_CPUS_PER_GPU",
    "SBATCH_MEM_PER_GPU",
    "SBATCH_CORE_SPEC",
)
"""Variables of a user's profile that are meant for the workers' jobs, and would make the controller's large."""


class Job(NamedTuple):
    """A line of the queue."""

    id: str
    state: str
    reason: str
    is_controller: bool


def slurm(run: RunFolder, *command: str) -> str:
    """Run one of SLURM's commands, and return what it prints."""
    return Calls(TroubleError, run.control).run(*command)


def jobs_of(run: RunFolder) -> list[Job]:
    """Return the run's jobs. They are known by their working directory, which the workers have from the controller."""
    rows = Calls(TroubleError).table("squeue", "%i|%T|%r|%j|%Z", "--all", f"--user={os.getuid()}")
    ours = {str(run.control), str(run.control.resolve())}
    return [Job(row[0], row[1], row[2], row[3] == run.job_name) for row in rows if row[4] in ours]


def submit_job(run: RunFolder, command: list[str], job: dict[str, Any], *more: str) -> str:
    """Queue a controller, and return its job's id. SLURM holds it back while another of the same name exists."""
    script = run.control / "controller.sh"
    lines = [
        "#!/bin/bash -l" if job.get("login_shell") else "#!/usr/bin/env bash",
        *(f"export {name}={shlex.quote(value)}" for name, value in os.environ.items() if name.startswith(_LARGE)),
        *job["prologue"],
        f"exec {shlex.join(command)}",
        "",
    ]
    write_whole(script, os.fsencode("\n".join(lines)))
    # On the command line, options win over SBATCH_* variables, and the last of them over the others.
    ours = [f"--job-name={run.job_name}", "--dependency=singleton", "--open-mode=append"]
    # To SLURM, % in this path begins a pattern, unless the path has a backslash.
    log = str(run.log).replace("\\", "\\\\") if "\\" in str(run.log) else str(run.log).replace("%", "%%")
    ours += [f"--output={log}", f"--error={log}"]
    try:
        return Calls(TroubleError, run.control, _LARGE).submit(*job["options"], *more, *ours, script.name)
    except TroubleError as error:
        if re.search(r"(?i)invalid|unrecognized|not (be satisfied|available)", str(error)):
            keys = "`queue`, `account` and `directives`, or `remote.controller_queue` and `controller_directives`"
            raise RefusalError(f"{error}. Check {keys}") from None
        raise


def check_queue(job: dict[str, Any], note: Callable[[str], None]) -> None:
    """Warn if the controller's job would get a whole node, and refuse if that would leave none for the workers."""
    calls, whole, nodes, usual = Calls(TroubleError), dict[str, bool](), Counter[str](), ""
    with suppress(TroubleError):  # Without these commands there is no warning, and the run may well work.
        for name, sharing, count in calls.table("sinfo", "%P|%h|%D"):
            usual = name[:-1] if name.endswith("*") else usual
            whole[name.removesuffix("*")] = sharing == "EXCLUSIVE"
            nodes[name.removesuffix("*")] += int(count) if count.isdigit() else 1000
        if re.search(r"SelectType\s*=\s*select/linear", calls.run("scontrol", "show", "config")):
            whole = dict.fromkeys(whole, True)
    usual = os.environ.get("SBATCH_PARTITION") or usual
    queue = job["queue"] or usual
    if not all(whole.get(name) for name in queue.split(",")):
        return
    line = "controller: login"
    for name in sorted(whole, key=lambda name: not re.search("shar|serial|small", name)):
        if not whole[name]:
            with suppress(TroubleError):
                calls.run("sbatch", *job["options"], f"--partition={name}", "--test-only", "--wrap=true")
                line = f"controller_queue: {name}"
                break
    trouble, advice = f"the queue {queue} gives whole nodes", f"Add this line under `remote`:  {line}"
    if nodes[queue] == 1 and queue == (job["workers_queue"] or usual):
        raise RefusalError(f"{trouble} and has only one, which the controller would keep from its workers. {advice}")
    note(f"warning: {trouble}, so the controller takes one for itself, and you are charged for it. {advice}")


def is_requeued(run: RunFolder, job: str, restarts: int) -> bool:
    """Return whether SLURM will start a job again by itself. It had done that `restarts` times before this start."""
    with suppress(TroubleError, ValueError):
        return (
            int(slurm(run, "squeue", "--noheader", "--states=all", f"--jobs={job}", "--Format=RestartCnt")) > restarts
        )
    return False


def silence(run: RunFolder, job: str) -> None:
    """Have SLURM send no mail at the end of a job that has a successor."""
    with suppress(TroubleError):  # It is too late for a job that has been preempted.
        slurm(run, "scontrol", "update", f"JobId={job}", "MailType=NONE")


def send_mail(run: RunFolder, options: list[str], *, failed: bool) -> None:
    """Queue a job that ends at once, since SLURM sends mail only about jobs."""
    ours = [f"--job-name=flarepile-{run.folder.name}", "--output=/dev/null", "--chdir=/", f"--wrap=exit {failed:d}"]
    try:
        Calls(TroubleError, hidden=_LARGE).submit(*options, *ours)
    except TroubleError as error:
        print(f"no mail is sent: {error}")


def time_of(run: RunFolder, job: str) -> tuple[int, int] | None:
    """Return a job's time limit and the time that it has left, in seconds, or None if it has no limit."""
    said = slurm(run, "squeue", "--noheader", f"--jobs={job}", "--format=%l %L")
    times = re.findall(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", said)
    seconds = [sum(int(n or 0) * unit for n, unit in zip(each, (86400, 3600, 60, 1), strict=True)) for each in times]
    return (seconds[0], seconds[1]) if len(seconds) == 2 else None
