import shutil

import pytest

import ensemble
from ensemble import figures
from ensemble.assimilation.headlines import headlines
from ensemble.cli.working import print_summary
from ensemble.store import Store
from tests.ensemble.reporting.made import ODD, Clock, Copy, Read, clock, fill, spikes


class Control(Copy):
    name: str = "random"


@pytest.fixture(scope="module")
def drawn(worked):
    return ensemble.report(worked.folder)


def test_the_page_leads_with_the_answer_and_says_what_the_terminal_says(worked, drawn, capsys):
    page = Read(drawn)
    assert "Where the free run matched 5% of the observed events, it matched 75% with" in page.text
    assert page.text.index("Assimilation beat its controls") < page.text.index("Members are ranked")
    print_summary(worked, verbose=True)
    printed = capsys.readouterr().out
    assert page.agrees_with(printed)
    claims = [line.strip() for line in printed.splitlines() if line.startswith("  ")]
    assert claims[0].startswith("events matched 0.75 against 0.05, better (+")
    assert all(line in page.text for line in [*claims, printed.splitlines()[-1]])
    assert printed.splitlines()[-1].startswith("Assimilation beat its controls")
    assert page.tags.count("img") == 7


def test_the_command_shares_the_drawing_out_and_writes_the_same_page(worked, drawn, flarepile):
    page = drawn.read_text()
    drawn.unlink()
    assert flarepile("report", worked.folder).stdout == f"{drawn}\n"
    assert drawn.read_text() == page


def test_the_terminal_is_brief_unless_asked(worked, drawn, capsys):
    print_summary(worked)
    printed = capsys.readouterr().out
    assert Read(drawn).agrees_with(printed)
    assert len(printed.splitlines()) <= 12


def test_table_1_is_worked_by_hand(drawn):
    # The method matches all but the last of 3, 6, 2, 0, 4 and 5 events, and gives no false alarm.
    rows = Read(drawn).rows
    assert ["1st", "6", "1", "0", "5", "5", "0", "0"] in rows
    assert ["2nd", "5", "0", "1", "4", "4", "0", "0"] in rows


def test_failures_are_grouped_and_users_text_stays_text(drawn):
    page = Read(drawn)
    assert "This run has failures. Members: 6 done, 2 failed" in page.text
    assert f"2 × ValueError: {ODD}" in page.text
    assert f"Traceback\nValueError: {ODD}" in page.code
    assert "<b>it's $1" in page.text
    assert not {"script", "b"} & set(page.tags)


def test_a_class_of_the_users_own_gets_no_command(drawn):
    text = Read(drawn).text
    assert "they come from Python" in text
    assert "flarepile run" not in text


@pytest.mark.server
def test_a_browser_asks_for_nothing_and_never_scrolls_sideways(drawn):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no chromium on PATH")
    with sync_api.sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        tab, requests, complaints = browser.new_page(offline=True), [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: complaints.append(message.text))
        tab.goto(drawn.as_uri())
        tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for width in 1280, 375, 320:
            tab.set_viewport_size({"width": width, "height": 800})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert tab.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 7
    assert len([url for url in requests if not url.startswith("data:")]) == 1
    assert not complaints


@pytest.mark.parametrize(
    ("methods", "observed", "words"),
    [
        ([], [spikes(6)] * 5, "Only the free run was made"),
        ([Copy()], [spikes()] * 5, "No event was observed"),
        ([Copy()], [spikes(6)] * 4, "too few observation sets to tell"),
        ([Copy()], [spikes(6), *[spikes()] * 4], "too few observed events to tell"),
        ([Copy(skip=1)], [spikes(6)] * 5, "No method beat its controls. With copy, no gain can be told from chance."),
        ([Copy(skip=1)], [spikes(2)] * 5, "No method beat its controls. With copy, fewer events were matched."),
        ([Copy(extra=True)], [spikes(8)] * 5, "No method beat its controls. With copy, more events were matched, but"),
        ([Copy(name="4dvar"), Control()], [spikes(8)] * 5, "100% with random. With 4dvar, no gain"),
    ],
)
def test_the_headline_claims_no_more_than_was_shown(methods, observed, words, tmp_path):
    results = fill(tmp_path, clock(methods), observed)
    (headline,) = headlines(results, ensemble.summary(results))
    assert words in headline


@pytest.mark.parametrize(("count", "advice"), [(2, "raise observations.count"), (5, "The others are not done")])
def test_too_few_sets_are_not_taken_for_a_tie(count, advice, page, tmp_path, capsys):
    results = fill(tmp_path, clock([Copy()], count=count), [spikes(6)] * 2, total=count)
    print_summary(results, verbose=True)
    for text in capsys.readouterr().out, page(results).text:
        assert "events matched 1.00 against 0.00, too few sets to tell" in text
        assert "it matched 100% with copy, but that may be chance" in text
        assert advice in text
        assert "not distinguishable" not in text
    assert [text.get_text() for text in figures.skill(results).legends[0].texts] == ["too few sets to tell"]


def test_only_a_free_run_and_no_events_still_draw(tmp_path):
    page = Read(ensemble.report(fill(tmp_path, clock([]), [spikes()])))
    assert "no event was observed" in page.text
    assert page.tags.count("img") == 3


def test_a_wide_sweep_has_every_answer_and_says_which_figures_are_left_out(page, tmp_path, monkeypatch):
    monkeypatch.setattr("ensemble.reporting.ensembles.MOST_SETTINGS", 1)
    methods = [Copy(skip=0), Copy(skip=1)]
    text = page(fill(tmp_path, clock(methods, model=[Clock(size=8), Clock(size=9)]), [spikes(6, 10)])).text
    assert "copy (skip 1) against the free run (size 9, threshold 5)" in text
    assert "The figures show the first 1 of 2 settings" in text


def test_a_run_with_nothing_done_says_so_during_the_run_and_after(page, tmp_path):
    manifest = fill(tmp_path, clock([]), [], total=5).manifest
    assert "stopped before its end. Members: 0 done, 0 failed, 5 waiting" in page(tmp_path).text
    tables = {name: dict(manifest["tables"][name]) for name in manifest["tables"].keys() - {"units", "failures"}}
    derived = {"consecutive": tables.pop("consecutive")}
    tables = {name: {key: kind for key, kind in schema.items() if key != "unit"} for name, schema in tables.items()}
    with Store(tmp_path, kind="ensemble", identity=manifest["identity"], tables=tables, derived=derived):
        assert "This run is still going on" in page(tmp_path).text


def test_a_failed_write_leaves_the_last_page_whole(tmp_path, monkeypatch):
    path = ensemble.report(fill(tmp_path, clock([]), [], total=5))
    before, names = path.read_bytes(), set(tmp_path.iterdir())

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ensemble.RunError, match=r"cannot write .*report\.html: No space left"):
        ensemble.report(tmp_path)
    assert (path.read_bytes(), set(tmp_path.iterdir())) == (before, names)


def test_what_is_no_result_folder_is_refused(tmp_path):
    with pytest.raises(ensemble.InputError, match="not a result folder"):
        ensemble.report(tmp_path)
    with Store(tmp_path, kind="novel", identity={}, tables={}), pytest.raises(ensemble.InputError, match="novel"):
        ensemble.report(tmp_path)
