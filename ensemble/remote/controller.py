"""The process that stays behind: an ordinary run, which keeps a record of itself and hands over before its job ends.

The agent starts it as `python -m ensemble.remote.controller FOLDER TOKEN`.
"""

import gc
import json
import math
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError, RunError
from ensemble.remote.agent.controllers import comes_true, command_of
from ensemble.remote.agent.run_folder import RunFolder, locked, read_json, write_whole
from ensemble.remote.agent.slurm import is_requeued, send_mail, silence, submit_job, time_of

BEAT_SECONDS = 1.0
CLOCK_SECONDS = 60.0
"""How often SLURM is asked for the time that is left, which an administrator may change."""
MARGIN_SHARE, MOST_MARGIN_SECONDS = 0.25, 180.0
"""How long before the end of its job a controller hands over."""
MOST_BARREN_JOBS = 5
DISK_SECONDS = 60.0


def say(text: str) -> None:
    """Write a line to the log, unless the disk is full."""
    with suppress(OSError):
        print(f"{datetime.now(UTC):%F %T} UT: {text}", flush=True)


class Term:
    """The life of one controller."""

    def __init__(self, run: RunFolder, token: str) -> None:
        self.run, self.token = run, token
        self.record: dict[str, Any] = {}
        self.job: str | None = None
        self.restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
        self.successor: str | None = None
        self.limit, self.deadline, self.clock_at = 0, math.inf, 0.0
        self.reason: str | None = None
        """Why the work is being cut short: `cancelled`, `replaced`, `signal` or `time`."""
        self.refusal: str | None = None
        self.done_before: int | None = None
        self.interruptible = self.failed = False
        self.over = threading.Event()

    def serve(self) -> None:
        """Do what was asked, and whatever is asked meanwhile."""
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, self._interrupt)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        if not self._take_office():
            return
        os.chdir(self.run.control)  # The inputs are named from here, and the workers' jobs are known by it.
        from ensemble.remote.monitor import Monitor

        self.monitor = Monitor(self.run, relayed=self.record["slurm"])
        self.done_before = self.monitor.counts().get("done", 0)
        minder = threading.Thread(target=self._mind, daemon=True)
        minder.start()
        while not self.over.is_set():
            request = read_json(self.run.request)
            self.record["total"] = request["total"]
            error = self._work(request)
            # Under the lock, a `submit` either has its request seen here, or sees that this controller has ended.
            with locked(self.run.lock):
                if self.reason or read_json(self.run.request)["id"] == request["id"]:
                    self.over.set()
                    minder.join()
                    self.monitor.forget()
                    self._leave_office(error)

    def _take_office(self) -> bool:
        # A shared disk may be slow to show what `submit` has written, and may have no locks.
        comes_true(lambda: read_json(self.run.record).get("token") == self.token, DISK_SECONDS)
        with locked(self.run.lock):
            record = read_json(self.run.record)
            if record.get("token") != self.token or record.get("outcome"):
                say("this controller is no longer wanted")
                return False
            kept = ("token", "in_job", "slurm", "total", "done", "barren", "options")
            self.record = {key: record[key] for key in kept if key in record}
            self.record |= {"host": socket.gethostname(), "pid": os.getpid()}
            self.run.write_record(self.record)
        if self.record["in_job"]:
            self.job = os.environ["SLURM_JOB_ID"]
            # The workers' jobs would inherit these, and take this job's size for their own.
            for name in [name for name in os.environ if name.startswith("SLURM_")]:
                if name not in ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT"):
                    del os.environ[name]
        say(f"the controller starts on {self.record['host']}, as " + (f"job {self.job}" if self.job else "a process"))
        return True

    def _work(self, request: dict[str, Any]) -> str | None:
        """Return None if the run came to its end, and otherwise the error, which is empty if it was cut short."""
        from ensemble.clusters import load_cluster
        from ensemble.execution.performing import perform
        from ensemble.execution.work import work_of
        from ensemble.own.shipment import unpacked

        try:
            try:
                self.interruptible = True
                if self.reason or self.run.stop.exists():
                    self.reason = self.reason or "cancelled"
                    return ""
                file = self.run.control / "cluster.yaml"
                write_whole(file, json.dumps(request["cluster"], ensure_ascii=False).encode())
                cluster = load_cluster(file)
                self.monitor.listener = getattr(cluster, "dashboard", "")
                with unpacked((self.run.control / request["code"]).read_bytes() if "code" in request else None):
                    work = work_of(request["manifest"]["kind"], request["experiment"])
                    perform(work, self.run.folder, cluster=cluster, progress=True)
            finally:
                self.interruptible = False
        except SystemExit:
            return ""
        except (InputError, RunError, OSError) as error:
            say(f"error: {error}")
            barred = self.job and "sbatch" in str(error)
            return f"{error}" + "\nIf compute nodes may not submit jobs, set `remote.controller: login`." * bool(barred)
        return None

    def _interrupt(self, number: int, frame: object) -> None:
        if not self.reason:
            self.reason = "cancelled" if self.run.stop.exists() else "signal"
            # SLURM kills a preempted job within seconds, so this cannot wait for the saving.
            if self.reason == "signal" and self.job and not is_requeued(self.job, self.restarts):
                self.refusal = self._hand_over()
        if self.interruptible:
            self.interruptible = False  # A second signal must not cut the saving short.
            raise SystemExit(128 + number)

    def _mind(self) -> None:
        """Keep the record fresh, and cut the work short when it is time."""
        while not self.over.wait(BEAT_SECONDS):
            with suppress(OSError):
                reason = self.reason or self._reason_to_stop()
                if reason == "time" and not self.reason:
                    self._hand_over()
                if reason and not self.reason:
                    self.reason = reason
                    os.kill(os.getpid(), signal.SIGTERM)
                if reason != "replaced":
                    facts = self.monitor.facts()
                    self.record["connected"] = self.monitor.connected
                    self.run.write_record(self.record | self.monitor.counts() | facts)

    def _reason_to_stop(self) -> str | None:
        if read_json(self.run.record).get("token", self.token) != self.token:
            return "replaced"
        if self.run.stop.exists():
            return "cancelled"
        if self.job and time.monotonic() >= self.clock_at:
            self.clock_at = time.monotonic() + CLOCK_SECONDS
            with suppress(RunError):
                self.limit, left = time_of(self.job) or (0, math.inf)
                self.deadline = time.monotonic() + left - min(MARGIN_SHARE * self.limit, MOST_MARGIN_SECONDS)
        return "time" if time.monotonic() >= self.deadline else None

    def _hand_over(self) -> str | None:
        """Queue a successor, or return why not. It is done first, in case the saving outlasts this job."""
        on_time = self.reason != "signal"
        before = self.done_before
        progressed = before is not None and self.monitor.counts(fresh=on_time).get("done", 0) > before
        barren = 0 if progressed else self.record.get("barren", 0) + 1
        if barren >= MOST_BARREN_JOBS and not on_time:
            return (
                f"{barren} controllers in a row were stopped before a member was done. "
                "Set `remote.controller_queue` to a queue whose jobs are not preempted"
            )
        if barren >= MOST_BARREN_JOBS:
            return (
                f"{barren} controllers in a row reached their time limit before a member was done. Raise "
                "`remote.controller_walltime` above the workers' wait in the queue, or set `remote.controller: login`"
            )
        request, minutes = read_json(self.run.request), math.ceil(self.limit / 60)
        # A hand-over costs the workers their place in the queue, so a job that was too short asks for more,
        # unless the user has asked for something else since.
        options = request["job"]["options"]
        too_short = on_time and barren and options == self.record["options"]
        longer = [f"--time={2 * minutes}", f"--time-min={minutes}"] if too_short else []
        try:
            command = command_of(self.run, request["python"], self.token)
            self.successor = submit_job(self.run, command, request["job"], *longer)
        except (InputError, RunError, OSError) as error:
            return f"the controller's job is ending, and no successor could be queued: {error}"
        self.record |= {"barren": barren, "options": options}
        say(f"handing over to job {self.successor}")
        if self.job and any(option.startswith("--mail-type") for option in options):
            silence(self.job)
        return None

    def _leave_office(self, error: str | None) -> None:
        ending: dict[str, str] = {}
        if self.reason == "replaced":
            say("another controller has taken over")
            return
        if self.reason == "time":
            # A site that limits a user's jobs may have room now that the workers' have gone.
            if not self.successor and (refusal := self._hand_over()):
                ending = {"outcome": "failed", "error": refusal}
        elif self.successor:
            say("stopped from outside, as by preemption. To end the run, use `flarepile cancel`")
        elif error is None:
            ending = {"outcome": "finished"}
        elif self.reason == "cancelled":
            ending = {"outcome": "cancelled"}
        elif self.refusal:
            ending = {"outcome": "failed", "error": self.refusal}
        elif self.reason == "signal":
            say("stopped by a signal from outside, such as scancel's or that of a limit")
        else:
            ending = {"outcome": "failed", "error": error}
        if ending:
            say(f"the run has ended: {ending['outcome']}")
        self.failed = ending.get("outcome") == "failed"
        if (mail := read_json(self.run.request).get("mail")) and (self.failed or error is None):
            send_mail(self.run, mail, failed=self.failed)
        self.run.write_record(self.record | self.monitor.counts(fresh=True) | ending)


if __name__ == "__main__":
    gc.set_threshold(100_000, 20, 20)  # Imports make a million objects, and none is garbage.
    (term := Term(RunFolder(Path(sys.argv[1])), sys.argv[2])).serve()
    sys.exit(term.failed)  # SLURM's mail tells the two apart.
