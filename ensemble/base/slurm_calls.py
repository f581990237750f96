"""Calls SLURM's commands, for a run's workers and for its controller.

It is sent to the far end of an SSH connection with the agent, so it imports only the standard library.
"""

import os
import re
import subprocess

COMMAND_SECONDS = 60.0
_UNWANTED = ("SQUEUE_", "SCANCEL_", "SINFO_", "SBATCH_ARRAY_INX", "SBATCH_WAIT=", "SBATCH_ERROR")
"""Variables that would filter what is listed and cancelled, or make jobs that cannot be followed."""


class Calls:
    """SLURM's commands, run in `folder` and without the `hidden` variables. A failure raises `error`."""

    def __init__(
        self, error: type[Exception], folder: os.PathLike[str] | None = None, hidden: tuple[str, ...] = ()
    ) -> None:
        self._error, self._folder, self._hidden = error, folder, (*_UNWANTED, *hidden)

    def run(self, *command: str, script: str = "") -> str:
        """Run a command and return what it prints. Ctrl-C does not cut it short."""
        environment = {name: value for name, value in os.environ.items() if not f"{name}=".startswith(self._hidden)}
        if clusters := environment.get("SBATCH_CLUSTERS"):
            environment["SLURM_CLUSTERS"] = clusters
        try:
            done = subprocess.run(
                command,
                input=os.fsencode(script),
                capture_output=True,
                cwd=self._folder,
                env=environment,
                timeout=COMMAND_SECONDS,
                start_new_session=True,
            )
        except OSError as error:
            advice = "use a machine that submits to SLURM"
            raise self._error(f"cannot run {command[0]} ({error.strerror}): {advice}") from None
        except subprocess.TimeoutExpired:
            raise self._error(f"{command[0]} did not answer within {COMMAND_SECONDS:.0f} s") from None
        if done.returncode:
            said = (done.stderr or done.stdout).decode(errors="replace")
            raise self._error(f"{command[0]} refused: {' '.join(said.split())}")
        return os.fsdecode(done.stdout)

    def submit(self, *arguments: str, script: str = "") -> str:
        """Run `sbatch`, and return the job's id."""
        said = self.run("sbatch", *arguments, script=script)
        # Sites wrap sbatch in scripts that print numbers of their own.
        if found := re.search(r"(?m)^(Submitted batch job )?(?P<id>\d+)(;\S+| on cluster \S+)?\s*$", said):
            return found["id"]
        raise self._error(f"sbatch named no job: {' '.join(said.split())!r:.300}")

    def table(self, program: str, fields: str, *selection: str) -> list[list[str]]:
        """Return the rows of `squeue` or `sinfo`. Of the `fields`, such as `%i|%T`, the last may hold any text."""
        text, bars = self.run(program, "--noheader", *selection, f"--format={fields}"), fields.count("|")
        rows = (line.lstrip().split("|", bars) for line in text.split("\n") if line)
        return [row for row in rows if len(row) > bars]
