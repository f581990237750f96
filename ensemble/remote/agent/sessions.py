"""Starts processes that outlive the login, and tells whether they do."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import IO

from .environments import variables_for

_OWN_SCOPE = ["systemd-run", "--user", "--scope", "--quiet", "--"]


def detached(command: list[str], folder: Path, log: IO[bytes] | int) -> int:
    """Start a Python in a session of its own, and return its process id."""
    return subprocess.Popen(
        [*_OWN_SCOPE * _lingers(), *command],
        cwd=folder,
        env=variables_for(command[0]),
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
    ).pid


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
