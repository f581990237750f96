"""One table of flares in each container, as that container's own library writes it."""

import bz2
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from ensemble.base.errors import InputError
from ensemble.records import is_series, read_series
from ensemble.records.inputs import sources
from ensemble.records.parsing import astropy_tables
from tests.ensemble.records.test_tables import FRAME, TIMES
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, swpc, xra

YEAR = {
    "2017_events/20170906events.txt": swpc("2017 09 06", xra()).encode(),
    "2017_events/october.csv.gz": gzip.compress(CATALOGUE.encode()),
    "2017_events/README": b"What these files are.",
    "__MACOSX/._october.csv": b"\0\5",
}


def tarred(files, compression="gz"):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=f"w:{compression}") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook(**sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def astropy_file(kind):
    table = pytest.importorskip("astropy.table").Table.from_pandas(FRAME)
    table["noaa_ar"] = np.ma.array([12182, 12192, 12345], mask=[0, 0, 1])
    for name in TIMES:
        table[name] = table[name].isot if kind == "votable" else table[name].tai
    table["flux"] = np.float32([1.4, 160, 40])
    table["flux"].unit = "uW/m2"
    table.write(buffer := io.StringIO() if kind == "ascii.ecsv" else io.BytesIO(), format=kind)
    return buffer.getvalue()


@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize("orient", ["split", "records", "index", "columns", "values", "table"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_each_orient_of_pandas(read, orient, dates):
    expected = read(CATALOGUE).flares
    frames = [FRAME, FRAME[:1]]
    if orient in ("split", "index", "columns", "table"):
        frames.append(FRAME.drop(columns=TIMES).set_axis(FRAME["peak_time"].to_numpy()))
    for frame in frames:
        flares = read(frame.to_json(orient=orient, date_format="iso" if orient == "table" else dates)).flares
        assert brief(flares) == FLARES[: len(frame)]
        assert frame is not FRAME or flares.equals(expected)


@pytest.mark.parametrize("kind", ["ascii.ecsv", "votable", "fits"])
def test_astropy_tables_keep_their_time_scale_units_and_masks(read, kind):
    flares, expected = read(astropy_file(kind)).flares, read(CATALOGUE).flares
    assert brief(flares) == FLARES
    pd.testing.assert_frame_equal(flares, expected, atol=0, rtol=1e-12)


def test_without_astropy_ecsv_is_still_text(read, monkeypatch):
    def absent(*_, **__):
        raise ImportError("no astropy")

    text, table = astropy_file("ascii.ecsv"), astropy_file("votable")
    monkeypatch.setattr(astropy_tables, "decoded", absent)
    record = read(text + text.split("flux\n")[-1] * 9)
    assert brief(record.flares) == FLARES and "read as plain text" in account(record)
    with pytest.raises(InputError, match=r"a: reading a VOTable needs astropy.*\[goes\]"):
        read(table)


def test_a_votable_may_not_point_elsewhere(read):
    with pytest.raises(InputError, match="refers to data elsewhere"):
        read('<VOTABLE><RESOURCE><TABLE><DATA><BINARY><STREAM href="b"/></BINARY></DATA></TABLE></RESOURCE></VOTABLE>')


def test_each_sheet_of_a_workbook_is_read_and_named(read):
    first, *rest = FRAME.astype(object).to_numpy().tolist()
    clocks = [[start.date(), start.time(), peak.time(), end.time(), *others] for start, peak, end, *others in rest]
    below_a_title = [[], [None, "Flares"], [None, *FRAME], [None, *first], [None, *first[:3], "Q"]]
    record = read(workbook(about=[["Made in 2015"]], early=below_a_title, late=[["date", *FRAME], *clocks]))
    assert record.flares.equals(read(CATALOGUE).flares)
    assert "the class cannot be read (1): a[early] line 5" in account(record)
    assert "passed over 1 file of no known kind: a[about]" in account(record)


def test_a_series_may_be_a_sheet_or_zipped(save):
    for data in (workbook(one=[["energy"], [1.5], [2]]), zipped({"e.csv": b"energy\n1.5\n2\n"})):
        assert is_series(save(data)) and read_series("a").energy.tolist() == [1.5, 2]


def test_a_stray_far_cell_does_not_fill_the_memory(read):
    with pytest.raises(InputError, match=r"^a: .*(damaged|limit)"):
        read(workbook(one=[["peak"], *[[]] * 60_000, {"XFD": 1}]))


@pytest.mark.parametrize("pack", [tarred, zipped, lambda files: tarred(files, "xz")], ids=["tar.gz", "zip", "tar.xz"])
def test_an_archive_is_read_like_a_folder_and_never_unpacked(read, tmp_path, pack):
    data = pack(YEAR)
    record = read(data)
    assert brief(record.flares) == [*FLARES, ("2017-09-06 12:02", "X9.3", 12673)]
    assert "passed over 1 file as documentation: a/2017_events/README" in account(record)
    assert record.inputs == {"a": hashlib.sha256(data).hexdigest()}
    assert [path.name for path in tmp_path.iterdir()] == ["a"] and not is_series("a")


def test_other_compressions(read):
    assert brief(read(bz2.compress(CATALOGUE.encode()), lzma.compress(CATALOGUE.encode())).flares) == FLARES


def test_archives_that_are_refused(read, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 1_000_000)
    monkeypatch.setattr(sources, "MOST_FILES", 5)
    for data, message in [
        (tarred(YEAR, "")[:1100], "damaged archive"),
        (zipped(YEAR)[:-30], "damaged archive"),
        (zipped({}), "empty"),
        (zipped({"inner.zip": zipped(YEAR)}), "archive inside an archive"),
        (zipped(dict.fromkeys("ab", b" " * 600000)), "limit of 1 MB once decompressed"),
        (tarred({name: gzip.compress(b" " * 600_000) for name in "ab"}), "limit of 1 MB once decompressed"),
        (zipped(dict.fromkeys("abcdef", b"")), "limit of 5 files"),
    ]:
        with pytest.raises(InputError, match=f"^a.*{message}"):
            read(data)
