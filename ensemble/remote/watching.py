"""`fetch` and `watch`: a submitted run's results, now or as they come."""

import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from shlex import quote

from ensemble.base.errors import RunError
from ensemble.base.paths import expanded
from ensemble.execution.progress import Progress
from ensemble.remote.agent.controllers import UNENDED, State
from ensemble.remote.agent.tunnel import listening
from ensemble.remote.agent.wire import Note
from ensemble.remote.delivery import delivered
from ensemble.remote.fetching import UnevenError, update
from ensemble.remote.link import Link, Place, notes
from ensemble.remote.ssh import LostError, UnknownHostError
from ensemble.remote.status import Controller, controller_of
from ensemble.remote.whereabouts import require_place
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
    with require_place(folder).connect(note) as link:
        state = _follow(link, folder) if wait else update(link, folder)[0]
    ended = wait or state["phase"] == "finished"
    return _outcome(link.place, folder, state) if ended else Results(folder), controller_of(link.place, state)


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
    folder = expanded(folder)
    return watch_over(require_place(folder).connect(notes(progress)), folder, progress=progress)


def watch_over(link: Link, folder: Path, *, progress: bool) -> Results:
    """Watch over a link that is open, and close it."""
    try:
        with link, ExitStack() as stack:
            state = _follow(link, folder, _Display(link, folder, stack) if progress else None)
    except KeyboardInterrupt:
        notes(progress)(f"The run goes on. To stop it: flarepile cancel {quote(str(folder))}")
        raise
    return _outcome(link.place, folder, state)


def _outcome(place: Place, folder: Path, state: State) -> Results:
    """Return the results of a run that has ended, or raise what ended it."""
    if state["phase"] != "finished":
        ending = "the run was cancelled" if state["phase"] == "cancelled" else controller_of(place, state)
        raise RunError(f"{place}: {ending}\nWhat was done is in {folder}, and submitting again resumes from it.")
    return delivered(Results(folder), "Submitting again")


def _follow(link: Link, folder: Path, display: "_Display | None" = None) -> State:
    """Fetch until the run has ended, and return its last state."""
    even = time.monotonic()
    while True:
        try:
            state, changed = update(link, folder)
        except LostError as error:
            if display:
                display.close_bar()  # It would overwrite the prompt for a password.
            _reconnect(link, error)
            even = time.monotonic()
            continue
        except UnevenError:
            if time.monotonic() - even > UNEVEN_SECONDS:
                raise
        else:
            even = time.monotonic()
            if display:
                display.show(state, changed)
            if state["phase"] not in UNENDED:
                return state
        time.sleep(POLL_SECONDS)


def _reconnect(link: Link, error: Exception) -> None:
    """Try until it works. A login that was refused or left unanswered is not: that could lock the account."""
    pause, longest = RETRY_SECONDS
    link.close()
    link.note(f"{error}. The run goes on; trying to connect again.")
    while True:
        time.sleep(pause)
        with suppress(LostError, UnknownHostError):
            link.connect()
            return link.note("Connected again.")
        pause = min(1.5 * pause, longest)


class _Display:
    """The progress bar, and the dashboard's port, which stays the same across new connections and hand-overs."""

    def __init__(self, link: Link, folder: Path, stack: ExitStack) -> None:
        self._link, self._folder, self._stack = link, folder, stack
        self._bar: Progress | None = None
        self._total = self._done = self._failed = self._port = 0
        self._told: set[str] = set()
        link.note = self._say
        stack.callback(self.close_bar)

    def show(self, state: State, changed: bool) -> None:
        if changed or self._bar is None:
            found = status(self._folder)
            self._done, self._failed = found.done, found.failed
        if self._bar is None or state["total"] != self._total:
            self.close_bar()
            self._total = state["total"]
            self._bar = Progress(self._total, self._done, shown=True)
        if state["phase"] not in UNENDED:
            return
        controller = replace(controller_of(self._link.place, state), pending="")  # The note says that, when due.
        news = {f"{self._link.place}: {controller}", state.get("note") or ""}
        for line in sorted(news - self._told - {""}):
            self._say(line)
        self._told = news
        if state.get("dashboard") and not self._port:
            try:
                self._port = self._listen(DASHBOARD_PORT)
            except OSError:
                self._port = self._listen(0)
            self._say(f"Dashboard: http://127.0.0.1:{self._port}/ensemble")
        self._bar.update(self._done, self._failed, state.get("workers", 0) if state["phase"] == "running" else 0)

    def _say(self, text: str) -> None:
        (self._bar.say if self._bar else notes(True))(text)

    def close_bar(self) -> None:
        if self._bar:
            self._bar.close(self._done, self._failed)
            self._bar = None

    def _listen(self, port: int) -> int:
        return self._stack.enter_context(listening("127.0.0.1", port, self._link.forward))[1]
