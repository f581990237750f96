"""Folders that released versions wrote must open for ever. Never write these again: add one for each new format."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ensemble

VERSION_1 = Path(__file__).with_name("version-1")


def test_every_table_of_format_1_reads_as_pyarrow_reads_it():
    results = ensemble.open_results(VERSION_1)
    assert (results.kind, results.manifest["format_version"]) == ("ensemble", 1)
    assert len(results.table("runs")) == 8
    for name in results.tables:
        theirs = pd.read_parquet(VERSION_1 / name)
        theirs = theirs.sort_values("unit", kind="stable", ignore_index=True) if "unit" in theirs else theirs
        pd.testing.assert_frame_equal(results.table(name, list(theirs)), theirs, check_column_type=False)


def test_what_users_do_with_a_folder_works_on_format_1():
    status = ensemble.status(VERSION_1)
    assert (status.done, status.failed, status.waiting, status.writer) == (2, 0, 0, None)
    assert set(ensemble.summary(VERSION_1)["method"]) == {"dns", "4dvar"}
    member = ensemble.member(VERSION_1, observation=0, driver=1, method="4dvar")
    assert member["initial"].shape == (16, 16)
    assert np.sum(member["binned"]) == pytest.approx(141.23476900763671, rel=1e-12)
