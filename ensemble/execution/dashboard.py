"""The page `ensemble` of the Dask dashboard. The client writes its text, and the scheduler only hands it out."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from distributed import Client
from jinja2 import Template

from ensemble.base.text_tables import Sheet
from ensemble.clusters.connection import Connection, in_background

REFRESH_SECONDS = 1.0
MOST_ROWS = 200
MOST_POINTS = 200
_KEY = "flarepile-runs"
_TEMPLATES = Path(__file__).with_name("templates")
_FRAME = (_TEMPLATES / "frame.html").read_text("utf-8")
_RUN = Template((_TEMPLATES / "run.html").read_text("utf-8"), autoescape=True)


def _installer() -> Callable[..., bool]:
    """Return a function for the scheduler. Being nested, it travels by value, so it needs no flarepile there."""

    def install(frame: str, dask_scheduler: Any) -> bool:
        """Add the page unless it is there, and forget ended runs. Return whether the scheduler has a dashboard."""
        from tornado.web import RequestHandler

        def runs() -> dict[str, dict[str, Any]]:
            return dask_scheduler.get_metadata([_KEY], default={})

        class Handler(RequestHandler):
            def get(self) -> None:
                if "runs" not in self.request.arguments:
                    self.write(frame)
                    return
                for run in reversed(runs().values()):
                    gone = run["running"] and run["client"] not in dask_scheduler.clients
                    warning = '<p class="warning">The client of this run has gone. The same command resumes it.</p>'
                    self.write(f"<section>{run['html']}{warning * gone}</section>")

        server = dask_scheduler.http_application
        if not server.applications:
            return False
        if dask_scheduler.get_metadata([_KEY], default=None) is None:
            server.add_handlers(".*", [(r".*/ensemble", Handler)])
            # Dask has no public way to add to its menu. Without the item, the page is still at its printed address.
            with suppress(Exception):
                page = next(iter(server.applications[-1].applications.values())).application.handlers[0]
                page._func.args[1]["pages"].insert(0, "ensemble")
        live = {key: run for key, run in runs().items() if run["running"] and run["client"] in dask_scheduler.clients}
        dask_scheduler.set_metadata([_KEY], live)
        return True

    return install


class Panel:
    """One run's part of the page. A scheduler that will not show it does not stop the run."""

    def __init__(self, connection: Connection, title: str, total: int, sheet: Callable[[], Sheet] | None) -> None:
        self._connection, self._title, self._total, self._sheet = connection, title, total, sheet
        self._token, self._shown = uuid.uuid4().hex, 0.0
        self._sending: Future[Any] | None = None
        self._began = time.monotonic()
        self._history: list[tuple[float, int]] = []

    @property
    def _client(self) -> Client:
        return self._connection.client

    def open(self, done: int) -> str | None:
        """Add the page to the dashboard, and return its address if there is one."""
        with suppress(Exception):
            if in_background(self._client, lambda: self._client.run_on_scheduler(_installer(), _FRAME)).result(10):
                self._send(done, 0, "starting", running=True).result(10)
                link = self._connection.dashboard_link
                return link.removesuffix("/status") + "/ensemble" if link.endswith("/status") else link
        return None

    def update(self, done: int, failed: int, state: str) -> None:
        """Show the latest counts, unless some were sent within the last second or are still on their way."""
        if self._sending and self._sending.done() and time.monotonic() - self._shown >= REFRESH_SECONDS:
            self._send(done, failed, state, running=True)

    def close(self, done: int, failed: int) -> None:
        """Leave the final counts, which stay on a scheduler that outlives the run until the next run starts."""
        if self._sending and not self._connection.lost:
            with suppress(Exception):
                self._sending.result(1)
                state = "finished" if done + failed >= self._total else "stopped"
                self._send(done, failed, state, running=False).result(1)

    def _curve(self, done: int) -> dict[str, Any]:
        """Return the plot of the number done against time, from evenly spread points whose number stays bounded."""
        now, history = time.monotonic() - self._began, self._history
        if not history or now - history[-1][0] >= now / MOST_POINTS:
            history.append((now, done))
        if len(history) > MOST_POINTS:
            gaps = [after[0] - before[0] for before, after in zip(history, history[2:], strict=False)]
            del history[1 + gaps.index(min(gaps))]
        span, height = max(now, 1), max(self._total, done)
        points = (
            f"{70 + 560 * at / span:.1f},{130 - 120 * count / height:.1f}" for at, count in [*history, (now, done)]
        )
        return {"points": " ".join(points), "elapsed": timedelta(seconds=round(span))}

    def _send(self, done: int, failed: int, state: str, *, running: bool) -> Future[Any]:
        counts = {"done": done, "failed": failed, "waiting": max(self._total - done - failed, 0)}
        table = self._sheet() if self._sheet else None
        facts = {"title": self._title, "counts": counts, "total": self._total, "state": state, "table": table}
        html = _RUN.render(facts | self._curve(done), most=MOST_ROWS)
        run = {"html": html, "running": running, "client": self._client.id}
        self._shown = time.monotonic()
        self._sending = in_background(self._client, lambda: self._client.set_metadata([_KEY, self._token], run))
        return self._sending
