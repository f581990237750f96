"""Shows how far a run has come: a bar in a terminal or a notebook, and a line now and then in a log."""

import sys
import time
from datetime import timedelta
from html import escape
from importlib import import_module

from rich import progress as bars
from rich.console import Console

from ensemble.base.phrases import counted

LINE_SECONDS = 10.0
LONGEST_LINE_SECONDS = 300.0


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class _Cell:
    """One output of a notebook's cell, which is updated in place."""

    def __init__(self, total: int, finished: int) -> None:
        self.total, self.finished, self.line = total, finished, "starting"
        self.notes: list[str] = []
        self.link: str | None = None
        self._sent = self._content()
        self._handle = import_module("IPython.display").display(self._sent, raw=True, display_id=True)

    def refresh(self) -> None:
        if (content := self._content()) != self._sent:
            self._handle.update(content, raw=True)
            self._sent = content

    def _content(self) -> dict[str, str]:
        bar = f'<progress value="{self.finished}" max="{self.total}"></progress> {escape(self.line)}'
        link = f' &middot; <a href="{escape(self.link)}" target="_blank">Dashboard</a>' if self.link else ""
        notes = "".join(f"<div>{escape(note)}</div>" for note in self.notes)
        return {"text/html": f"<div>{bar}{link}</div>{notes}", "text/plain": "\n".join([self.line, *self.notes])}


class Progress:
    """Follows work of `total` units, of which `done` were finished by earlier runs.

    `shown=None` shows it only in a notebook. Elsewhere it goes to standard error.
    """

    def __init__(self, total: int, done: int, *, shown: bool | None) -> None:
        self._total, self._earlier, self._shown = total, done, shown
        self._cell = _Cell(total, done) if shown is not False and _in_notebook() else None
        self._began = self._printed = self._ticked = time.monotonic()
        self._first: tuple[float, int] | None = None
        self._working, self._idle, self._cut_off = 0.0, False, False
        self.state = "starting"
        """How many workers there are, and how long the rest should take."""
        self._bar = None
        if shown and not self._cell and sys.stderr.isatty():
            columns = bars.SpinnerColumn(), bars.BarColumn(20), bars.TextColumn("{task.description}", markup=False)
            self._bar = bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
            self._task = self._bar.add_task(self.state, total=total, completed=done)
            self._bar.start()

    def say(self, text: str) -> None:
        """Print a line that stays."""
        if self._cell:
            self._cell.notes.append(text)
            self._cell.refresh()
        elif self._bar:
            self._bar.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)
        elif self._shown:
            print(text, file=sys.stderr, flush=True)

    def dashboard(self, link: str) -> None:
        if self._cell:
            self._cell.link = link
        else:
            self.say(f"Dashboard: {link}")

    def update(self, done: int, failed: int, workers: int | None) -> None:
        """Take note of the counts. `workers` is None if that is unknown, or there is no cluster."""
        now, idle = time.monotonic(), workers == 0
        # Time spent in a queue says nothing of how fast the work goes.
        self._working += 0 if idle else now - self._ticked
        self._ticked = now
        if self._first is None and done + failed > self._earlier:
            self._first = self._working, done + failed
        self.state = self._state(done + failed, workers)
        self._show(done, failed, now, news=idle and not self._idle)
        self._idle, self._cut_off = idle, False

    def reconnecting(self, done: int, failed: int, seconds: float) -> None:
        """Show that the scheduler is out of reach, and for how many more `seconds` it will be tried."""
        self._ticked = now = time.monotonic()
        self.state = f"connection to the scheduler lost, trying again for {_clock(seconds)}"
        self._show(done, failed, now, news=not self._cut_off)
        self._cut_off = True

    def _show(self, done: int, failed: int, now: float, *, news: bool) -> None:
        line = f"{self._counts(done, failed)}, {self.state}"
        pause = min(max(LINE_SECONDS, (now - self._began) / 10), LONGEST_LINE_SECONDS)
        if self._cell:
            self._cell.finished, self._cell.line = done + failed, line
            self._cell.refresh()
        elif self._bar:
            self._bar.update(self._task, completed=done + failed, description=line)
        elif news or now - self._printed > pause:
            self._printed = now
            self.say(line)

    def close(self, done: int, failed: int) -> None:
        """Take a terminal's bar away, and show the final counts."""
        line = f"{self._counts(done, failed)}, after {_clock(time.monotonic() - self._began)}"
        if self._bar:
            self._bar.stop()
            self._bar = None
        if self._cell:
            self._cell.finished, self._cell.line, self._cell.link = done + failed, line, None
            self._cell.refresh()
        else:
            self.say(line)

    def _counts(self, done: int, failed: int) -> str:
        return f"{done:,} of {self._total:,} done" + (f", {failed:,} failed" if failed else "")

    def _state(self, finished: int, workers: int | None) -> str:
        if workers == 0:
            return "waiting for workers"
        parts = [counted(workers, "worker")] if workers else []
        # The pace is taken from the first result on, which leaves out compiling and spinning up.
        if self._first and (since := finished - self._first[1]) >= (workers or 1):
            left = (self._working - self._first[0]) / since * max(self._total - finished, 0)
            parts.append(f"about {_clock(left)} remaining")
        return ", ".join(parts) or "starting"
