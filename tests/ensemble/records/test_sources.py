import gzip
import hashlib
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ensemble.base.errors import InputError
from ensemble.records import ReadOptions, read_flares, read_record
from ensemble.records.inputs import isolation, sources
from ensemble.records.notes import Account
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, swpc, xra

PACKED = gzip.compress(CATALOGUE.encode())


def test_folders_patterns_and_gzip(save):
    save(PACKED, "data/flares.bin")
    save(swpc("2017 09 06", xra()), "data/2017/day.txt")
    save("What these files are.", "data/README")
    save(b"\0\1", "data/.hidden")
    record = read_record("data")
    assert brief(record.flares) == [*FLARES, ("2017-09-06 12:02", "X9.3", 12673)]
    assert "passed over 1 file as documentation: data/README" in account(record)
    assert record.inputs["data/flares.bin"] == hashlib.sha256(PACKED).hexdigest()
    assert brief(read_flares("data/*.bin")) == FLARES


def test_a_faulty_list_in_a_folder_is_not_passed_over(save):
    save(CATALOGUE, "data/good.csv")
    save("peak,class\n03/04/2014 10:00,C1.0\n", "data/doubtful.csv")
    with pytest.raises(InputError, match=r"doubtful.csv, line 2"):
        read_record("data")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04", "damaged archive"),
        (b"<html><body>Not found</body></html>", "not a flare list"),
        (b"version https://git-lfs.example/spec/v1", "Git LFS pointer"),
        (PACKED[:-9], "damaged gzip"),
        (b"PAR1 and no more", "cut short"),
        (b"PAR1 not really PAR1", "damaged"),
    ],
    ids=range(8),
)
def test_other_files_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=f"^a: .*{message}"):
        read(content)


def test_sources_that_are_not_there(save):
    save("words", "notes/README")
    for source, message in [
        ("absent.csv", "absent.csv: no such file"),
        ("*.csv", "no files there"),
        ("notes", "notes: no file there is a flare list"),
        ("gopher://127.0.0.1/a", "only http and https"),
        ([], "no files"),
        (3, "not from int"),
    ]:
        with pytest.raises(InputError, match=message):
            read_record(source)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 1_000_000)
    monkeypatch.setattr(sources, "MOST_ROWS", 100)
    with pytest.raises(InputError, match=r"a: larger than the limit of 1 MB$"):
        read(b" " * 1_000_001)
    with pytest.raises(InputError, match="a: larger than the limit of 1 MB once decompressed"):
        read(gzip.compress(b" " * 600_000) * 2)
    with pytest.raises(InputError, match="a: 120 rows, which is past the limit of 100"):
        read(CATALOGUE * 30)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        page = self.path.partition("?")[0]
        if page == "/silent":
            time.sleep(0.3)
            return
        self.send_response({"/moved": 302, "/ftp": 302, "/absent": 404}.get(page, 200))
        self.send_header("Location", f"ftp://127.0.0.1:{self.server.server_port}/a" if page == "/ftp" else "/flares")
        if page != "/endless":
            self.send_header("Content-Length", {"/huge": 10**12, "/cut": 9999}.get(page, len(PACKED)))
        self.end_headers()
        self.wfile.write(PACKED * 100 if page == "/endless" else PACKED)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_an_address_is_read_and_its_key_is_not_kept(site):
    record = read_record(f"{site}/moved?year=2014&api_key=hush")
    assert brief(record.flares) == FLARES
    assert list(record.inputs) == [f"{site}/moved?year=2014&api_key=..."]
    assert "hush" not in account(record)


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("absent", "404"),
        ("ftp", "unknown url type"),
        ("huge", "limit"),
        ("endless", "limit"),
        ("cut", "stopped after"),
        ("silent", "timed out"),
    ],
)
def test_downloads_that_fail(site, monkeypatch, page, message):
    monkeypatch.setattr(sources, "MOST_BYTES", 10_000)
    monkeypatch.setattr(sources, "SILENCE_SECONDS", 0.1 if page == "silent" else 30)
    with pytest.raises(InputError, match=f"{site}/{page}: .*{message}"):
        read_record(f"{site}/{page}")


def crash(data, name):
    os._exit(11)


def hang(data, name):
    time.sleep(100)


@pytest.mark.parametrize("decoder", [crash, hang])
def test_a_decoder_that_crashes_or_hangs_gives_an_error(save, monkeypatch, decoder):
    monkeypatch.setattr(isolation, "PATIENCE_SECONDS", 0.2)
    content = sources.load(save("x"), ReadOptions(), Account())
    with pytest.raises(InputError, match=r"a: damaged, or not Parquet \(the decoder crashed or did not finish"):
        isolation.decoded(decoder, content, kind="Parquet", library="os")
