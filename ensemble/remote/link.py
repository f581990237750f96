"""One connection to an agent, which carries all that a command does. So a command authenticates once."""

import itertools
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty
from typing import IO, Any, cast

import psutil

from ensemble.base.errors import InputError, RunError, warn
from ensemble.remote.agent.wire import Message, Note, Wire, in_thread
from ensemble.remote.prompts import Prompts
from ensemble.remote.ssh import Login, LostError, UnknownHostError

LOGIN_SECONDS = 180.0
"""How long a login may be silent. The time that a person takes to answer does not count."""
SLOW_SECONDS = 5.0
"""After this, what a login has said is shown, since it may be waiting for a telephone or a browser."""
UNANSWERED_SECONDS = 45.0
"""A host that hangs up after this long has probably waited for a second factor."""
SILENCE_SECONDS = 300.0
LEAST_PYTHON = (3, 11)
_GREETING = "flarepile-agent-greets"
# Any Python, even 2, gets as far as saying its version. A file in the working directory must not hide a module.
_BOOT = (
    'import sys;sys.path[:]=filter(None,sys.path);print("");'
    f'print("{_GREETING} %d %d %d"%sys.version_info[:3]);sys.stdout.flush();exec(eval(sys.stdin.buffer.readline()))'
)
SENT = ("remote/agent/[a-z]*", "base/errors", "base/package_files", "base/slurm_calls")
"""The modules that make the agent."""


def silent(text: str) -> None:
    """Drop a note, unless it is a warning."""
    if text.startswith("warning: "):
        warn(text.removeprefix("warning: "))


def notes(shown: bool) -> Note:
    """Return what prints notes on standard error, or what drops them."""
    return (lambda text: print(text, file=sys.stderr, flush=True)) if shown else silent


@dataclass(frozen=True)
class Place:
    """Where a run is. Without a login, it is on this machine, and in the user's folder itself."""

    login: Login | None
    folder: str

    def __str__(self) -> str:
        return f"{self.login.host}:{self.folder}" if self.login else self.folder

    def connect(self, note: Note = silent) -> "Link":
        """Return a link whose agent serves this run."""
        return Link(self.login, note, self.folder)


class Link(ExitStack):
    """An agent at the end of `login`, or on this machine if that is None. Controllers outlive its `close`."""

    def __init__(self, login: Login | None, note: Note = silent, folder: str = "") -> None:
        super().__init__()
        self.login, self.note, self.place = login, note, Place(login, folder)
        self.host = login.host if login else "this machine"
        self._streams = itertools.count()
        self.connect()

    def connect(self) -> None:
        """Log in, or log in again, and start an agent that serves `place`."""
        self.close()
        self.python: tuple[int, ...] = ()
        """The version of the Python there."""
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="flarepile-", ignore_cleanup_errors=True))
            self._prompts, self._busy = Prompts(self.host, Path(folder)), True
            with closing(self._prompts):
                self._process = self._spawn()
                stack.callback(self._end)
                self._wire, self._busy = self._greet(), False
            if self.place.folder:
                self.call("open", folder=self.place.folder)
            self.push(stack.pop_all())

    def turn_to(self, folder: str, runs: str | None = None) -> Place:
        """Have the agent serve a folder, within `runs` if that is given."""
        self.place = Place(self.login, self.call("open", folder=folder, runs=runs))
        return self.place

    @property
    def is_ready(self) -> bool:
        """Whether the connection is up, with no call left unanswered."""
        return not self._busy and self._process.poll() is None

    @property
    def was_prompted(self) -> bool:
        """Whether the login needed a person."""
        return bool(self._prompts.asked)

    def call(self, call: str, /, data: bytes = b"", **arguments: Any) -> Any:
        """Return the value of one of `Agent`'s methods."""
        return self.exchange(call, data, **arguments)[0]

    def exchange(self, call: str, /, data: bytes = b"", **arguments: Any) -> tuple[Any, bytes]:
        """Return a method's value, and the bytes that come with it."""
        self._busy = True
        self._wire.send({"call": call, "arguments": arguments}, data)
        if (answer := self._next()) is None:
            self._wire.messages.put(None)
            said = self._prompts.said().strip().rpartition("\n")[2]
            raise LostError(f"{self.host}: the connection was lost" + f" ({said:.300})" * bool(said))
        self._busy = False
        if "error" in (header := answer[0]):
            message = f"{self.host}: {header['error']}" if self.login else header["error"]
            raise InputError(message) if header.get("input") else RunError(message)
        return header["value"], answer[1]

    def forward(self, browser: socket.socket) -> None:
        """Join a socket to the run's dashboard."""
        number, wire = next(self._streams), self._wire

        def opened() -> socket.socket:
            wire.send({"stream": number, "open": True})
            return browser

        wire.attach(number, opened)

    def _spawn(self) -> "subprocess.Popen[bytes]":
        login, prompts = self.login, self._prompts
        if login is None and sys.platform == "win32":
            raise InputError("a run cannot be detached on Windows: use WSL, or a cluster file with a `remote` section")
        try:
            with prompts.errors.open("ab") as errors:
                return subprocess.Popen(
                    login.command(*prompts.options) if login else [sys.executable, "-c", _BOOT],
                    cwd=login.where if login else None,
                    env=prompts.environment if login else None,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                )
        except OSError as error:
            raise InputError(f"cannot run {error.filename} ({error.strerror}): install OpenSSH's client") from None

    def _greet(self) -> Wire:
        incoming, outgoing = cast(IO[bytes], self._process.stdout), cast(IO[bytes], self._process.stdin)
        wire, printed = Wire(incoming, outgoing), list[str]()
        in_thread(self._listen, incoming, wire, printed)
        if self.login:
            # Nothing more is sent until Python answers, since the shell may read ahead.
            _write(outgoing, self.login.line(_BOOT))
        self._await_python(wire, printed)
        if self.login and self.python < LEAST_PYTHON:
            with suppress(OSError, Empty):
                outgoing.close()
                wire.messages.get(timeout=20)
            raise InputError(
                f"{self.host}: its Python is {'.'.join(map(str, self.python))}, and flarepile needs 3.11 or later. "
                + self.login.advice("".join(printed))
            )
        top = Path(__file__).parents[1]
        files = (file for pattern in SENT for file in top.glob(f"{pattern}.py"))
        sources = {".".join(file.relative_to(top).with_suffix("").parts): file.read_text("utf-8") for file in files}
        program = f"{sources.pop('remote.agent.loader')}\nload({sources!r})"
        _write(outgoing, f"{program!a}\n")
        return wire

    def _await_python(self, wire: Wire, printed: list[str]) -> None:
        """Wait for the greeting. Only `LostError` is ever tried again, so a login that may have asked is not one."""
        prompts, since = self._prompts, time.monotonic()
        while wire.messages.empty():
            if prompts.attend():
                since = time.monotonic()
            if (waited := time.monotonic() - since) > LOGIN_SECONDS:
                raise RunError(
                    f"{self.host}: no answer for {LOGIN_SECONDS:.0f} s. Does your profile there wait for input?"
                )
            if waited > SLOW_SECONDS:
                prompts.show()
            time.sleep(0.02)
        if wire.messages.get():
            return
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        if self.login is None:
            raise RunError(f"{sys.executable} did not start: {prompts.said()[-300:]}")
        error = self.login.failure(self._process.returncode, prompts.said(), "".join(printed))
        unanswered = time.monotonic() - since > UNANSWERED_SECONDS and "timed out" not in prompts.said()
        if isinstance(error, LostError | UnknownHostError) and (prompts.asked or unanswered):
            raise RunError(f"{error}. The host may have stopped waiting for an answer. Run the command again")
        raise error

    def _listen(self, incoming: IO[bytes], wire: Wire, printed: list[str]) -> None:
        with incoming:
            with suppress(OSError, ValueError):
                for line in iter(lambda: incoming.readline(1 << 16).decode(errors="replace"), ""):
                    if line.startswith(f"{_GREETING} "):
                        self.python = tuple(map(int, line.split()[1:]))
                        wire.messages.put(({}, b""))
                        if self.python >= LEAST_PYTHON:
                            break
                    printed.append(line)  # The site's banner, and the search for a newer Python.
            wire.listen()

    def _next(self) -> Message | None:
        """Return the next answer, or None if the connection has ended."""
        asked, told = time.monotonic(), None
        while time.monotonic() - max(asked, self._wire.heard) < SILENCE_SECONDS:
            with suppress(Empty):
                if (answer := self._wire.messages.get(timeout=0.5)) is None or "note" not in answer[0]:
                    return answer
                if answer[0]["note"] != told:
                    self.note(told := answer[0]["note"])
        raise LostError(f"{self.host}: no answer for {SILENCE_SECONDS:.0f} s")

    def _end(self) -> None:
        if self._busy and self._process.poll() is None:
            # The ssh of a jump host would live on, and ask for a password that nobody wants any more.
            with suppress(psutil.Error):
                for helper in psutil.Process(self._process.pid).children(recursive=True) if not self.python else ():
                    helper.terminate()
            self._process.terminate()
        with suppress(OSError):
            cast(IO[bytes], self._process.stdin).close()
        try:
            self._process.wait(2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _write(pipe: IO[bytes], text: str) -> None:
    with suppress(OSError):  # The reader finds out why.
        pipe.write(text.encode(errors="surrogateescape"))
        pipe.flush()
