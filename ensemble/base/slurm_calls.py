"""Calls SLURM's commands, for a run's workers and for its controller.

It is sent to the far end of an SSH connection with the agent, as `errors` is, so it imports nothing else of ours.
"""

import os
import re
import subprocess
from pathlib import Path
from typing import Any

from ensemble.base.errors import RunError

COMMAND_SECONDS = 60.0
_UNWANTED = ("SQUEUE_", "SCANCEL_", "SINFO_", "SBATCH_ARRAY_INX", "SBATCH_WAIT=", "SBATCH_ERROR")
"""Variables that would filter what is listed and cancelled, or make jobs that cannot be followed."""


def run(*command: str, script: str = "", folder: Path | None = None, hidden: tuple[str, ...] = ()) -> str:
    """Run a command in `folder`, without the `hidden` variables, and return its output. Ctrl-C cannot cut it."""
    unwanted = (*_UNWANTED, *hidden)
    environment = {name: value for name, value in os.environ.items() if not f"{name}=".startswith(unwanted)}
    if clusters := environment.get("SBATCH_CLUSTERS"):
        environment["SLURM_CLUSTERS"] = clusters
    try:
        done = subprocess.run(
            command,
            input=os.fsencode(script),
            capture_output=True,
            cwd=folder,
            env=environment,
            timeout=COMMAND_SECONDS,
            start_new_session=True,
        )
    except OSError as error:
        raise RunError(f"cannot run {command[0]} ({error.strerror}): use a machine that submits to SLURM") from None
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} did not answer within {COMMAND_SECONDS:.0f} s") from None
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace")
        raise RunError(f"{command[0]} refused: {' '.join(said.split())}")
    return os.fsdecode(done.stdout)


def submit(*arguments: str, **how: Any) -> str:
    """Run `sbatch`, and return the job's id."""
    said = run("sbatch", *arguments, **how)
    # Sites wrap sbatch in scripts that print numbers of their own.
    if found := re.search(r"(?m)^(Submitted batch job )?(?P<id>\d+)(;\S+| on cluster \S+)?\s*$", said):
        return found["id"]
    raise RunError(f"sbatch named no job: {' '.join(said.split())!r:.300}")


def table(program: str, fields: str, *selection: str) -> list[list[str]]:
    """Return the rows of `squeue` or `sinfo`. Of the `fields`, such as `%i|%T`, the last may hold any text."""
    text, bars = run(program, "--noheader", *selection, f"--format={fields}"), fields.count("|")
    rows = (line.lstrip().split("|", bars) for line in text.split("\n") if line)
    return [row for row in rows if len(row) > bars]
