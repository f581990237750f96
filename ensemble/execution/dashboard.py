"""The page `ensemble` of the Dask dashboard. The client writes its text, and the scheduler only hands it out."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import timedelta
from typing import Any

from distributed import Client
from jinja2 import Template

from ensemble.base.text_tables import Sheet
from ensemble.clusters.connection import Connection, in_background

REFRESH_SECONDS = 1.0
MOST_ROWS = 200
MOST_POINTS = 200
_KEY = "flarepile-runs"

_FRAME = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>flarepile: ensemble</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="stylesheet" href="statics/css/base.css"><link rel="icon" href="statics/images/favicon.ico">
<style>
main { max-width: 66rem; margin: 1.5rem auto; color: #222; }
section { margin-bottom: 3rem; }
h1 { font-size: 1.2rem; overflow-wrap: anywhere; }
dl { display: flex; flex-wrap: wrap; gap: 1rem 3rem; }
dd { margin: 0; font-size: 2rem; }
dt, caption, .note { color: #555; }
.bar { display: flex; height: 0.8rem; background: #ddd; }
.bar .done { background: #0072b2; }
.bar .failed { background: #d55e00; }
svg { display: block; width: 100%; max-width: 40rem; font-size: 12px; fill: #555; }
svg .axes { fill: none; stroke: #999; }
svg polyline { fill: none; stroke: #0072b2; stroke-width: 2; stroke-linejoin: round; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin-top: 1.5rem; font-variant-numeric: tabular-nums; }
caption { caption-side: bottom; text-align: left; padding-top: 0.7rem; font-size: 0.9rem; }
th, td { padding: 0.35rem 0.8rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { padding-left: 0; text-align: left; }
.warning { color: #a33c00; font-weight: bold; }
</style></head><body>
<nav class="navbar"><ul>
<li id="dask-logo"><a href="status"><img src="statics/images/dask-logo.svg" alt="Dask"></a></li>
<li class="active"><a href="ensemble">Ensemble</a></li><li><a href="status">Status</a></li>
<li><a href="workers">Workers</a></li><li><a href="tasks">Tasks</a></li>
</ul></nav>
<main><p id="lost" class="warning" hidden>The scheduler does not answer: the run has ended, or the link is down.</p>
<div id="runs"></div></main>
<script>
let shown;
async function refresh() {
  let answered = false;
  try {
    const response = await fetch("ensemble?runs", {cache: "no-store", signal: AbortSignal.timeout(10000)});
    const text = await response.text();
    answered = response.ok;
    if (answered && text !== shown) document.getElementById("runs").innerHTML = shown = text;
  } catch {}
  document.getElementById("lost").hidden = answered;
  setTimeout(refresh, 1000);
}
refresh();
</script></body></html>
"""

_RUN = Template(
    """<h1>{{ title }}</h1>
<dl>{% for name, count in counts.items() %}<div><dt>{{ name }}</dt>
<dd data-count="{{ name }}">{{ "{:,}".format(count) }}</dd></div>{% endfor %}</dl>
<div class="bar">{% for name in ("done", "failed") %}
<div class="{{ name }}" style="width: {{ 100 * counts[name] / total }}%"></div>{% endfor %}</div>
<p class="note">{{ state }}</p>
<svg viewBox="0 0 640 160" role="img" aria-label="The number done against time">
<path class="axes" d="M70 10V130H630"/><polyline points="{{ points }}"/>
<g text-anchor="end"><text x="62" y="14">{{ "{:,}".format(total) }}</text><text x="62" y="74">done</text>
<text x="62" y="134">0</text><text x="630" y="148">{{ elapsed }}</text></g><text x="70" y="148">0:00:00</text>
<text x="350" y="148" text-anchor="middle">time since this run began</text></svg>
{% if table and table.rows %}<div class="scroll"><table>
<caption>{{ table.title }}{% if table.rows | length > most %} Only the first {{ most }} rows are shown.{% endif %}
</caption><thead><tr>{% for name in table.header %}<th>{{ name }}</th>{% endfor %}</tr></thead><tbody>
{% for row in table.rows[:most] %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}
</tbody></table></div>{% endif %}""",
    autoescape=True,
)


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
        html = _RUN.render(
            self._curve(done),
            title=self._title,
            counts=counts,
            total=self._total,
            state=state,
            table=table,
            most=MOST_ROWS,
        )
        run = {"html": html, "running": running, "client": self._client.id}
        self._shown = time.monotonic()
        self._sending = in_background(self._client, lambda: self._client.set_metadata([_KEY, self._token], run))
        return self._sending
