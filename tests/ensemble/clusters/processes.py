"""Real Dask processes on loopback, and ways to look at them."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

import ensemble
import model


def until(condition, seconds=60):
    """Return the first true value of `condition()`."""
    deadline, used = time.monotonic() + seconds, time.thread_time()
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        # A costly look must leave the processor to what it is waiting for.
        time.sleep(min(0.05 + 5 * (time.thread_time() - used), 0.5))
        used = time.thread_time()
    return value


def keep_checking(connection, done=lambda: False):
    """Call `check` as the task loop does, until it raises or `done()`."""
    until(lambda: connection.check() or done())


def listening(pid):
    """Return the (host, port) pairs that a process listens on."""
    return {tuple(each.laddr) for each in psutil.Process(pid).net_connections() if each.status == psutil.CONN_LISTEN}


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def installed_copy(folder):
    """Copy flarepile's packages into `folder`, for a PYTHONPATH."""
    for package in (ensemble, model):
        source = Path(package.__file__).parent
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder


class Processes(ExitStack):
    """Starts processes, each in an empty folder of its own, and kills them and their children on leaving."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.count = 0

    def start(self, *command, **variables):
        self.count += 1
        home = self.folder / f"process-{self.count}"
        home.mkdir()
        with (home / "log").open("w") as log:
            environment = os.environ | {name: str(value) for name, value in variables.items()}
            process = psutil.Popen(
                list(map(str, command)), cwd=home, env=environment, stdout=log, stderr=subprocess.STDOUT
            )
        self.callback(kill, process)
        return process

    def scheduler(self, *options):
        """Start a scheduler. Return its process, its scheduler file and its address."""
        file = self.folder / f"scheduler-{self.count}.json"
        place = ["--host", "127.0.0.1", "--port", 0, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = self.start(sys.executable, "-m", "dask", "scheduler", *place, "--scheduler-file", file, *options)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        return process, file, json.loads(file.read_text())["address"]

    def worker(self, address, *options, before=(), python=sys.executable, **variables):
        place = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [
            python,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--no-nanny",
            "--nthreads",
            1,
            *place,
            *options,
        ]
        return self.start(*before, *command, **variables)


def kill(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()
