"""The system's `ssh`: the command that reaches a Python on the far side, and what its failures mean."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ensemble.base.errors import InputError, RunError
from ensemble.base.paths import is_folder

_PLAIN = ("-T", "-o", "RemoteCommand=none", "-o", "ClearAllForwardings=yes")
LOGIN_SHELL = """exec /bin/sh -c 'case $SHELL in */bash|*/zsh|*ksh|*csh) exec "$SHELL" -l;; esac; exec /bin/sh -l'"""
"""The one remote command. `module` and `sbatch` may exist only in a login shell, which tcsh gives only on its input."""
_SETUP_FAILED = "flarepile-setup-failed"
# Only the user's own lines count, since a site's functions and scripts fail here and there as a matter of course.
_GUARD = f"""trap '[ -n "${{BASH_SOURCE-}}" ] || {{ echo {_SETUP_FAILED} >&2; exit 1; }}' ERR"""
_SEARCH = (
    'for n in 11 12 13 14 15 16 17 18 19; do python3.$n -c "" 2>/dev/null && echo flarepile-finds python3.$n; done; '
    'bash -lc "module -t avail" 2>&1 | sed -n "s/^[Pp]ython/flarepile-finds &/p"; exit 1'
)
"""Looks for a newer Python, on the path and among the modules, once the one that was named has failed."""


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
    setup: tuple[str, ...] = ()
    """Lines for bash, which run before Python."""

    def command(self, *more: str) -> list[str]:
        """Return the command that starts a login shell there. The user's options come first, and so win."""
        # `setup` also runs in the controller's job, so it has the same shell in both places.
        shell = "exec bash -l" if self.setup else LOGIN_SHELL
        return ["ssh", *self.options, *self._defaults(), *more, *_PLAIN, "--", self.host, shell]

    def _defaults(self) -> list[str]:
        """Return the time limits that the user has not set. On the command line they would override ~/.ssh/config."""
        command = ["ssh", *self.options, "-G", "--", self.host]
        listed = subprocess.run(command, input="", capture_output=True, errors="replace", cwd=self.where).stdout
        settings = dict(line.partition(" ")[::2] for line in listed.splitlines())
        options = ["-o", "ServerAliveInterval=20"] * (settings.get("serveraliveinterval") == "0")
        # Behind a jump host, this clock would run while a person types.
        if settings.get("connecttimeout") == "none" and not settings.keys() & {"proxyjump", "proxycommand"}:
            options += ["-o", "ConnectTimeout=20"]
        return options

    @property
    def where(self) -> str | None:
        """`directory`, if it still exists."""
        return self.directory if self.directory and is_folder(Path(self.directory)) else None

    def line(self, code: str) -> str:
        """Return the line on which the login shell runs Python `code`. After an `exec` that fails, tcsh reads on."""
        python = "~/" + quoted(self.python[2:]) if self.python.startswith("~/") else quoted(self.python)
        lines = quoted("\n".join([*self.setup, "", ":"]))
        setup = f"{_GUARD}; eval {lines} </dev/null >&2; trap - ERR; " if self.setup else ""
        return f"{setup}{python} -c {quoted(code)} || /bin/sh -c {quoted(_SEARCH)} </dev/null; exit\n"

    def advice(self, printed: str) -> str:
        """Return how to get a Python that is new enough, given what the far side `printed` in its search."""
        if found := re.search(r"flarepile-finds (python3\.\d+)\s", printed):
            return f"Add this line under `remote`:  python: {found[1]}"
        if found := re.search(r"flarepile-finds ([Pp]ython[\w-]*/3\.(1[1-9]|[2-9]\d)[\w.+-]*)", printed):
            return f"Add this line under `remote`:  setup: [module load {found[1]}]"
        return "Set `remote.python` to such a Python there, or load one in `remote.setup`"

    def failure(self, status: int | None, said: str, printed: str) -> InputError | RunError:
        """Return the error for a connection that ended before Python had answered."""
        host, lines = self.host, [line.strip() for line in said.splitlines() if line.strip()]
        last = lines[-1][:300] if lines else f"exit status {status}"
        if last == _SETUP_FAILED:
            return InputError("\n  ".join([f"{host}: a line of `remote.setup` failed there.", *lines[-6:-1]]))
        if status is not None and 0 <= status < 255:
            trouble = f"the login worked, but {self.python!r} did not start there ({last})"
            return InputError(f"{host}: {trouble}. `remote.python` must be 3.11 or later. {self.advice(printed)}")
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
                return InputError(
                    f"{host}: the login was refused ({line}). Check the user's name, and your key or password"
                )
            if "Could not resolve hostname" in line:
                return UnknownHostError(f"{host}: unknown host ({line}). Check `remote.host`, and your network or VPN")
            if re.search(r"^(command-line|unknown option|Can't open user config)|[Bb]ad (configuration|port)", line):
                return InputError(f"ssh refused its options ({line}). Check `remote.ssh_options`")
        return LostError(f"{host}: cannot connect ({last})")


def quoted(text: str) -> str:
    """Quote one line for both sh and csh. To csh, `!` is special even within quotes."""
    return "'" + re.sub(r"['!\\]", lambda found: f"'\\{found[0]}'", text) + "'"
