"""Starts a run's controller, tells what has become of it, and ends it."""

import json
import os
import re
import shutil
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ensemble.base import slurm_calls
from ensemble.base.errors import InputError, RunError
from ensemble.remote.agent.processes import detached, lives
from ensemble.remote.agent.run_folder import RunFolder, end_of, last_lines, locked, read_json, write_whole
from ensemble.remote.agent.slurm import Job, jobs_of, submit_job
from ensemble.remote.agent.wire import Note

ACTIVE = ("queued", "running")
UNENDED = (*ACTIVE, "unknown")
STALE_SECONDS = 120.0
"""How long a process on another machine may leave its record untouched. It allows for clocks that differ."""
WIND_UP_SECONDS = 60.0
FULL_BYTES = 1_000_000

State = dict[str, Any]


def command_of(run: RunFolder, python: str, token: str) -> list[str]:
    """Return the controller's command. The token tells it from earlier ones, and from a reused process id."""
    return [python, "-P", "-u", "-m", "ensemble.remote.controller", str(run.folder), token]


def state_of(run: RunFolder, jobs: Callable[[RunFolder], list[Job]] = jobs_of) -> State:
    """Return the controller's record, with its `phase` and a `detail` in words."""
    record = read_json(run.record)
    if not record or _is_copied(run, record):
        return {"phase": "absent", "detail": ""}
    if not record.get("outcome"):
        if living := _job_state(run, record, jobs) if record["in_job"] else _process_state(record):
            return record | living
        record = read_json(run.record) or record  # It may have ended well a moment ago.
    state = record | {"phase": record.get("outcome") or "died", "detail": record.get("error", "")}
    if state["phase"] == "died":
        with suppress(OSError):  # The lines of progress would crowd out the rest.
            state["log"] = last_lines(re.sub(r"(?m)^[\d,]+ of [\d,]+ done.*", "", end_of(run.log, 20_000)))
        usage = shutil.disk_usage(run.folder)
        if usage.total and usage.free < FULL_BYTES:
            state["detail"] = "the disk there is full"
        elif record["in_job"] and not run.log.exists():
            state["detail"] = "its job was cancelled in the queue, or the compute nodes do not see `remote.folder`"
    return state


def _is_copied(run: RunFolder, record: State) -> bool:
    """Return whether the record came with a copy of another folder, whose controller it names."""
    origin = RunFolder(Path(record.get("folder", run.folder)))
    with suppress(OSError):
        return not origin.folder.samefile(run.folder) and origin.record.exists()
    return False


def _job_state(run: RunFolder, record: State, jobs: Callable[[RunFolder], list[Job]]) -> State | None:
    try:
        # A job that is preempted is COMPLETING while it hands over. On a node that hangs, it stays so for days.
        silent = time.time() - record["beat"] > STALE_SECONDS
        ours = [job for job in jobs(run) if job.is_controller and not (job.state == "COMPLETING" and silent)]
    except RunError as error:
        return {"phase": "unknown", "detail": str(error)}
    for job in sorted(ours, key=lambda job: (job.state == "COMPLETING", job.state == "PENDING")):
        if job.state == "PENDING":
            reason = "" if job.reason == "None" else f" ({job.reason})"
            return {"phase": "queued", "detail": f"job {job.id}{reason}"}
        return {"phase": "running", "detail": f"job {job.id}"}
    return None


def _process_state(record: State) -> State | None:
    here = record["host"] == socket.gethostname()
    alive = lives(record) if here else time.time() - record["beat"] < STALE_SECONDS
    return _as_process(record) if alive else None


def _as_process(record: State) -> State:
    return {"phase": "running", "detail": f"process {record['pid']} on {record['host']}"}


def start(run: RunFolder, request: dict[str, Any], seen: str | None) -> State:
    """See to it that a controller works on `request`. `seen` is the id of the request that it was checked against."""
    run.make()
    with locked(run.lock):
        earlier, state = read_json(run.request), state_of(run)
        if earlier.get("id") not in (seen, request["id"]):
            raise RunError("another `submit` has just changed this run; submit again")
        if state["phase"] == "unknown":
            raise RunError(f"cannot tell whether the run is still going: {state['detail']}")
        if state["phase"] in ACTIVE:
            if run.stop.exists():
                raise RunError("the run is being cancelled; let `flarepile cancel` finish, and submit again")
            if (earlier["python"], bool(earlier["job"])) != (request["python"], bool(request["job"])):
                raise InputError(
                    f"the run is {state['phase']} ({state['detail']}) with another flarepile, or another place for its "
                    "controller. Stop it with `flarepile cancel` first; what is done is kept"
                )
            write_whole(run.request, json.dumps(request).encode())
            return state | {"started": False, "changed": earlier["id"] != request["id"]}
        if request["slurm"] and (leftovers := jobs_of(run)):
            slurm_calls.run("scancel", *(job.id for job in leftovers))
        write_whole(run.request, json.dumps(request).encode())
        run.stop.unlink(missing_ok=True)
        run.key.unlink(missing_ok=True)
        return _launch(run, request, state) | {"started": True, "changed": False}


def _launch(run: RunFolder, request: dict[str, Any], earlier: State) -> State:
    token = os.urandom(8).hex()
    command = command_of(run, request["python"], token)
    record = {"token": token, "in_job": bool(request["job"]), "slurm": request["slurm"], "total": request["total"]}
    record["done"] = earlier.get("done", 0)
    if request["job"]:
        job = submit_job(run, command, request["job"])
        run.write_record(record | {"options": request["job"]["options"]})
        return record | {"phase": "queued", "detail": f"job {job}"}
    with run.log.open("ab") as log:
        record |= detached(command, run.control, log)
    run.write_record(record)
    return record | _as_process(record)


def cancel(run: RunFolder, note: Note) -> State:
    """Let the controller save and end, and then remove whatever is left of it and of its jobs."""
    state = state_of(run)
    if state["phase"] == "absent":
        return state
    with suppress(OSError):  # On a full disk, the signals below must do.
        run.stop.touch()
    here = not state["in_job"] and state["host"] == socket.gethostname()
    if here and lives(state):
        with suppress(ProcessLookupError):
            os.kill(state["pid"], signal.SIGTERM)
    if here or run.stop.exists():
        comes_true(lambda: state_of(run)["phase"] != "running", WIND_UP_SECONDS, note, "the controller is saving")
    if here and lives(state):
        with suppress(ProcessLookupError):
            os.killpg(state["pid"], signal.SIGKILL)
        comes_true(lambda: not lives(state), WIND_UP_SECONDS, note, "the controller is ending")

    def queue_is_clear() -> bool:
        jobs = jobs_of(run)
        if going := [job.id for job in jobs if job.state != "COMPLETING"]:
            with suppress(RunError):  # A job may have ended meanwhile.
                slurm_calls.run("scancel", *going)
        return not jobs

    if state["slurm"] and not comes_true(queue_is_clear, 2 * WIND_UP_SECONDS, note, "its jobs are ending"):
        raise RunError(f"SLURM still lists the jobs {', '.join(job.id for job in jobs_of(run))}; cancel again")
    with locked(run.lock):
        if (now := state_of(run))["phase"] in ACTIVE:
            raise RunError(f"the controller ({now['detail']}) has not stopped yet; cancel again")
        run.key.unlink(missing_ok=True)
        if now["phase"] == "died":
            with suppress(OSError):
                run.write_record(read_json(run.record) | {"outcome": "cancelled"})
    return state_of(run)


def comes_true(condition: Callable[[], bool], seconds: float, note: Note | None = None, what: str = "") -> bool:
    """Wait for a condition, asking less and less often. Of a long wait, `note` is told `what` it is for."""
    began, pause = time.monotonic(), 0.2
    while not condition():
        if time.monotonic() - began > seconds:
            return False
        if note and time.monotonic() - began > 5:
            note(f"Waiting: {what}.")
        time.sleep(pause := min(1.3 * pause, 3))
    return True
