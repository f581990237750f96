import os

import pytest
from typer.testing import CliRunner

import ensemble
from ensemble.assimilation.live_table import Tally
from ensemble.base.errors import InputError
from ensemble.cli import app
from ensemble.store import Store
from tests.ensemble.execution.test_recovery import EXPERIMENT


def printed(folder):
    result = CliRunner().invoke(app, ["status", str(folder)], catch_exceptions=False)
    return result.exit_code, result.stdout


def test_status_follows_any_kind_of_folder_from_start_to_finish(tmp_path):
    def opened():
        return Store(tmp_path, kind="hindcast", identity={}, tables={})

    with opened():
        pass
    assert ensemble.status(tmp_path).waiting is None
    assert "stopped" in printed(tmp_path)[1]
    with opened() as store:
        store.update({"total_units": 15})
        store.add("day 0", {})
        for day in range(1, 13):
            store.fail(f"day {day}", "Traceback\nKeyError: [bold]")
        store.save()
        code, text = printed(tmp_path)
        assert code == 1
        assert f"(hindcast): running, as process {os.getpid()}" in text
        assert "1 units of work done, 12 failed, 2 waiting" in text
        assert text.endswith("- day 10: KeyError: [bold]\n- and 2 more\n")
    assert "stopped; the same command resumes" in printed(tmp_path)[1]
    with opened() as store:
        for day in range(15):
            store.add(f"day {day}", {})
    assert printed(tmp_path) == (0, f"{tmp_path} (hindcast): finished\n15 units of work done, 0 failed, 0 waiting\n")


def test_status_of_no_folder(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        ensemble.status(tmp_path / "absent")


@pytest.fixture(scope="module")
def swept(tmp_path_factory, client):
    methods = [{"name": "particle", "particles": particles} for particles in (4, 8)]
    changes = {"drivers": {"count": 2}, "methods": methods, "scoring": {"thresholds": [5, 1e9]}}
    return ensemble.run(EXPERIMENT | changes, tmp_path_factory.mktemp("swept"), client=client)


def test_status_of_an_ensemble_has_its_summary_and_changes_nothing(swept):
    before = {path: path.stat().st_mtime_ns for path in swept.folder.rglob("*")}
    code, text = printed(swept.folder)
    assert code == 0
    assert "4 members done, 0 failed, 0 waiting" in text
    assert "particle (particles 8)" in text
    assert {path: path.stat().st_mtime_ns for path in swept.folder.rglob("*")} == before


def test_the_tally_starts_from_saved_members_and_adds_new_ones(swept):
    tally, runs = Tally(swept), swept.table("runs", threshold=5, method_particles=8)
    rows = tally.sheet().rows
    assert [row[0] for row in rows] == ["free run", "particle (particles 4)", "particle (particles 8)"] * 2
    assert rows[2][1:4] == ["5", "4", str(runs.matches.sum())]
    assert rows[2][6].startswith(f"{runs.observed_matched.sum()} of {runs.observed_events.sum()} (")
    assert rows[5][-2:] == ["-", "-"]
    member = dict(method="dns", method_particles=None, threshold=1e9, matches=1, misses=2, false_alarms=3)  # noqa: C408
    member |= {"observed_events": 4, "observed_matched": 1, "first_match": True}
    tally.add("new", {"runs": {name: [value] for name, value in member.items()}})
    assert tally.sheet().rows[3] == ["free run", "1e+09", "5", "1", "2", "3", "1 of 4 (25%)", "1 of 1 (100%)"]
