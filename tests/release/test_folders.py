"""Folders that a release wrote open for ever, can be extended, and hold the numbers that today's code gives."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ensemble
from tests.release.made import EXPERIMENTS, FORMAT_1, NAMES, SIZES, make


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_holds_the_released_numbers(results, name, **rows):
    released = ensemble.open_results(FORMAT_1 / name)
    for table in set(released.tables) - {"checkpoint"}:
        then = released.table(table).drop(columns="seconds", errors="ignore")
        if rows.keys() <= set(then):
            now = results.table(table, list(then), **rows)
            for column in {"initial", "final", "lattice"} & set(then.select_dtypes(exclude="number")):
                old, new = (np.frombuffer(b"".join(each.pop(column))) for each in (then, now))
                np.testing.assert_allclose(new, old, rtol=1e-9, err_msg=f"{table}.{column}")
            pd.testing.assert_frame_equal(now, then, rtol=1e-6 if name == "hindcast" else 1e-9, atol=1e-12, obj=table)


@pytest.mark.parametrize("name", ["ensemble", *NAMES])
def test_every_table_reads_as_pyarrow_reads_it(name):
    results = ensemble.open_results(FORMAT_1 / name)
    assert results.manifest["format_version"] == 1
    for table in results.tables:
        theirs = pd.read_parquet(FORMAT_1 / name / table)
        ours = results.table(table, list(theirs))
        if "unit" in theirs:
            ours, theirs = (each.sort_values("unit", kind="stable", ignore_index=True) for each in (ours, theirs))
        pd.testing.assert_frame_equal(ours, theirs, check_column_type=False)


def test_what_users_do_with_an_ensemble_works():
    folder = FORMAT_1 / "ensemble"
    status = ensemble.status(folder)
    assert (status.done, status.failed, status.waiting, status.writer) == (2, 0, 0, None)
    assert len(status.results.table("runs")) == 8
    assert set(ensemble.summary(folder)["method"]) == {"dns", "4dvar"}
    member = ensemble.member(folder, observation=0, driver=1, method="4dvar")
    assert member["initial"].shape == (16, 16)
    assert np.sum(member["binned"]) == pytest.approx(141.23476900763671, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "methods"])
@pytest.mark.filterwarnings("error::ensemble.base.errors.ResultWarning")
def test_each_kind_of_folder_gets_its_report(name):
    assert "<img" in ensemble.report(shutil.copytree(FORMAT_1 / name, name)).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_the_same_call_gives_the_released_numbers(name, client):
    assert_holds_the_released_numbers(make(name, "out", client), name)


@pytest.mark.parametrize("name", NAMES)
def test_the_same_call_takes_up_a_released_folder(name, client):
    results = make(name, shutil.copytree(FORMAT_1 / name, name), client)
    assert len(results.manifest["history"]) == 2
    assert_holds_the_released_numbers(results, name)


@pytest.mark.parametrize(("name", "members"), [("methods", 4), ("surrogates", 10), ("own-code", 4)])
def test_a_released_ensemble_can_be_extended(name, members, client):
    more = EXPERIMENTS[name] | {"drivers": {"count": 2}}
    results = ensemble.run(more, shutil.copytree(FORMAT_1 / name, "out"), client=client)
    assert len(results.table("units")) == members
    assert_holds_the_released_numbers(results, name, driver=0)
    assert "<img" in ensemble.report(results.folder).read_text(encoding="utf-8")


def test_a_released_scaling_study_can_gain_replicas(client):
    out = shutil.copytree(FORMAT_1 / "sizes", "out")
    results = ensemble.simulate(**SIZES | {"replicas": 3}, out=out, client=client)
    assert len(results.table("units")) == 6
    assert results.table("avalanches", replica=[0, 1]).equals(
        ensemble.open_results(FORMAT_1 / "sizes").table("avalanches")
    )


@pytest.mark.parametrize("name", ["methods", "lattices", "own-code"])
def test_stored_truths_give_the_state_error_that_running_them_again_does(name, client):
    now, then = (
        ensemble.summary(each).drop(columns="seconds") for each in (make(name, "out", client), FORMAT_1 / name)
    )
    assert "rms_error" in set(now["measure"])
    pd.testing.assert_frame_equal(now, then, rtol=1e-6)
