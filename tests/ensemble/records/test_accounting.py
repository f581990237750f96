"""No flare is dropped quietly, and none is taken from a text that only explains the data."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.records import is_series, read_record, read_series, reading, series
from tests.ensemble.records.test_containers import tarred, workbook, zipped
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, ngdc, spans, swpc, xra

LOST = "that may hold an M or X flare"


def rows_as(kind, rows):
    """Return a file of flares on 2001-04-02, given each one's start, peak, end and class."""
    if kind == "swpc":
        return swpc("2001 04 02", *(xra("   ".join(row[:3]), row[3], "1.5E00    9393") for row in rows))
    if kind == "listing":
        return "Date Start Peak End Class\n" + "".join(f"2-Apr-2001  {'  '.join(row)}\n" for row in rows)
    header, rows = ["date", "start", "peak", "end", "class"], [["2001-04-02", *row] for row in rows]
    if kind == "json":
        return json.dumps([dict(zip(header, row, strict=True)) for row in rows])
    return "".join(";".join(row) + "\n" for row in [header, *rows])


KINDS = ["swpc", "listing", "json", "csv"]
FIRST = ("0100", "0110", "0120", "C1.5")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("peak", "size", "expected"),
    [("2151", "X20", "X20.0"), ("C2151", "M1", "M1.0"), ("U2151", "C6,2", "C6.2"), ("2151E", "X28+", "X28.0"),
     ("21:51", "M 1.2", "M1.2"), ("2151", ">X17.", "X17.0"), ("2151", "m2.5", "M2.5"), ("2151", "X２", "X2.0")],
)  # fmt: skip
def test_every_reader_takes_the_same_spellings(read, kind, peak, size, expected):
    record = read(rows_as(kind, [FIRST, ("2132", peak, "2203", size)]))
    assert brief(record.flares)[1][:2] == ("2001-04-02 21:51", expected)


@pytest.mark.parametrize("kind", KINDS)
@given(sizes=st.lists(st.sampled_from(["C1.5", "M2.0", "X2O", "M1.2.3", "C?", "again"]), max_size=6))
def test_rows_add_up_and_large_ones_are_shown(read, kind, sizes):
    rows = [FIRST] * 7
    for hour, size in enumerate(sizes, 10):
        rows.append(FIRST if size == "again" else (f"{hour}00", f"{hour}10", f"{hour}20", size))
    record = read(rows_as(kind, rows))
    kept, merged = 1 + sizes.count("C1.5") + sizes.count("M2.0"), 6 + sizes.count("again")
    assert len(record.flares) == kept
    assert f"{len(rows)} reports ({kept} kept, {merged} merged, {len(rows) - kept - merged} skipped)" in record.notes[0]
    large = sizes.count("X2O") + sizes.count("M1.2.3")
    assert re.findall(rf"warning: skipped (\d) rows? {LOST}", account(record)) == [str(large)] * bool(large)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (CATALOGUE + "never,,,X2.0,\n", "line 5, 'never X2.0'"),
        (CATALOGUE + "2014-10-25 10:00,,,Xl.2,\n", "line 5, '2014-10-25 10:00 Xl.2'"),
        (CATALOGUE + "2014-10-25 10:00,,,X1", "line 5, '2014-10-25 10:00,,,X1'"),
        (CATALOGUE + "#2014-10-25 10:00,,,X1.0,\n", "line 5, '#2014-10-25 10:00,,,X1.0,'"),
        ("peak,peak_flux\n2014-10-24 10:00,1e-6\nnever,2e-5\n", "line 3, 'never 2e-5'"),
        (ngdc() + ngdc()[1:], "line 2, '1777031028 0951 1124 1110 X172"),
        (swpc("2001 04 02", xra("2132   2203", "X20")), "line 5, '7340 + 2132 2203 G15 5 XRA 1-8A X20"),
        (swpc("2001 04 02", xra(size="X20", tail="")).rstrip()[:-1], "line 5, '7340 + 1153 1202 1210 G15"),
        ("2?-Oct-2014 07:37 X4.0\n25-Oct-2014 16:55 X1.0\n", "line 1, '2?-Oct-2014 07:37 X4.0'"),
    ],
    ids=range(9),
)
def test_a_skipped_large_flare_is_shown_whatever_the_span(read, text, shown):
    assert f"warning: skipped 1 row {LOST}: a {shown}" in "\n".join(read(text).notes_on("2030-01", "2030-02"))


def test_an_integrated_flux_does_not_stand_in_for_a_missing_class(read):
    record = read(swpc("2001 04 02", xra(size="", tail="2.1E-03   9393")))
    assert record.flares.empty and "skipped, no GOES class (1)" in account(record)


def test_a_day_of_damaged_rows_does_not_stop_an_archive(read):
    record = read(swpc("2001 04 02", xra(size="M?"), xra(size="X?")), CATALOGUE)
    assert brief(record.flares) == FLARES and f"skipped 2 rows {LOST}" in account(record)


def test_other_kinds_of_event_are_counted(read):
    record = read("type,peak,class\nXRA,2014-10-24 07:48,M4.0\nFLA,2014-10-24 07:49,1N\nRBR,2014-10-24 07:47,120\n")
    assert "3 reports (1 kept, 0 merged, 2 skipped)" in account(record) and "not an X-ray event (2)" in account(record)


SAMPLE = "A sample:\n\n" + swpc("1998 06 03", xra())


@pytest.mark.parametrize(
    "name",
    ["README", "readme.txt", "00README.events", "AAAREADME", "NOTES", "events_format.txt", "usage.md", "plot.py"],
)
def test_documentation_is_passed_over(save, name):
    files = {f"data/{name}": SAMPLE.encode(), "data/notes.csv": CATALOGUE.encode()}
    paths = [save(content, path) for path, content in files.items()]
    packed = [save(tarred(files), "a"), save(zipped(files), "readme.zip")]
    for source in ["data", "data/*", *packed, packed] + [paths] * ("readme" in name.lower()):
        record = read_record(source)
        assert brief(record.flares) == FLARES and spans(record) == [("2014-10-09 00:00", "2014-10-25 00:00")]
        assert "as documentation" in account(record) and "warning" not in account(record)
    assert len(read_record(paths[0]).flares) == 1


def test_documentation_alone_is_no_record(read):
    with pytest.raises(InputError, match="no file there is a flare list"):
        read(zipped({"README": SAMPLE.encode()}))


def test_a_sheet_of_documentation_is_passed_over(read):
    sheets = {"ReadMe": "1998-06-03 07:08", "flares": "2014-10-24 07:48"}
    record = read(workbook(**{title: [["peak", "class"], [peak, "M4.0"]] for title, peak in sheets.items()}))
    assert brief(record.flares) == FLARES[2:]


def test_the_limit_of_lines_above_a_header(read, save):
    assert brief(read("words\n" * 500 + CATALOGUE).flares) == FLARES
    with pytest.raises(InputError, match="no header within the limit of 500 lines above one"):
        read("words\n" * 501 + CATALOGUE)


def test_running_out_of_memory_is_a_message(save, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    save(CATALOGUE)
    for module, step, call, name in [
        (reading, "merge", read_record, "the record"),
        (reading, "read_content", read_record, "a"),
        (series, "load", is_series, "the input"),
        (series, "load", read_series, "the energy series"),
    ]:
        monkeypatch.setattr(module, step, exhaust)
        with pytest.raises(InputError, match=f"^{name}: ran out of memory"):
            call("a")
