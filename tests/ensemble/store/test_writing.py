import errno
import json
import os
import time
from datetime import UTC, datetime
from pathlib import Path

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.base.errors import InputError, RunError
from ensemble.store import Store, appending, open_results

TABLES = {"runs": {"member": "int64", "q": "float64"}, "events": {"member": "int64", "outcome": "str"}}
EVERY_TYPE = {
    "int32": [-(2**31), 7],
    "int64": [2**63 - 1, -1],
    "Int64": [2**62 + 1, None],
    "float32": [0.5, None],
    "float64": [0.1, np.nan],
    "bool": [True, False],
    "boolean": [False, None],
    "str": ["Bélanger <b>", None],
    "bytes": [b"\0\xff\0", None],
    "datetime": [datetime(2017, 9, 6, 12, 2, tzinfo=UTC), None],
}


def store(folder, **changes):
    return Store(folder, **{"kind": "ensemble", "identity": {"model": {"size": 48}}, "tables": TABLES} | changes)


def rows(member):
    return {
        "runs": {"member": member, "q": [member / 8]},
        "events": {"member": member, "outcome": ["match", "miss"][: member % 3]},
    }


def fill(folder, members):
    with store(folder) as writer:
        for member in members:
            writer.add(f"member {member}", rows(member))
            writer.save()


def assert_holds(folder, members):
    """Check the reader's tables, and the files as other programs see them."""
    members = sorted(members)
    events = [member for member in members for _ in range(member % 3)]
    results = open_results(folder)
    assert results.table("runs").to_dict("list") == {"member": members, "q": [member / 8 for member in members]}
    assert results.table("events").member.tolist() == events
    assert sorted(pd.read_parquet(folder / "runs").member) == members
    assert sorted(pd.read_parquet(folder / "events").member) == events


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("saves", [0, 1, 3])
def test_every_type_opens_with_true_nulls_in_every_reader(tmp_path, monkeypatch, saves):
    monkeypatch.setattr(appending, "MOST_ROW_GROUPS", 2)
    names = {f"a_{index}": kind for index, kind in enumerate(EVERY_TYPE)}
    for unit in range(saves + 1):
        with store(tmp_path, tables={"all": names}) as writer:
            writer.add(str(unit), {"all": {name: EVERY_TYPE[kind] for name, kind in names.items()}} if unit else {})
    expected = {name: [None if pd.isna(x) else x for x in EVERY_TYPE[kind]] * saves for name, kind in names.items()}
    assert pq.read_table(tmp_path / "all").drop_columns("unit").to_pydict() == expected
    query = duckdb.sql(f"select * exclude unit from '{tmp_path}/all/*.parquet'")
    assert query.to_arrow_table().to_pydict() == expected
    assert " ".join(map(str, query.types)) == (
        "INTEGER BIGINT BIGINT FLOAT DOUBLE BOOLEAN BOOLEAN VARCHAR BLOB TIMESTAMP WITH TIME ZONE"
    )
    theirs = pd.read_parquet(tmp_path / "all", columns=list(names))
    pd.testing.assert_frame_equal(open_results(tmp_path).table("all"), theirs, check_column_type=False)
    assert dd.read_parquet(tmp_path / "all").a_2.count().compute(scheduler="sync") == saves


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"events": {"member": 1}}, "has the columns member, outcome, but was given member"),
        ({"events": {"member": [1, 2], "outcome": ["miss"]}}, "different lengths"),
        ({"events": {"member": 1.5, "outcome": "miss"}}, "column member of table events"),
        ({"events": {"member": None, "outcome": "miss"}}, "column member of table events"),
        ({"events": {"member": 2**64, "outcome": "miss"}}, "column member of table events"),
        ({"events": {"member": [[1]], "outcome": "miss"}}, "must be flat"),
        ({"events": {"member": 1, "outcome": 3}}, "column outcome of table events"),
        ({"other": {}}, "no table is named other"),
    ],
)
def test_a_bad_unit_is_refused_whole_and_spoils_no_other(tmp_path, bad, message):
    with store(tmp_path) as writer:
        writer.add("member 2", rows(2))
        with pytest.raises(ValueError, match=message):
            writer.add("member 1", rows(1) | bad)
        assert writer.done == {"member 2"}
    assert_holds(tmp_path, [2])


@settings(max_examples=12)
@given(st.lists(st.lists(st.integers(0, 12), max_size=4), min_size=1, max_size=3))
def test_tables_depend_on_neither_order_nor_repeats_nor_restarts(tmp_path_factory, runs):
    folder = tmp_path_factory.mktemp("order")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(appending, "PART_BYTES", 90)
        patch.setattr(appending, "MOST_ROW_GROUPS", 2)
        patch.setattr(os, "fsync", lambda _: None)
        for members in runs:
            fill(folder, members)
    assert_holds(folder, {member for members in runs for member in members})


def test_many_saves_make_few_files_and_few_row_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(appending, "PART_BYTES", 10 * 3 * 8)
    monkeypatch.setattr(appending, "MOST_ROW_GROUPS", 4)
    fill(tmp_path, range(25))
    files = [pq.read_metadata(path) for path in sorted((tmp_path / "runs").iterdir())]
    assert [file.num_rows for file in files] == [10, 10, 5]
    assert max(file.num_row_groups for file in files) <= 4


def test_a_footer_read_before_a_save_still_fits_the_file(tmp_path):
    fill(tmp_path, [1, 2])
    (path,) = (tmp_path / "runs").iterdir()
    footer = pq.read_metadata(path)
    fill(tmp_path, [3])
    assert pq.ParquetFile(path, metadata=footer).read()["member"].to_pylist() == [1, 2]


def test_results_reach_the_disk_unasked(tmp_path):
    with store(tmp_path) as writer:
        writer.add("member 1", rows(1))
        deadline = time.monotonic() + 30
        while open_results(tmp_path).table("runs").empty and time.monotonic() < deadline:
            time.sleep(0.1)
        assert_holds(tmp_path, [1])


def test_a_failure_stays_until_its_unit_succeeds(tmp_path):
    with store(tmp_path) as writer:
        writer.fail("member 10", "Traceback:\n  here\nKeyError: '\udcff'\n")
        writer.fail("member 9", "first")
        writer.fail("member 9", "second")
    assert open_results(tmp_path).table("failures", ["unit", "error"]).to_numpy().tolist() == [
        ["member 9", "second"],
        ["member 10", "KeyError: '\\udcff'"],
    ]
    fill(tmp_path, [10])
    assert pd.read_parquet(tmp_path / "failures").unit.tolist() == ["member 9"]


def failing_on(monkeypatch, owner, name, call):
    real, calls = getattr(owner, name), iter(range(1, 1000))

    def failing(*arguments):
        if next(calls) == call:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("call", [1, 2, 3])
@pytest.mark.parametrize("step", [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize("part_bytes", [1, 1000])
def test_a_save_cut_short_at_any_step_counts_for_nothing(tmp_path, monkeypatch, step, call, part_bytes):
    monkeypatch.setattr(appending, "PART_BYTES", part_bytes)
    fill(tmp_path, [1])
    with pytest.MonkeyPatch.context() as patch, pytest.raises(RunError, match=r"No space.*same command resumes"):  # noqa: SIM117
        with store(tmp_path) as writer:
            failing_on(patch, *step, call)
            writer.add("member 2", rows(2))
    assert open_results(tmp_path).table("runs").member.tolist() == [1]
    assert not list(tmp_path.rglob("*.tmp"))
    fill(tmp_path, [])
    assert_holds(tmp_path, [1])
    fill(tmp_path, [5, 2])
    assert_holds(tmp_path, [1, 2, 5])


def test_a_disk_that_is_full_from_the_start_is_no_fault_of_the_input(tmp_path):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(RunError, match="No space"):
        failing_on(patch, os, "fsync", 1)
        fill(tmp_path, [1])
    fill(tmp_path, [2])
    assert_holds(tmp_path, [2])


def test_other_settings_are_refused_by_name_and_nothing_changes(tmp_path):
    with store(tmp_path, identity={"model": {"size": 48, "nu": 1}, "methods": [{"n": 1}, {"n": 2}], "same": (1, 2)}):
        pass
    before = contents(tmp_path)
    other = {"model": {"size": 24, "kind": "x"}, "methods": [{"n": 1}, {"n": 3}], "same": (1, 2)}
    with pytest.raises(InputError) as refusal, store(tmp_path, identity=other):
        pass
    assert str(refusal.value).splitlines()[1:-1] == [
        "  model.size: 48 in the folder, 24 now",
        "  model.nu: 1 in the folder, not set now",
        '  model.kind: not set in the folder, "x" now',
        "  methods.1.n: 2 in the folder, 3 now",
    ]
    with pytest.raises(InputError, match="holds ensemble results, not hindcast"), store(tmp_path, kind="hindcast"):
        pass
    assert contents(tmp_path) == before


def test_other_columns_are_refused(tmp_path):
    fill(tmp_path, [1])
    with pytest.raises(InputError, match=r"runs\.q"), store(tmp_path, tables=TABLES | {"runs": {"member": "int64"}}):
        pass


def test_details_may_change_unless_the_caller_objects(tmp_path):
    def refuse(earlier):
        raise InputError(f"count was {earlier['count']}")

    with store(tmp_path, details={"count": 10}, check=refuse) as writer:
        writer.update({"sigma": 2.5})
    with pytest.raises(InputError, match="count was 10"), store(tmp_path, details={"count": 5}, check=refuse):
        pass
    with store(tmp_path, details={"count": 20}):
        pass
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert (manifest["count"], manifest["sigma"], manifest["format_version"]) == (20, 2.5, 1)
    assert len(manifest["history"]) == 2
    assert manifest["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("name", "text"), [("thesis.tex", ""), (".hidden", ""), ("manifest.json", '{"a": 1}'), ("manifest.json", "{")]
)
def test_a_folder_that_holds_something_else_is_not_touched(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    for target in tmp_path, tmp_path / name, tmp_path / name / "below":
        with pytest.raises(InputError, match=str(target)), store(target):
            pass
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_a_derived_table_is_replaced_whole_and_keeps_its_order(tmp_path):
    with store(tmp_path, derived={"totals": {"n": "int64"}}) as writer:
        assert pd.read_parquet(tmp_path / "totals").to_dict("list") == {"n": []}
        writer.replace("totals", {"n": [1]})
        writer.replace("totals", {"n": [3, 2]})
    with store(tmp_path, derived={"totals": {"n": "int64"}}) as writer:
        assert writer.results().table("totals").n.tolist() == [3, 2]


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-20])])
def test_a_lost_or_broken_file_is_named_rather_than_passed_over(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(appending, "PART_BYTES", 1)
    fill(tmp_path, [1, 2])
    damage(tmp_path / "runs" / "part-000000.parquet")
    with pytest.raises(InputError, match=str(tmp_path / "runs")):
        open_results(tmp_path).table("runs")
    with pytest.raises(InputError, match=str(tmp_path / "runs")):
        fill(tmp_path, [3])


def test_a_method_that_was_dropped_is_named(tmp_path):
    methods = [{"name": name, "options": "x" * 300} for name in ("dns", "particle")]
    with Store(tmp_path, kind="test", identity={"methods": methods}, tables={}):
        pass
    with (
        pytest.raises(InputError, match=r'methods: \["dns", "particle"\] in the folder, \["dns"\] now'),
        Store(tmp_path, kind="test", identity={"methods": methods[:1]}, tables={}),
    ):
        pass
