"""Starts processes that outlive the login, and tells whether they do."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

LOADING_SECONDS = 5.0
_OWN_SCOPE = ["systemd-run", "--user", "--scope", "--quiet", "--"]


def detached(command: list[str], folder: Path, log: IO[bytes] | int) -> dict[str, Any]:
    """Start a Python in a session of its own, and return its `pid` and `host`."""
    ours = ".environments" in Path(command[0]).parts  # A site's PYTHONPATH would hide our environment's libraries.
    process = subprocess.Popen(
        [*_OWN_SCOPE * _lingers(), *command],
        cwd=folder,
        env={name: value for name, value in os.environ.items() if name != "PYTHONPATH" or not ours},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
    )
    return {"pid": process.pid, "host": socket.gethostname()}


def _lingers() -> bool:
    """Return whether systemd keeps this user's own scopes after a logout. It may end the login's scope even then."""
    if "XDG_SESSION_ID" not in os.environ:
        return False
    with suppress(OSError, subprocess.SubprocessError):
        if _output("loginctl", "show-user", str(os.getuid()), "--property=Linger").strip() == b"Linger=yes":
            _output(*_OWN_SCOPE, "true")
            return True
    return False


def _output(*command: str) -> bytes:
    return subprocess.run(command, input=b"", capture_output=True, check=True, timeout=10).stdout


def lives(record: dict[str, Any]) -> bool:
    if Path("/proc/self/cmdline").exists():
        with suppress(OSError):
            return record["token"].encode() in _command_line(Path(f"/proc/{record['pid']}"))
        return False
    listed = subprocess.run(["ps", "-ww", "-o", "args=", "-p", str(record["pid"])], capture_output=True, input=b"")
    return record["token"].encode() in listed.stdout


def _command_line(process: Path) -> bytes:
    """Return a process's arguments. Linux shows none while a program is being loaded, even after `Popen` returns."""
    deadline = time.monotonic() + LOADING_SECONDS
    while not (words := (process / "cmdline").read_bytes()) and time.monotonic() < deadline:
        if (process / "stat").read_bytes().rpartition(b")")[2].split()[0] == b"Z":
            break
        time.sleep(0.01)
    return words


def leave_witness() -> dict[str, Any]:
    """Start a process as a controller would be, for `doctor` to look for after a logout. It ends by itself."""
    token = os.urandom(8).hex()
    process = detached([sys.executable, "-c", "import time; time.sleep(900)", token], Path("/"), subprocess.DEVNULL)
    return process | {
        "token": token,
        "connection": os.getenv("SSH_CONNECTION"),
        "systemd": "XDG_SESSION_ID" in os.environ,
    }


def find_witness(witness: dict[str, Any]) -> str:
    """End that process. Return `alive` or `dead`, or else why this login cannot tell what a logout does to it."""
    if witness["host"] != socket.gethostname():
        return "the second login reached another machine"
    if not lives(witness):
        return "dead"
    os.kill(witness["pid"], signal.SIGKILL)
    return "ssh kept the connection open" if witness["connection"] == os.environ.get("SSH_CONNECTION") else "alive"
