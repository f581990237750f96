import errno
import json
import re
import shutil
import tracemalloc
from io import BytesIO
from itertools import count
from pathlib import Path

import pytest

from ensemble.base.errors import InputError, ResultWarning
from ensemble.store import Store, appending, open_results, select
from ensemble.store.parquet import PartFile
from tests.ensemble.store.test_writing import fill
from tests.release.made import FORMAT_1


def test_rows_and_columns_are_selected(tmp_path):
    fill(tmp_path, [11, 2, 4])
    results = open_results(tmp_path)
    assert results.kind == "ensemble"
    assert set(results.tables) == {"runs", "events", "units", "failures"}
    assert results.table("events", ["member"], outcome="miss").member.tolist() == [2, 11]
    assert results.table("events", ["unit"], outcome="match", member=[4, 11]).unit.tolist() == ["member 4", "member 11"]
    nothing = results.table("events", member=3)
    assert nothing.empty
    assert nothing.dtypes.equals(results.table("events").dtypes)


def test_times_are_selected_by_their_text(tmp_path):
    with Store(tmp_path, kind="hindcast", identity={}, tables={"days": {"issued": "datetime", "n": "int64"}}) as store:
        store.add("all", {"days": {"issued": ["2014-10-24", "2014-10-25"], "n": [1, 2]}})
        assert store.results().table("days", issued="2014-10-25").n.tolist() == [2]
        with pytest.raises(InputError, match=r"issued should be a time.*'soon'"):
            store.results().table("days", issued="soon")


def test_nulls_are_selected_by_none(tmp_path):
    with Store(tmp_path, kind="x", identity={}, tables={"runs": {"stop": "str", "n": "int64"}}) as store:
        store.add("all", {"runs": {"stop": [None, "stalled"], "n": [1, 2]}})
        assert store.results().table("runs", stop=None).n.tolist() == [1]
        assert store.results().table("runs", stop=["stalled", 1]).n.tolist() == [2]


def test_tables_agree_with_each_other_while_the_folder_grows(tmp_path):
    fill(tmp_path, [1])
    results = open_results(tmp_path)
    fill(tmp_path, [2])
    assert results.table("runs").member.tolist() == results.table("events").member.tolist() == [1]


def test_one_member_is_found_without_loading_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(appending, "PART_BYTES", 1)
    with Store(tmp_path, kind="x", identity={}, tables={"lattices": {"n": "int64", "initial": "bytes"}}) as store:
        for n in range(20):
            store.add(str(n), {"lattices": {"n": n, "initial": bytes([n]) * 500_000}})
            store.save()
    tracemalloc.start()
    found = open_results(tmp_path).table("lattices", n=7).initial.tolist()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [b"\7" * 500_000]
    assert peak < 3_000_000


def test_a_selection_decodes_the_units_only_of_its_own_files_and_the_last(tmp_path, monkeypatch):
    monkeypatch.setattr(appending, "PART_BYTES", 1)
    fill(tmp_path, range(6))
    results, read, decoded = open_results(tmp_path), PartFile.read, []
    monkeypatch.setattr(PartFile, "read", lambda part, names: decoded.extend(names) or read(part, names))
    assert results.table("runs", member=2).q.tolist() == [0.25]
    assert decoded.count("unit") == 2


@pytest.mark.parametrize("lost", range(3))
def test_rows_that_came_later_do_not_make_up_for_a_lost_file(tmp_path, monkeypatch, lost):
    monkeypatch.setattr(appending, "PART_BYTES", 1)
    fill(tmp_path, range(3))
    results = open_results(tmp_path)
    fill(tmp_path, range(6))
    assert results.table("runs", member=[1, 4]).member.tolist() == [1]
    (tmp_path / "runs" / f"part-00000{lost}.parquet").unlink()
    with pytest.raises(InputError, match="holds 2 rows where 3 were saved"):
        results.table("runs", member=lost)


def test_unknown_names_list_the_known(tmp_path):
    fill(tmp_path, [])
    with pytest.raises(InputError, match="no table 'run'; it has runs, events"):
        open_results(tmp_path).table("run")
    with pytest.raises(InputError, match="no column 'Q'; it has member, q"):
        open_results(tmp_path).table("runs", Q=1)


def test_what_is_not_a_result_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        open_results(tmp_path / "absent")
    with pytest.raises(InputError, match=r"no manifest\.json"):
        open_results(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2, "tables": None}, "written in format 2.*upgrade flarepile"),
        ({"tables": None}, "damaged"),
        ({"tables": {"runs": {}}}, "damaged"),
        ({"tables": {"units": None, "failures": {"unit": "str"}}}, "columns of table units"),
        ({"tables": {"units": {"unit": "str"}, "failures": {"unit": "text"}}}, "columns of table failures"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(tmp_path, change, message):
    fill(tmp_path, [])
    path = tmp_path / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        open_results(tmp_path)
    with pytest.raises(InputError, match=message):
        fill(tmp_path, [])


def test_a_folder_under_results_is_suggested(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Store("results/quick", kind="test", identity={}, tables={}):
        pass
    with pytest.raises(InputError, match=r"did you mean results.quick\?"):
        open_results("quick")


@pytest.mark.parametrize(
    ("equals", "rows", "said"),
    [
        (
            {"method": "Progressive"},
            0,
            "method 'Progressive'; the folder has '4dvar', 'dns', 'particle', 'progressive'",
        ),
        ({"method": ["dns", "4DVAR"]}, 4, "method '4DVAR'; the folder has"),
        ({"method": "dns", "threshold": 3}, 0, r"threshold 3; the folder has 2\.0 and 8\.0"),
        ({"observation": "1"}, 0, "observation '1'; the folder has 0 and 1"),
    ],
)
def test_a_value_that_no_row_has_gives_a_warning_with_those_that_exist(equals, rows, said):
    with pytest.warns(ResultWarning, match=said) as caught:
        assert len(open_results(FORMAT_1 / "methods").table("runs", **equals)) == rows
    assert [each.category for each in caught].count(ResultWarning) == 1


def test_values_that_exist_but_never_together_give_no_warning(recwarn):
    assert (
        open_results(FORMAT_1 / "methods").table("runs", method="dns", stop="iteration limit", threshold=[2, 8]).empty
    )
    assert ResultWarning not in [each.category for each in recwarn]


def test_select_gives_the_same_rows_and_no_warning(recwarn):
    results = open_results(FORMAT_1 / "methods")
    assert select(results, "runs", method=["dns", "4DVAR"]).equals(results.table("runs", method="dns"))
    assert ResultWarning not in [each.category for each in recwarn]


@pytest.mark.parametrize("nth", range(1, 30, 4))
def test_a_file_that_goes_stale_as_on_nfs_is_read_again(nth, monkeypatch):
    expected, reads, opened = open_results(FORMAT_1 / "methods").table("runs", method="dns"), count(1), Path.open

    class Stale(BytesIO):
        def read(self, *size):
            if next(reads) == nth:
                raise OSError(errno.ESTALE, "Stale file handle")
            return super().read(*size)

    def stale(path, *mode, **options):
        with opened(path, "rb") as file:
            return Stale(file.read())

    monkeypatch.setattr(Path, "open", stale)
    assert open_results(FORMAT_1 / "methods").table("runs", method="dns").equals(expected)
    assert next(reads) > nth


def test_a_notebook_shows_a_short_table_with_the_folders_name_as_text(tmp_path):
    shown = open_results(shutil.copytree(FORMAT_1 / "methods", tmp_path / "<b>"))._repr_html_()
    assert "&lt;b&gt;: 2 done" in shown
    assert re.search(r"<td>runs</td>\s*<td>20</td>", shown)
    assert len(shown) < 2000
