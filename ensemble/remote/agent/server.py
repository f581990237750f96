"""Answers the calls of one connection. Each public method of `Agent` is a call."""

import errno
import os
import re
import shutil
import socket
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError, RunError
from ensemble.remote.agent import controllers, environments, housekeeping, processes, slurm
from ensemble.remote.agent.results import MANIFEST, Snapshot, stamps
from ensemble.remote.agent.run_folder import RunFolder, locked, read_json, write_whole
from ensemble.remote.agent.tunnel import dial
from ensemble.remote.agent.wire import Header, Message, Note, Wire, in_thread

QUEUE_SECONDS = 15.0
"""How long a listing of SLURM's queue is good for, so that `watch` does not burden it."""
LEAST_FREE_BYTES = 5_000_000
_CLUTTER = (".flarepile-", ".DS_Store", "lost+found")


class Agent:
    """Serves one run, which `open` names."""

    check_installed = staticmethod(environments.check_installed)
    check_slurm = staticmethod(slurm.check_slurm)
    leave_witness = staticmethod(processes.leave_witness)
    find_witness = staticmethod(processes.find_witness)
    describe = staticmethod(housekeeping.describe)
    remove = staticmethod(housekeeping.remove)  # The folder is named again, since `open` follows links.

    def __init__(self, note: Note) -> None:
        self._note, self._run = note, RunFolder(Path.home())
        self._jobs: tuple[float, list[slurm.Job]] | None = None

    def open(self, folder: str, runs: str | None = None) -> str:
        """Turn to a result folder, within `runs` if that is given, and return its full path."""
        if runs is not None:
            folder = str(Path.home() / _filled(runs) / folder)
        self._run = RunFolder(Path(folder).resolve())
        return str(self._run.folder)

    def check_queue(self, job: dict[str, Any]) -> None:
        slurm.check_queue(job, self._note)

    def check_disk(self) -> int:
        """Return the free bytes, having seen that the folder of runs can be written."""
        runs = self._run.folder if self._run.folder.is_dir() else self._run.folder.parent
        runs.mkdir(parents=True, exist_ok=True)
        probe = runs / f".flarepile-probe-{os.getpid()}"
        write_whole(probe, bytes(8192))
        probe.unlink()
        usage = shutil.disk_usage(runs)
        if usage.total and usage.free < LEAST_FREE_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(runs))
        return usage.free

    def survey(self) -> dict[str, Any]:
        """Return what the folder holds, for `submit` to check before it changes anything."""
        folder = self._run.folder
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; choose another output folder (--out)")
        manifest, request = read_json(folder / MANIFEST), read_json(self._run.request)
        if folder.exists() and manifest.get("format") != "flarepile-results":
            for other in sorted(path.name for path in folder.iterdir() if not path.name.startswith(_CLUTTER)):
                raise InputError(
                    f"{folder} holds something other than results ({other}); "
                    "choose another output folder (--out), or another `remote.folder`"
                )
        state = controllers.state_of(self._run)
        return {"manifest": manifest, "request": request, "state": state, "stamps": stamps(folder)}

    def environment(self, data: bytes = b"", **wanted: Any) -> str | None:
        """Return the Python of an environment if it is ready. With `data`, make it first."""
        environment = environments.Environment(self._run.folder.parent, **wanted)
        if data:
            environment.install(data, self._note)
        return environment.python

    def missing(self, sizes: dict[str, int]) -> list[str]:
        """Return those of these files, in the run's private folder, that have not been sent."""
        paths = {name: self._run.control / name for name in sizes}
        return [name for name, path in paths.items() if not path.is_file() or path.stat().st_size != sizes[name]]

    def put(self, sizes: dict[str, int], data: bytes = b"") -> None:
        """Write files, which follow one another in `data`, into the run's private folder."""
        self._run.make()
        at = 0
        for name, size in sizes.items():
            write_whole(self._run.control / name, data[at : (at := at + size)])

    def adopt(self, names: list[str], sent: str) -> None:
        """Make the result files that were put in `sent` the run's own."""
        run = self._run
        with locked(run.lock):
            if controllers.state_of(run)["phase"] in controllers.UNENDED:
                raise RunError("another `submit` has just started this run")
            for name in stamps(run.folder).keys() - set(names):
                (run.folder / name).unlink()
            for name in names:
                (run.folder / name).parent.mkdir(exist_ok=True)
                (run.control / sent / name).replace(run.folder / name)
            shutil.rmtree(run.control / sent)

    def start(self, request: dict[str, Any], seen: str | None) -> dict[str, Any]:
        self._jobs = None
        return controllers.start(self._run, request, seen)

    def state(self) -> dict[str, Any]:
        """Return what the controller is doing."""
        state = housekeeping.with_totals(self._run, controllers.state_of(self._run, self._recent_jobs))
        if state["phase"] == "running" and state["slurm"]:
            with suppress(RunError):
                jobs = (job for job in self._recent_jobs(self._run) if not job.is_controller)
                state["pending"] = Counter(job.reason for job in jobs if job.state == "PENDING")
        return state

    def runs(self) -> list[str]:
        return housekeeping.runs_in(self._run.folder)

    def logs(self) -> str:
        return housekeeping.logs_of(self._run)

    def cancel(self) -> dict[str, Any]:
        self._jobs = None
        return controllers.cancel(self._run, self._note)

    def discard(self) -> None:
        """Remove the folder of `doctor`'s trial."""
        shutil.rmtree(self._run.folder, ignore_errors=True)

    def snapshot(self, known: dict[str, Any]) -> dict[str, Any]:
        """Fix the files that `read` gives, and return their stamps. The `known` ones will not be asked for."""
        self._snapshot = Snapshot(self._run.folder, known)
        return self._snapshot.stamps

    def read(self, name: str, blocks: list[str]) -> tuple[int, bytes]:
        return self._snapshot.read(name, blocks)

    def _recent_jobs(self, run: RunFolder) -> list[slurm.Job]:
        # A record that has just been written is from a job that runs, whatever an older listing says.
        stale = self._jobs is None or time.monotonic() - self._jobs[0] > QUEUE_SECONDS
        if self._jobs and not stale and read_json(run.record).get("dashboard"):
            stale = not any(job.is_controller and job.state == "RUNNING" for job in self._jobs[1])
        if stale or self._jobs is None:
            self._jobs = time.monotonic(), slurm.jobs_of(run)
        return self._jobs[1]

    def _dashboard(self) -> socket.socket:
        record = read_json(self._run.record)
        if relay := record.get("relay"):
            return dial(relay[0], relay[1], self._run.key)
        if record.get("dashboard") and record["host"] == socket.gethostname():
            return dial(*record["dashboard"])
        raise ConnectionRefusedError


def _filled(runs: str) -> str:
    """Fill in `$NAME` and `~`. What is not known would otherwise become part of a folder's name."""
    for name in re.findall(r"\$\{?([A-Za-z_]\w*)", runs, re.ASCII):
        if not os.environ.get(name):
            raise InputError(
                f"`remote.folder` uses ${name}, which is not set there. "
                "Export it in `remote.setup`, or write the path out"
            )
    path = os.path.expanduser(os.path.expandvars(runs))  # noqa: PTH111
    if found := re.search(r"^~[^/]*|\$\{.*", path):
        raise InputError(f"`remote.folder`: {found[0]} cannot be filled in there. Write the path out")
    return path


def _answer(agent: Agent, call: Header, data: bytes) -> Message:
    try:
        value = getattr(agent, call["call"])(**call["arguments"], **({"data": data} if data else {}))
    except (InputError, RunError) as error:
        return {"error": str(error), "input": isinstance(error, InputError)}, b""
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = f"the disk of {agent._run.folder} is full ({error.strerror})"
            return {"error": f"{cause}. Nothing is lost: make room, or choose another `remote.folder`"}, b""
        return {"error": f"{error.filename or agent._run.folder}: {error.strerror or error}", "input": True}, b""
    except Exception:
        return {"error": traceback.format_exc()}, b""
    return ({"value": value[0]}, value[1]) if isinstance(value, tuple) else ({"value": value}, b"")


def serve() -> None:
    """Answer calls until the connection ends. One that is under way then is finished, so nothing is left half done."""
    wire = Wire(sys.stdin.buffer, sys.stdout.buffer)
    sys.stdout = sys.stderr
    agent = Agent(lambda text: wire.send({"note": text}))
    in_thread(wire.listen, agent._dashboard)
    while call := wire.messages.get():
        wire.send(*_answer(agent, *call))
    os._exit(0)
