"""Calls `sbatch`, `squeue` and `scancel`. The jobs of one run share a name, by which they are found."""

import os
import re
import shlex
import subprocess

from ensemble.base.errors import RunError

COMMAND_SECONDS = 60.0
_UNWANTED = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_WAIT=", "SBATCH_ERROR")
"""Variables that would filter what is listed and cancelled, or make jobs that cannot be followed."""


def submit(script: str, name: str) -> str:
    """Submit a job script, and return the job's id."""
    # A variable such as SBATCH_ACCOUNT overrides a script's directives, but not the command line.
    directives = re.match(r"(#.*\n|\s*\n)*", script)[0].splitlines()  # type: ignore[index]
    options = [word for line in directives if line.startswith("#SBATCH ") for word in words(line[8:])]
    said = _run("sbatch", *options, f"--job-name={name}", script=script)
    # Sites wrap sbatch in scripts that print numbers of their own.
    if found := re.search(r"(?m)^(Submitted batch job )?(?P<id>\d+)(;\S+| on cluster \S+)?\s*$", said):
        return found["id"]
    raise RunError(f"sbatch named no job: {' '.join(said.split()):.300}")


def words(directive: str) -> list[str]:
    """Split a directive as `sbatch` does: quotes hold words together, and `#` starts a comment."""
    return shlex.split(directive, comments=True)


def listing(name: str) -> dict[str, tuple[str, str]]:
    """Return the state of each job in the queue and the reason for it, by id."""
    text = _run("squeue", "--all", "--noheader", *selection(name), "--format=%i|%T|%r")
    rows = (line.strip().split("|", 2) for line in text.splitlines())
    return {row[0]: (row[1], row[2]) for row in rows if len(row) == 3 and row[0].isdigit()}


def cancel(*ids: str) -> None:
    """Cancel jobs by their ids."""
    _run("scancel", *ids)


def cancel_all(name: str) -> None:
    """Cancel all the jobs of a run."""
    _run("scancel", *selection(name))


def selection(name: str) -> tuple[str, str]:
    """Return the options with which `squeue` and `scancel` pick the jobs of a run."""
    return f"--name={name}", f"--user={os.getuid()}"


def _run(*command: str, script: str = "") -> str:
    """Run one of SLURM's commands and return what it prints. Ctrl-C does not cut it short."""
    environment = {name: value for name, value in os.environ.items() if not f"{name}=".startswith(_UNWANTED)}
    if clusters := environment.get("SBATCH_CLUSTERS"):
        environment["SLURM_CLUSTERS"] = clusters
    try:
        done = subprocess.run(
            command,
            input=script,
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
