"""A damaged folder gives its true tables or an error that names the place, and never other values."""

import shutil

import fastparquet
import pandas as pd
import pyarrow.parquet as pq
import pytest

from ensemble.base.errors import InputError
from ensemble.store import open_results
from tests.ensemble.store.test_writing import assert_holds, fill, rows, store


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]


def cut(content, at):
    return content[:at]


def holed(content, at):
    return content[:at] + content[at + 9 :]


@pytest.mark.parametrize("damage", [flipped, cut, holed])
def test_damage_anywhere_in_a_file_is_named_or_harmless(tmp_path, damage):
    fill(tmp_path, [1, 2])
    results, path = open_results(tmp_path), tmp_path / "events" / "part-000000.parquet"
    true, content = results.table("events"), path.read_bytes()
    places, named = range(0, len(content), 7), 0
    for at in places:
        path.write_bytes(damage(content, at))
        try:
            pd.testing.assert_frame_equal(results.table("events"), true)
        except InputError as error:
            assert str(error).startswith(f"{path}: damaged")
            named += 1
    assert named > 0.9 * len(places)


def test_a_writer_does_not_give_damage_a_new_checksum(tmp_path):
    path = tmp_path / "runs" / "part-000000.parquet"
    with pytest.raises(InputError, match=f"{path}: damaged"), store(tmp_path) as writer:
        writer.add("member 1", rows(1))
        writer.save()
        path.write_bytes(flipped(path.read_bytes(), pq.read_metadata(path).row_group(0).column(0).data_page_offset))
        writer.add("member 2", rows(2))


def test_a_file_without_checksums_is_read_and_extended(tmp_path):
    fill(tmp_path, [1, 2])
    path = tmp_path / "runs" / "part-000000.parquet"
    fastparquet.write(str(path), pd.read_parquet(path), has_nulls=["q", "unit"], write_index=False)
    assert b"crc32" not in path.read_bytes()
    fill(tmp_path, [3])
    assert_holds(tmp_path, [1, 2, 3])


@pytest.mark.parametrize("table", ["units", "totals"])
def test_a_table_that_is_gone_is_not_taken_for_an_empty_one(tmp_path, table):
    with store(tmp_path, derived={"totals": {"n": "int64"}}) as writer:
        writer.add("member 1", rows(1))
    shutil.rmtree(tmp_path / table)
    with pytest.raises(InputError, match=f"{tmp_path / table} has lost its files"):
        open_results(tmp_path).table(table)
