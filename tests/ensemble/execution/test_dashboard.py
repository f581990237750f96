import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.request import ProxyHandler, build_opener

import pytest
from distributed import Client

import ensemble
from ensemble.assimilation import plan
from ensemble.base.text_tables import Sheet
from ensemble.clusters import Connection
from ensemble.execution.dashboard import Panel
from tests.ensemble.clusters.processes import Processes, until
from tests.ensemble.execution.rigged import preceded
from tests.ensemble.execution.test_recovery import EXPERIMENT


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A scheduler that was there before the run, with a dashboard and a worker."""
    with Processes(tmp_path_factory.mktemp("scheduler")) as processes:
        address = processes.scheduler("--dashboard")[2]
        processes.worker(address, "--nthreads", 4)
        yield address


@pytest.fixture
def tab():
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no chromium on PATH")
    with sync_api.sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        tab = browser.new_page(viewport={"width": 1200, "height": 640})
        tab.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
        yield tab


def test_the_page_follows_a_run_without_being_reloaded(address, tab, tmp_path, monkeypatch):
    gate = tmp_path / "gate"

    def trouble(driver):
        if driver == 1:
            raise ValueError("no good")
        while driver == 2 and not gate.exists():
            time.sleep(0.05)

    def shows(**counts):
        for name, count in counts.items():
            tab.locator(f'[data-count="{name}"]:text-is("{count}")').wait_for(timeout=120_000)

    monkeypatch.setattr(plan, "Task", preceded(trouble))
    out, errors = tmp_path / "<img src=x onerror=alert(1)>", []
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor() as pool:
        running = pool.submit(ensemble.run, EXPERIMENT | {"drivers": {"count": 4}}, out, client=client)
        try:
            until(lambda: client.get_metadata(["flarepile-runs"], {}))
            tab.goto(client.dashboard_link, wait_until="domcontentloaded")
            tab.get_by_role("link", name="Ensemble").click()
            tab.wait_for_url("**/ensemble")
            tab.on("pageerror", lambda error: errors.append(error))
            shows(done=4, failed=2, waiting=2)
            tab.screenshot(path=tmp_path / "ensemble.png")
        finally:
            gate.touch()
        runs = running.result().table("runs", method="4dvar", threshold=20)
    shows(done=6, failed=2, waiting=0)
    heights = [float(point.split(",")[1]) for point in tab.locator("polyline").get_attribute("points").split()]
    assert heights == sorted(heights, reverse=True)
    assert (heights[0], heights[-1]) == (130, 130 - 120 * 6 / 8)
    assert tab.locator("h1").inner_text() == str(out)
    rows = [row.split("\t") for row in tab.locator("tbody tr").all_inner_texts()]
    assert [row[:3] for row in rows] == [[name, level, "6"] for level in ("5", "20") for name in ("free run", "4dvar")]
    assert rows[3][3:6] == [str(runs[name].sum()) for name in ("matches", "misses", "false_alarms")]
    assert not errors
    tab.context.set_offline(True)
    tab.get_by_text("The scheduler does not answer").wait_for()


def test_runs_share_a_scheduler_and_one_whose_client_is_gone_says_so(address):
    def text():
        return build_opener(ProxyHandler({})).open(f"{link}?runs").read().decode()

    with Client(address, set_as_default=False) as staying:
        link = Panel(Connection(staying), "first", 10, lambda: Sheet("", ["method"], [["<b>"]])).open(0)
        with Client(address, set_as_default=False) as leaving:
            assert Panel(Connection(leaving), "second", 10, None).open(0) == link
            assert all(part in text() for part in ("first", "&lt;b&gt;", "second"))
            assert "has gone" not in text()
        until(lambda: text().count("has gone") == 1)
        Panel(Connection(staying), "third", 10, None).open(0)
        assert ["first" in text(), "second" in text()] == [True, False]


def test_dask_still_lets_the_page_into_its_menu(address):
    with Client(address, set_as_default=False) as client:
        Panel(Connection(client), "title", 10, None).open(0)
        assert b'<a href="ensemble">' in build_opener(ProxyHandler({})).open(client.dashboard_link).read()


def test_no_address_is_given_where_there_is_no_dashboard(client):
    assert Panel(Connection(client), "title", 10, None).open(0) is None
