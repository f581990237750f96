"""Fetches, over SSH, a folder that the test writes itself."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import ensemble
from ensemble.base.errors import InputError, RunError
from ensemble.remote import fetching
from ensemble.remote.agent.run_folder import RunFolder
from ensemble.remote.link import Link, Place
from ensemble.remote.ssh import Login
from ensemble.remote.whereabouts import place_of, remember
from ensemble.store import Store, appending
from tests.ensemble.remote.conftest import assert_same_tables

TABLES = {"blobs": {"blob": "bytes"}, "values": {"value": "int64"}}


def add(folder, *numbers):
    with Store(folder, kind="trial", identity={}, tables=TABLES, derived={"total": {"sum": "int64"}}) as store:
        for number in numbers:
            blob = np.random.default_rng(number).bytes(200_000)
            store.add(f"unit {number}", {"blobs": {"blob": [blob]}, "values": {"value": [number] * 3}})
            store.save()
        store.replace("total", {"sum": [len(store.done)]})


@pytest.fixture
def folders(server, tmp_path, monkeypatch):
    """A folder there, whose tables get a new file every four units, and the local one that belongs to it."""
    monkeypatch.setattr(appending, "PART_BYTES", 700_000)
    there, here = tmp_path / "there", tmp_path / "here"
    run = RunFolder(there)
    run.make()
    run.write_record({"outcome": "finished", "total": 99})
    remember(here, Place(Login("cluster", sys.executable, ("-F", str(server.config))), str(there)))
    return there, here


@pytest.fixture
def received(monkeypatch):
    """The bytes of each table's file that has crossed the link."""
    sizes, exchange = [], Link.exchange

    def counted(link, call, *data, **arguments):
        value, content = exchange(link, call, *data, **arguments)
        if call == "read" and arguments["name"] != "manifest.json":
            sizes.append(len(content))
        return value, content

    monkeypatch.setattr(Link, "exchange", counted)
    return sizes


def test_only_what_is_new_is_copied(folders, received):
    there, here = folders
    add(there, *range(6))
    ensemble.fetch(here)
    assert sum(received) > 6 * 200_000
    received.clear()
    ensemble.fetch(here)
    assert received == []
    add(there, 6)
    assert_same_tables(ensemble.fetch(here), ensemble.open_results(there))
    assert 200_000 < sum(received) < 260_000


def test_a_fetch_that_is_cut_off_leaves_a_whole_folder_and_is_taken_up(folders, server, received, monkeypatch):
    there, here = folders
    add(there, 0)
    ensemble.fetch(here)
    add(there, *range(1, 14))
    received.clear()
    exchange = Link.exchange

    def cut(link, *arguments, **named):
        if len(received) == 3:
            server.drop()
        return exchange(link, *arguments, **named)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="the connection was lost"):
        patch.setattr(Link, "exchange", cut)
        ensemble.fetch(here)
    assert list(ensemble.open_results(here).table("values")["value"]) == [0] * 3
    assert_same_tables(ensemble.fetch(here), ensemble.open_results(there))
    assert sum(received) < 14 * 200_000


def test_the_folder_is_whole_after_every_step_and_can_be_resumed_at_the_end(folders, monkeypatch):
    there, here = folders
    replace, seen = Path.replace, []

    def checked(path, target):
        moved = replace(path, target)
        if target.is_relative_to(here) and (here / "manifest.json").exists():
            results = ensemble.open_results(here)
            seen.append(len(results.table("units")))
            assert (len(results.table("blobs")), len(results.table("values"))) == (seen[-1], 3 * seen[-1])
        return moved

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", checked)
        for batch in range(3), range(3, 10):
            add(there, *batch)
            ensemble.fetch(here)
    assert sorted(set(seen)) == [0, 3, 10]
    add(here, 10)
    assert len(ensemble.open_results(here).table("blobs")) == 11


def test_members_computed_here_are_not_overwritten(folders):
    there, here = folders
    add(there, 0)
    ensemble.fetch(here)
    add(here)
    add(there, 1)
    assert len(ensemble.fetch(here).table("units")) == 2
    add(here, 7)
    with pytest.raises(InputError, match="a fetch would overwrite them"):
        ensemble.fetch(here)
    assert len(ensemble.open_results(here).table("units")) == 3


def test_a_folder_that_was_damaged_there_does_not_replace_the_copy(folders, monkeypatch):
    monkeypatch.setattr(fetching, "_TRIES", 1)
    there, here = folders
    add(there, 0)
    ensemble.fetch(here)
    RunFolder(there).write_record({"outcome": "finished", "total": 2, "done": 2})
    remember(here, place_of(here))
    with pytest.raises(RunError, match="do not agree"):
        ensemble.fetch(here)
    older = (there / "values/part-000000.parquet").read_bytes()
    add(there, 1)
    for content, message in (older, "do not agree"), (older[:-9], "damaged there"):
        (there / "values/part-000000.parquet").write_bytes(content)
        with pytest.raises(RunError, match=message):
            ensemble.fetch(here)
    shutil.rmtree(there)
    with pytest.raises(RunError, match="has gone"):
        ensemble.fetch(here)
    assert len(ensemble.open_results(here).table("values")) == 3
