"""Shows on standard error how far a run has come: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from ensemble.base.phrases import counted

LINE_SECONDS = 10.0
LONGEST_LINE_SECONDS = 300.0


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


class Progress:
    """Follows work of `total` units, of which `done` were finished by earlier runs."""

    def __init__(self, total: int, done: int, *, shown: bool) -> None:
        self._total, self._earlier, self._shown = total, done, shown
        self._began = self._printed = self._ticked = time.monotonic()
        self._first: tuple[float, int] | None = None
        self._working, self._idle, self._cut_off = 0.0, False, False
        self.state = "starting"
        """How many workers there are, and how long the rest should take."""
        self._bar = None
        if shown and sys.stderr.isatty():
            columns = bars.SpinnerColumn(), bars.BarColumn(20), bars.TextColumn("{task.description}", markup=False)
            self._bar = bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
            self._task = self._bar.add_task(self.state, total=total, completed=done)
            self._bar.start()

    def say(self, text: str) -> None:
        """Print a line that stays."""
        if self._bar:
            self._bar.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)
        elif self._shown:
            print(text, file=sys.stderr, flush=True)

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
        if self._bar:
            self._bar.update(self._task, completed=done + failed, description=line)
        elif news or now - self._printed > pause:
            self._printed = now
            self.say(line)

    def close(self, done: int, failed: int) -> None:
        """Take the bar away, and print the final counts."""
        if self._bar:
            self._bar.stop()
            self._bar = None
        self.say(f"{self._counts(done, failed)}, after {_clock(time.monotonic() - self._began)}")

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
