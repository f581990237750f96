"""The controller as a SLURM job, and the jobs that belong to a run."""

import os
import re
import shlex
import shutil
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

from ensemble.base import slurm_calls
from ensemble.base.errors import InputError, RunError
from ensemble.remote.agent.run_folder import RunFolder, write_whole
from ensemble.remote.agent.wire import Note

_LARGE = tuple(f"SBATCH_{name}" for name in ("EXCLUSIVE", "GRES", "GPU", "CPUS_PER_GPU", "MEM_PER_GPU", "CORE_SPEC"))
"""Variables of a user's profile that are meant for the workers' jobs, and would make the controller's large."""


class Job(NamedTuple):
    """A line of the queue."""

    id: str
    state: str
    reason: str
    is_controller: bool


def check_slurm() -> str:
    """Return where sbatch is."""
    for program in "sbatch", "squeue", "scancel":
        if not shutil.which(program):
            raise InputError(
                f"there is no {program}, even in a login shell. Name a login node of the cluster as `remote.host`, "
                "load SLURM's module in `remote.setup`, or use `kind: local` for a workstation"
            )
    return str(shutil.which("sbatch"))


def jobs_of(run: RunFolder) -> list[Job]:
    """Return the run's jobs. They are known by their working directory, which the workers have from the controller."""
    rows = slurm_calls.table("squeue", "%i|%T|%r|%j|%Z", "--all", f"--user={os.getuid()}")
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
        return slurm_calls.submit(*job["options"], *more, *ours, script.name, folder=run.control, hidden=_LARGE)
    except RunError as error:
        if re.search(r"(?i)invalid|unrecognized|not (be satisfied|available)", str(error)):
            keys = "`queue`, `account` and `directives`, or `remote.controller_queue` and `controller_directives`"
            raise InputError(f"{error}. Check {keys}") from None
        raise


def check_queue(job: dict[str, Any], note: Note) -> None:
    """Warn if the controller's job would get a whole node, and refuse if that would leave none for the workers."""
    whole, nodes, usual = dict[str, bool](), Counter[str](), ""
    with suppress(RunError):  # Without these commands there is no warning, and the run may well work.
        for name, sharing, count in slurm_calls.table("sinfo", "%P|%h|%D"):
            usual = name[:-1] if name.endswith("*") else usual
            whole[name.removesuffix("*")] = sharing == "EXCLUSIVE"
            nodes[name.removesuffix("*")] += int(count) if count.isdigit() else 1000
        if re.search(r"SelectType\s*=\s*select/linear", slurm_calls.run("scontrol", "show", "config")):
            whole = dict.fromkeys(whole, True)
    usual = os.environ.get("SBATCH_PARTITION") or usual
    queue = job["queue"] or usual
    if not all(whole.get(name) for name in queue.split(",")):
        return
    line = "controller: login"
    for name in sorted(whole, key=lambda name: not re.search("shar|serial|small", name)):
        if not whole[name]:
            with suppress(RunError):
                slurm_calls.run("sbatch", *job["options"], f"--partition={name}", "--test-only", "--wrap=true")
                line = f"controller_queue: {name}"
                break
    trouble, advice = f"the queue {queue} gives whole nodes", f"Add this line under `remote`:  {line}"
    if nodes[queue] == 1 and queue == (job["workers_queue"] or usual):
        raise InputError(f"{trouble} and has only one, which the controller would keep from its workers. {advice}")
    note(f"warning: {trouble}, so the controller takes one for itself, and you are charged for it. {advice}")


def is_requeued(job: str, restarts: int) -> bool:
    """Return whether SLURM will start a job again by itself. It had done that `restarts` times before this start."""
    with suppress(RunError, ValueError):
        return int(_about(job, "--states=all", "--Format=RestartCnt")) > restarts
    return False


def _about(job: str, *options: str) -> str:
    return slurm_calls.run("squeue", "--noheader", f"--jobs={job}", *options)


def silence(job: str) -> None:
    """Have SLURM send no mail at the end of a job that has a successor."""
    with suppress(RunError):  # It is too late for a job that has been preempted.
        slurm_calls.run("scontrol", "update", f"JobId={job}", "MailType=NONE")


def send_mail(run: RunFolder, options: list[str], *, failed: bool) -> None:
    """Queue a job that ends at once, since SLURM sends mail only about jobs."""
    ours = [f"--job-name=flarepile-{run.folder.name}", "--output=/dev/null", "--chdir=/", f"--wrap=exit {failed:d}"]
    try:
        slurm_calls.submit(*options, *ours, hidden=_LARGE)
    except RunError as error:
        print(f"no mail is sent: {error}")


def time_of(job: str) -> tuple[int, int] | None:
    """Return a job's time limit and the time that it has left, in seconds, or None if it has no limit."""
    times = re.findall(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", _about(job, "--format=%l %L"))
    seconds = [sum(int(n or 0) * unit for n, unit in zip(each, (86400, 3600, 60, 1), strict=True)) for each in times]
    return (seconds[0], seconds[1]) if len(seconds) == 2 else None
