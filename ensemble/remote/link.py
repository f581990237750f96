"""One connection to an agent, which carries all that a command does. So a command authenticates once."""

import itertools
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, Self, cast

import psutil

from ensemble.base import slurm_calls
from ensemble.base.errors import InputError, RunError, warn
from ensemble.remote import agent
from ensemble.remote.agent.tunnel import Tunnel, in_background
from ensemble.remote.agent.wire import Header, Wire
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

Note = Callable[[str], None]


def silent(text: str) -> None:
    """Drop a note, unless it is a warning."""
    if text.startswith("warning: "):
        warn(text.removeprefix("warning: "))


def notes(shown: bool) -> Note:
    """Return what prints notes on standard error, or what drops them."""
    return (lambda text: print(text, file=sys.stderr, flush=True)) if shown else silent


class Link:
    """An agent at the end of `login`, or on this machine if that is None. It is started on creation."""

    def __init__(self, login: Login | None, note: Note = silent) -> None:
        self.login, self.note = login, note
        self.host = login.host if login else "this machine"
        self.python: tuple[int, ...] = ()
        """The version of the Python there."""
        self._answers: SimpleQueue[tuple[Header, bytes] | None] = SimpleQueue()
        self._streams = itertools.count()
        self._busy, self._printed = False, bytearray()
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="flarepile-", ignore_cleanup_errors=True))
            self._prompts = Prompts(self.host, Path(folder))
            with closing(self._prompts):
                self._process = self._spawn()
                stack.callback(self._end)
                self._greet()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_ready(self) -> bool:
        """Whether the connection is up, with no call left unanswered."""
        return not self._busy and self._process.poll() is None

    @property
    def was_prompted(self) -> bool:
        """Whether the login needed a person."""
        return bool(self._prompts.asked)

    def close(self) -> None:
        """End the connection. The agent goes with it, and a controller stays."""
        self._stack.close()

    def call(self, call: str, /, data: bytes = b"", **arguments: Any) -> Any:
        """Return the value of one of `Agent`'s methods."""
        return self.exchange(call, data, **arguments)[0]

    def exchange(self, call: str, /, data: bytes = b"", **arguments: Any) -> tuple[Any, bytes]:
        """Return a method's value, and the bytes that come with it."""
        self._busy = True
        self._wire.send({"call": call, "arguments": arguments}, data)
        if (answer := self._next()) is None:
            self._answers.put(None)
            said = self._prompts.said().strip().rpartition("\n")[2]
            raise LostError(f"{self.host}: the connection was lost" + f" ({said:.300})" * bool(said))
        self._busy = False
        if "error" in (header := answer[0]):
            message = f"{self.host}: {header['error']}" if self.login else header["error"]
            raise InputError(message) if header.get("input") else RunError(message)
        return header["value"], answer[1]

    def forward(self, browser: socket.socket) -> None:
        """Join a socket to the run's dashboard."""
        number = next(self._streams)

        def opened() -> socket.socket:
            self._wire.send({"stream": number, "open": True})
            return browser

        self._tunnel.attach(number, opened)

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

    def _greet(self) -> None:
        incoming, outgoing = cast(IO[bytes], self._process.stdout), cast(IO[bytes], self._process.stdin)
        self._wire = Wire(incoming, outgoing)
        self._tunnel = Tunnel(self._wire)
        in_background(self._listen, incoming)
        self._busy = True
        if self.login:
            # Nothing more is sent until Python answers, since the shell may read ahead.
            _write(outgoing, self.login.line(_BOOT))
        self._await_python()
        if self.login and self.python < LEAST_PYTHON:
            with suppress(OSError, Empty):
                outgoing.close()
                self._answers.get(timeout=20)
            raise InputError(
                f"{self.host}: its Python is {'.'.join(map(str, self.python))}, and flarepile needs 3.11 or later. "
                + self.login.advice(self._printed.decode(errors="replace"))
            )
        sources = {path.stem: path.read_text("utf-8") for path in Path(agent.__file__).parent.glob("[!.]*.py")}
        sources["slurm_calls"] = Path(slurm_calls.__file__).read_text("utf-8")
        program = f"{sources.pop('loader')}\nload({sources!r})"
        _write(outgoing, f"{program!a}\n")
        self._busy = False

    def _await_python(self) -> None:
        """Wait for the greeting. Only `LostError` is ever tried again, so a login that may have asked is not one."""
        prompts, since = self._prompts, time.monotonic()
        while self._answers.empty():
            if prompts.attend():
                since = time.monotonic()
            if (waited := time.monotonic() - since) > LOGIN_SECONDS:
                raise RunError(
                    f"{self.host}: no answer for {LOGIN_SECONDS:.0f} s. Does your profile there wait for input?"
                )
            if waited > SLOW_SECONDS:
                prompts.show()
            time.sleep(0.02)
        if self._answers.get():
            return
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        if self.login is None:
            raise RunError(f"{sys.executable} did not start: {prompts.said()[-300:]}")
        error = self.login.failure(self._process.returncode, prompts.said(), self._printed.decode(errors="replace"))
        unanswered = time.monotonic() - since > UNANSWERED_SECONDS and "timed out" not in prompts.said()
        if isinstance(error, LostError | UnknownHostError) and (prompts.asked or unanswered):
            raise RunError(f"{error}. The host may have stopped waiting for an answer. Run the command again")
        raise error

    def _listen(self, incoming: IO[bytes]) -> None:
        with incoming, suppress(EOFError, OSError, ValueError):
            # Whatever comes first is the site's banner.
            while not (line := incoming.readline(1 << 16)).startswith(f"{_GREETING} ".encode()):
                if not line:
                    raise EOFError
                self._printed += line
            self.python = tuple(map(int, line.split()[1:]))
            self._answers.put(({}, b""))
            if self.python < LEAST_PYTHON:
                self._printed += incoming.read()
            while True:
                header, data = self._wire.receive()
                if "stream" in header:
                    self._tunnel.deliver(header["stream"], data)
                else:
                    self._answers.put((header, data))
        self._tunnel.close()
        self._answers.put(None)

    def _next(self) -> tuple[Header, bytes] | None:
        """Return the next answer, or None if the connection has ended."""
        asked, told = time.monotonic(), None
        while time.monotonic() - max(asked, self._wire.heard) < SILENCE_SECONDS:
            with suppress(Empty):
                if (answer := self._answers.get(timeout=0.5)) is None or "note" not in answer[0]:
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
