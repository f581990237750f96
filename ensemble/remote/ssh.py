"""The system's `ssh`: the command that reaches a Python on the far side, and what its failures mean."""

import re
from dataclasses import dataclass

from ensemble.base.errors import InputError, RunError

# They come after the user's options, and ssh takes the first value that it is given.
_OPTIONS = ("ConnectTimeout=20", "ServerAliveInterval=15", "ServerAliveCountMax=4")
_PLAIN = ("-T", "-o", "RemoteCommand=none", "-o", "ClearAllForwardings=yes")
LOGIN_SHELL = """exec /bin/sh -c 'case $SHELL in */bash|*/zsh|*ksh|*csh) exec "$SHELL" -l;; esac; exec /bin/sh -l'"""
"""The one remote command. `module` and `sbatch` may exist only in a login shell, which tcsh gives only on its input."""


class LostError(RunError):
    """A connection that could not be made or has ended, for a reason that may pass."""


class UnknownHostError(InputError):
    """A name that does not resolve, as every name fails to while a laptop is offline."""


@dataclass(frozen=True)
class Login:
    """How to reach a Python on another machine."""

    host: str
    python: str
    options: tuple[str, ...] = ()
    directory: str | None = None
    """Where `ssh` is run, so that relative paths in its options keep their meaning."""

    def command(self) -> list[str]:
        """Return the command that starts a login shell there."""
        defaults = [word for option in _OPTIONS for word in ("-o", option)]
        return ["ssh", *self.options, *defaults, *_PLAIN, "--", self.host, LOGIN_SHELL]

    def line(self, code: str) -> str:
        """Return the line on which the login shell runs Python `code`. After an `exec` that fails, tcsh reads on."""
        python = "~/" + quoted(self.python[2:]) if self.python.startswith("~/") else quoted(self.python)
        return f"{python} -c {quoted(code)}; exit\n"

    def failure(self, status: int | None, said: str) -> InputError | RunError:
        """Return the error for a connection that ended before Python had answered."""
        host, lines = self.host, [line.strip() for line in said.splitlines() if line.strip()]
        last = lines[-1][:300] if lines else f"exit status {status}"
        if status is not None and 0 <= status < 255:
            return InputError(
                f"{host}: the login worked, but {self.python!r} did not start there ({last}). "
                "Set `remote.python` to a Python of version 3.11 or later on that machine"
            )
        if "HOST IDENTIFICATION HAS CHANGED" in said or re.search(r"[Hh]ost key for .* has changed", said):
            offending = "".join(f" {line}." for line in lines if line.startswith("Offending"))
            return InputError(
                f"{host}: its host key has changed, so ssh refused to connect.{offending} "
                "Ask the site whether it did change, and only then remove the old key, with `ssh-keygen -R`"
            )
        if "Host key verification failed" in said:
            return InputError(f"{host}: its host key is not known yet. Log in once with ssh, and check the fingerprint")
        for line in lines:
            if re.search(r"Permission denied \(|Too many authentication failures", line):
                return InputError(f"{host}: the login was refused ({line}). Check the user's name and your key")
            if "Could not resolve hostname" in line:
                return UnknownHostError(f"{host}: unknown host ({line}). Check `remote.host`, and your network or VPN")
            if re.search(r"^(command-line|unknown option|Can't open user config)|[Bb]ad (configuration|port)", line):
                return InputError(f"ssh refused its options ({line}). Check `remote.ssh_options`")
        return LostError(f"{host}: cannot connect ({last})")


def quoted(text: str) -> str:
    """Quote one line for both sh and csh. To csh, `!` is special even within quotes."""
    return "'" + re.sub(r"['!\\]", lambda found: f"'\\{found[0]}'", text) + "'"
