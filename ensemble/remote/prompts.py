"""Puts the questions of `ssh` to a person, in a terminal or a notebook, and sends nothing when there is none.

Options such as BatchMode do not reach the `ssh` of a jump host, and without a terminal it sends empty passwords until
it is refused. Only SSH_ASKPASS reaches every hop. It also tells when a person is being waited for.
"""

import getpass
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ensemble.base.errors import InputError

ASKPASS = Path(__file__).with_name("askpass.sh")


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def _has_terminal() -> bool:
    with suppress(OSError), Path("/dev/tty").open("rb"):
        return True
    return sys.platform == "win32" and sys.stdin is not None and sys.stdin.isatty()


class Prompts:
    """The questions of one login. `folder` is private, and holds what `ssh` says."""

    def __init__(self, host: str, folder: Path) -> None:
        self._host, self._folder = host, folder
        self.errors = folder / "errors"
        """Not a pipe, which a shared SSH connection that stays in the background would keep open."""
        self.asked: list[str] = []
        """The questions so far."""
        self.environment, self.options = dict(os.environ), list[str]()
        self._pipe: int | None = None
        self._read = self._shown = 0
        self._terminal, self._notebook = _has_terminal(), _in_notebook()
        wish = os.environ.get("SSH_ASKPASS_REQUIRE")
        windowed = os.environ.get("DISPLAY") and not (self._terminal or self._notebook) and wish != "never"
        self._program = os.environ.get("SSH_ASKPASS") if wish in ("force", "prefer") or windowed else None
        if hasattr(os, "mkfifo") and os.access(ASKPASS, os.X_OK):
            os.mkfifo(folder / "answers")
            self._pipe = os.open(folder / "answers", os.O_RDWR)
            self.environment |= {"SSH_ASKPASS": str(ASKPASS), "SSH_ASKPASS_REQUIRE": "force"}
            self.environment["FLAREPILE_PROMPTS"] = str(folder)
            if not self._terminal:  # Before version 8.4, ssh uses SSH_ASKPASS only with a display.
                self.environment["DISPLAY"] = os.environ.get("DISPLAY") or "none"
        elif self._notebook or not self._terminal:
            self.options = ["-o", "BatchMode=yes"]

    def close(self) -> None:
        """Answer no more. An `ssh` that asks from now on is ended."""
        if self._pipe is not None:
            os.close(self._pipe)
            self._pipe = None

    def said(self) -> str:
        """Return all that `ssh` and the far side have written to standard error."""
        return self.errors.read_bytes().decode(errors="replace")

    def show(self) -> None:
        """Pass on what is new of that, such as a banner that explains the PIN."""
        said = self.said()
        if self._terminal or self._notebook:
            print(said[self._shown :], end="", file=sys.stderr, flush=True)
        self._shown = len(said)

    def attend(self) -> bool:
        """Deal with the questions that have come, for as long as that takes. Return whether there were any."""
        try:
            new = (self._folder / "questions").read_bytes().split(b"\0")[self._read : -1]
        except FileNotFoundError:
            return False
        self._read += len(new)
        for entry in new:
            kind, _, question = entry.decode(errors="replace").partition(":")
            self.show()
            if kind == "none":  # Such as the request to touch a security key.
                print(question, file=sys.stderr, flush=True)
                self.asked.append(question)
            elif self._pipe is not None:
                os.write(self._pipe, os.fsencode(self._answer(kind, question)).partition(b"\n")[0] + b"\n")
        return bool(new)

    def _answer(self, kind: str, question: str) -> str:
        is_choice = kind == "confirm" or "(yes/no" in question or question.startswith("Please type 'yes'")
        # A notebook that is run as a script has no input, and says so with NotImplementedError.
        with suppress(EOFError, NotImplementedError, OSError, subprocess.CalledProcessError):
            answer = self._ask(kind, question, shown=is_choice)
            self.asked.append(question)
            return answer
        # Neither of these answers goes to the host, and another key may still fit.
        if is_choice or question.startswith("Enter passphrase for"):
            return "no" if is_choice else ""
        asks = " ".join(question.split())[-100:]
        if question in self.asked:
            raise InputError(f"{self._host}: the answer to {asks!r} was refused, and no other was tried")
        raise InputError(
            f"{self._host}: it asks {asks!r}, and nobody is here to answer, so no password was sent. "
            "Log in from a terminal, and share that connection: in ~/.ssh/config, give the host `ControlMaster auto`, "
            "`ControlPath ~/.ssh/%C` and `ControlPersist 8h`"
        )

    def _ask(self, kind: str, question: str, *, shown: bool) -> str:
        if self._program:
            if question in self.asked:  # A program that holds a wrong password would give it again.
                raise EOFError
            hinted = os.environ | {"SSH_ASKPASS_PROMPT": kind}
            return os.fsdecode(subprocess.check_output([self._program, question], stdin=subprocess.DEVNULL, env=hinted))
        if self._notebook:
            return input(question) if shown else getpass.getpass(question)
        if not self._terminal:
            raise EOFError
        if not shown:
            return getpass.getpass(question)
        with Path("/dev/tty").open("r+b", buffering=0) as terminal:
            terminal.write(question.encode())
            return os.fsdecode(terminal.readline()) or "no"
