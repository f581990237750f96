"""`fetch` and `watch`: a submitted run's results, now or as they come."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from shlex import quote

from ensemble.base.errors import RunError
from ensemble.base.paths import expanded
from ensemble.remote.agent.controllers import ACTIVE, State
from ensemble.remote.agent.tunnel import in_background, stop_listening
from ensemble.remote.delivery import delivered
from ensemble.remote.fetching import UnevenError, update
from ensemble.remote.link import Link, Note, notes
from ensemble.remote.ssh import LostError, UnknownHostError
from ensemble.remote.status import Controller, controller_of
from ensemble.remote.whereabouts import Place, require_place
from ensemble.store import Results
from ensemble.store.status import status

POLL_SECONDS = 2.0
RETRY_SECONDS = (2.0, 120.0)
"""The first and the longest pause before connecting again. Sites block an address that tries too often."""
UNEVEN_SECONDS = 120.0
DASHBOARD_PORT = 8787


def fetch(folder: str | Path, *, wait: bool = False, progress: bool = False) -> Results:
    """Bring a submitted run's results into its local folder, and return them.

    Only what is new is copied. The folder can be read at every moment, also after a fetch that was cut off.

    Args:
        folder: The folder that was given to `submit`.
        wait: Whether to go on until the run has ended, riding out lost connections. A run that ends before its work is
            done then raises `RunError`, once all that it did has been fetched.
        progress: Whether to print notes on standard error.

    Returns:
        The members that are done, as `open_results` gives them.
    """
    return collect(expanded(folder), wait=wait, note=notes(progress))[0]


def collect(folder: Path, *, wait: bool, note: Note) -> tuple[Results, Controller]:
    """Fetch, and return the controller too."""
    place = require_place(folder)
    with closing(Follower(place, folder, place.connect(note))) as follower:
        state = follower.follow() if wait else update(follower.link, folder)[0]
    ended = wait or state["phase"] == "finished"
    return outcome(place, folder, state) if ended else Results(folder), controller_of(place, state)


def watch(folder: str | Path, *, progress: bool = True) -> Results:
    """Follow a submitted run until it ends: its progress, its dashboard on a local port, and its results as they come.

    A lost connection is made again. Ctrl-C ends the watching, and leaves the run going.

    Args:
        folder: The folder that was given to `submit`.
        progress: Whether to show the progress bar and the dashboard's address, on standard error.

    Returns:
        The finished results. If the run was cancelled, or its controller failed or died, `RunError` is raised instead,
        once all that it did has been fetched.
    """
    place = require_place(folder := expanded(folder))
    return watch_over(place.connect(notes(progress)), place, folder, progress=progress)


def watch_over(link: Link, place: Place, folder: Path, *, progress: bool) -> Results:
    """Watch over a link that is open, and close it."""
    try:
        with closing(Follower(place, folder, link)) as follower, ExitStack() as stack:
            state = follower.follow(_Display(follower, stack).show if progress else None)
    except KeyboardInterrupt:
        notes(progress)(f"The run goes on. To stop it: flarepile cancel {quote(str(folder))}")
        raise
    return outcome(place, folder, state)


def outcome(place: Place, folder: Path, state: State) -> Results:
    """Return the results of a run that has ended, or raise what ended it."""
    if state["phase"] != "finished":
        ending = "the run was cancelled" if state["phase"] == "cancelled" else controller_of(place, state)
        raise RunError(f"{place}: {ending}\nWhat was done is in {folder}, and submitting again resumes from it.")
    return delivered(Results(folder), "Submitting again")


class Follower:
    """Keeps a folder up to date over a link, which it replaces when it breaks."""

    def __init__(self, place: Place, folder: Path, link: Link) -> None:
        self.place, self.folder, self.link = place, folder, link
        self.on_loss: Callable[[], None] = lambda: None

    def close(self) -> None:
        """End the link."""
        self.link.close()

    def follow(self, show: Callable[[State, bool], None] | None = None) -> State:
        """Fetch until the run has ended, and return its last state. `show` is told whether files have changed."""
        even = time.monotonic()
        while True:
            try:
                state, changed = update(self.link, self.folder)
            except LostError as error:
                self._reconnect(error)
                even = time.monotonic()
                continue
            except UnevenError:
                if time.monotonic() - even > UNEVEN_SECONDS:
                    raise
            else:
                even = time.monotonic()
                if show:
                    show(state, changed)
                if state["phase"] not in (*ACTIVE, "unknown"):
                    return state
            time.sleep(POLL_SECONDS)

    def _reconnect(self, error: Exception) -> None:
        """Try until it works. A login that was refused or left unanswered is not: that could lock the account."""
        note, (pause, longest) = self.link.note, RETRY_SECONDS
        self.link.close()
        self.on_loss()
        note(f"{error}. The run goes on; trying to connect again.")
        while True:
            time.sleep(pause)
            with suppress(LostError, UnknownHostError):
                self.link = self.place.connect(note)
                note("Connected again.")
                return
            pause = min(1.5 * pause, longest)


class _Display:
    """The progress bar, and the dashboard's port, which stays the same across new connections and hand-overs."""

    def __init__(self, follower: Follower, stack: ExitStack) -> None:
        from ensemble.execution.progress import Progress

        self._follower, self._stack, self._make = follower, stack, Progress
        self._bar: Progress | None = None
        self._total = self._done = self._failed = 0
        self._told: set[str] = set()
        self._listening = False
        # A link outlives a bar, and is itself replaced, so its notes come through here.
        follower.link.note = self._say
        follower.on_loss = self._close_bar  # It would overwrite the prompt for a password.
        stack.callback(self._close_bar)

    def show(self, state: State, changed: bool) -> None:
        if changed or self._bar is None:
            found = status(self._follower.folder)
            self._done, self._failed = found.done, found.failed
        if self._bar is None or state["total"] != self._total:
            self._close_bar()
            self._total = state["total"]
            self._bar = self._make(self._total, self._done, shown=True)
        if state["phase"] not in (*ACTIVE, "unknown"):
            return
        controller = replace(controller_of(self._follower.place, state), pending="")  # The note says that, when due.
        news = {f"{self._follower.place}: {controller}", state.get("note") or ""}
        for line in sorted(news - self._told - {""}):
            self._say(line)
        self._told = news
        if state.get("dashboard") and not self._listening:
            self._listening = True
            self._say(f"Dashboard: http://127.0.0.1:{self._listen()}/ensemble")
        self._bar.update(self._done, self._failed, state.get("workers", 0) if state["phase"] == "running" else 0)

    def _say(self, text: str) -> None:
        (self._bar.say if self._bar else notes(True))(text)

    def _close_bar(self) -> None:
        if self._bar:
            self._bar.close(self._done, self._failed)
            self._bar = None

    def _listen(self) -> int:
        try:
            server = socket.create_server(("127.0.0.1", DASHBOARD_PORT))
        except OSError:
            server = socket.create_server(("127.0.0.1", 0))
        self._stack.callback(stop_listening, server)

        def accept() -> None:
            with suppress(OSError):
                while True:
                    browser = server.accept()[0]
                    self._follower.link.forward(browser)

        in_background(accept)
        return server.getsockname()[1]
