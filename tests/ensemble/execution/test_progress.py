import io
import sys
from types import SimpleNamespace

import pytest

from ensemble.execution import progress
from ensemble.execution.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    return clock


def test_time_remaining_leaves_out_earlier_runs_the_start_and_the_queue(clock, capsys):
    display = Progress(100, 40, shown=True)
    for clock.now, *counts in [(1, 40, 0, 0), (2, 40, 0, 0), (600, 42, 0, 2), (900, 42, 0, 0), (1020, 53, 1, 2)]:
        display.update(*counts)
    display.close(53, 1)
    assert capsys.readouterr().err.splitlines() == [
        "40 of 100 done, waiting for workers",
        "42 of 100 done, 2 workers",
        "42 of 100 done, waiting for workers",
        "53 of 100 done, 1 failed, 2 workers, about 0:07:40 remaining",  # 12 took 120 s, and 46 are left.
        "53 of 100 done, 1 failed, after 0:17:00",
    ]


def test_a_day_makes_a_short_log_and_silence_is_the_default(clock, capsys):
    for shown, fewest, most in (True, 250, 350), (False, 0, 0):
        clock.now = 0
        display = Progress(86_400, 0, shown=shown)
        for clock.now in range(0, 86_400, 5):
            display.update(clock.now, 0, None)
        assert fewest <= capsys.readouterr().err.count("remaining\n") <= most


def test_a_terminal_gets_a_bar_and_its_cursor_back(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    display = Progress(10, 0, shown=True)
    display.update(5, 0, 1)
    display.say("[bold] stays")
    display.close(5, 0)
    assert all(part in terminal.getvalue() for part in ("━", "5 of 10 done, 1 worker", "[bold] stays", "\x1b[?25h"))


@pytest.mark.parametrize("shown", [None, True])
def test_a_notebook_gets_one_output_that_is_updated(monkeypatch, capsys, shown):
    shell = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell
    Progress(10, 0, shown=None).say("not in a notebook")
    published = []
    monkeypatch.setattr(shell.instance(), "kernel", object(), raising=False)
    monkeypatch.setattr(shell.instance().display_pub, "publish", lambda **message: published.append(message))
    try:
        Progress(10, 0, shown=False).say("turned off")
        display = Progress(10, 2, shown=shown)
        display.dashboard("http://127.0.0.1:1/ensemble")
        display.say("<b> failed")
        display.update(4, 1, 2)
        display.close(9, 1)
    finally:
        shell.clear_instance()
    assert len({message["transient"]["display_id"] for message in published}) == 1
    assert [bool(message.get("update")) for message in published] == [False, True, True, True]
    running, last = (message["data"]["text/html"] for message in published[-2:])
    for part in ('value="5" max="10"', "4 of 10 done, 1 failed, 2 workers", 'href="http://127.0.0.1:1/', "&lt;b&gt;"):
        assert part in running
    assert "9 of 10 done, 1 failed, after" in last
    assert capsys.readouterr().err == ""
