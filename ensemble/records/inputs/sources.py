"""Where bytes come from: files, folders, compressed files and http(s) addresses, within limits on size."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import os
import re
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from http.client import HTTPException
from itertools import islice
from pathlib import Path
from typing import NoReturn
from urllib import request

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded, is_folder
from ensemble.base.text import decode, read_bytes
from ensemble.records.notes import Account
from ensemble.records.options import ReadOptions

MOST_BYTES = 200_000_000
MOST_FILES = 50_000
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000
SILENCE_SECONDS = 30
DOWNLOAD_SECONDS = 600

GOES_EXTRA = "in flarepile's source folder, run pip install -e '.[goes]'"

_BOOKKEEPING = ("_metadata", "_common_metadata", "_SUCCESS", "Thumbs.db", "desktop.ini", "__MACOSX")
_README = re.compile(r"(?i)(?:^|[/\[_.-]|\d|aa)read[-_ ]?me(?![a-z])(?![^/]*\.(?:tar|tgz|zip|xlsx?))[^/]*$")
_DOCUMENT = re.compile(
    r"(?i)(?:^|[/\[_.-])(?:licen[cs]e|copying|citation|change(?:s|log)|notes?|formats?|description|documentation|help)"
    r"(?:\.txt|\])?$|\.(?:md|rst|tex|docx?|pdf|py|ipynb|pro|sh|fmt(?:\.\w+)?)$"
)
_COMPRESSIONS = {rb"\x1f\x8b": ("gzip", gzip), rb"BZh[1-9]1AY": ("bzip2", bz2), rb"\xfd7zXZ": ("xz", lzma)}
_OTHER_KINDS = {
    b"PK\x03\x04": "an archive inside an archive; unpack the outer one",
    b"%PDF": "a PDF document",
    b"CDF\x01": "netCDF-3, and the GOES XRS files that can be read are netCDF-4",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file that it stands for",
}


class UnrecognisedError(InputError):
    """An input of no known kind. In a folder, such a file is passed over."""


@dataclass(frozen=True, eq=False)
class Content:
    """One input, unpacked, with the options that it is read by and the account that it is entered in."""

    name: str
    data: bytes
    sha256: str
    options: ReadOptions
    account: Account

    @cached_property
    def text(self) -> str:
        """The content as text with plain line ends and plain spaces."""
        for mark, kind in _OTHER_KINDS.items():
            if self.data.startswith(mark):
                raise UnrecognisedError(f"{self.name}: this is {kind}")
        try:
            text = decode(self.data, self.name).replace("\xa0", " ")
        except InputError as error:
            raise UnrecognisedError(f"{error}, nor Parquet, netCDF-4 or FITS") from None
        if not text or text.isspace():
            raise UnrecognisedError(f"{self.name}: the file is empty")
        check_rows(text.count("\n"), self.name)
        return text


def check_rows(count: int, name: str, width: int = 1) -> None:
    """Refuse an input with too many rows, or too many cells."""
    if count * width > MOST_CELLS:
        raise InputError(f"{name}: {count:,} rows of {width:,} columns, past the limit of {MOST_CELLS:,} cells")
    if count > MOST_ROWS:
        raise InputError(f"{name}: {count:,} rows, which is past the limit of {MOST_ROWS:,}; split it")


def check_unpacked(size: int, name: str) -> None:
    """Refuse a compressed input that unpacks to too many bytes."""
    if size > MOST_BYTES:
        raise InputError(f"{name}: larger than the limit of {MOST_BYTES / 1e6:g} MB once decompressed")


def is_address(source: str | Path) -> bool:
    """Return whether a source is an http(s) address."""
    return str(source).lower().startswith(("http://", "https://"))


def shown(source: str | Path) -> str:
    """Return a source's name for notes and manifests, which are shared: without the keys in an address."""
    secret = r"(?i)([?&][^=&]*(?:key|token|secret|signature|password)[^=&]*=)[^&]*"
    return re.sub(secret, r"\1...", str(source)) if is_address(source) else str(source)


def _is_pattern(source: str) -> bool:
    return bool(re.search(r"[*?]", source)) and "://" not in source


def looked_for_in(folder: Path, source: str) -> str:
    """Return a path or a pattern as seen from `folder` if it finds something there, or else as it is."""
    if source and exists(folder / source):
        return str(folder / source)
    pattern = str(Path(glob.escape(str(folder)), source))
    return pattern if _is_pattern(source) and any(glob.iglob(pattern)) else source  # noqa: PTH207


def files_in(source: str | Path) -> list[Path] | None:
    """Return the files below a folder, or those that a pattern such as `events/*.txt` matches; otherwise None."""
    if is_address(source):
        return None
    if not str(source):
        raise InputError("a file's name is empty")
    path = expanded(source)
    found: Iterator[Path]
    if is_folder(path):
        found = _walk(path)
    elif _is_pattern(str(source)) and not exists(path):
        found = map(Path, glob.iglob(str(path)))  # noqa: PTH207
    else:
        return None
    files = list(islice((file for file in found if file.is_file() or not file.exists()), MOST_FILES + 1))
    if len(files) > MOST_FILES:
        raise InputError(f"{source}: more than the limit of {MOST_FILES:,} files")
    if not files:
        raise InputError(f"{source}: no files there")
    return sorted(files)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not is_hidden(name)]
        yield from (Path(parent, name) for name in names if not is_hidden(name))


def is_hidden(name: str) -> bool:
    """Return whether a file or a folder is some program's own, such as the lock on an open workbook."""
    return name.startswith((".", "~$")) or name in _BOOKKEEPING


def is_documentation(name: str, *, typed: bool = False) -> bool:
    """Return whether a file or a sheet is named as one that explains the data, and so may quote a sample of them.

    Of the files that the user `typed`, perhaps through the shell's `*`, only a README is.
    """
    return bool(_README.search(name) or (not typed and _DOCUMENT.search(name)))


@contextmanager
def within_memory(name: str) -> Iterator[None]:
    """Turn a lack of memory into an error that names the input."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{name}: ran out of memory while reading it; split it, or use a machine with more") from None


def load(source: str | Path, options: ReadOptions, account: Account) -> Content:
    """Return the content of a file or an address. The hash is of the bytes as stored."""
    name, stored = shown(source), stored_bytes(source)
    return Content(name, decompressed(stored, name), hashlib.sha256(stored).hexdigest(), options, account)


def stored_bytes(source: str | Path) -> bytes:
    """Return the bytes of a file or an address, still compressed if they are."""
    name = shown(source)
    if is_address(source):
        if re.match(r"[^/]*//[^/]*@", name):
            raise InputError(f"{re.sub(r'//[^/]*@', '//', name)}: an address cannot hold a password; download the file")
        return _download(str(source), name)
    if re.match(r"\w{2,}://", name):
        raise InputError(f"{name}: only http and https addresses can be read")
    return read_bytes(source, MOST_BYTES)


def decompressed(data: bytes, name: str) -> bytes:
    """Return what gzip, bzip2 or xz compressed, or else the data as they are."""
    for kind, library in [each for mark, each in _COMPRESSIONS.items() if re.match(mark, data)]:
        try:
            with library.open(io.BytesIO(data)) as file:
                data = file.read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{name}: damaged {kind} ({error})") from None
    check_unpacked(len(data), name)
    return data


class _NoFtp(request.FTPHandler):
    """Stands in for the stock handler, which would follow a redirect to ftp."""

    def ftp_open(self, req: request.Request) -> NoReturn:
        raise OSError("unknown url type: ftp")


def _download(address: str, name: str) -> bytes:
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    data = bytearray()
    try:
        with request.build_opener(_NoFtp).open(address, timeout=SILENCE_SECONDS) as response:
            promised = response.length or 0
            while max(promised, len(data)) <= MOST_BYTES and (chunk := response.read1(1 << 20)):
                data += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError(f"not done after {DOWNLOAD_SECONDS} s")
    except (OSError, HTTPException, ValueError) as error:
        cause = str(error).replace(address.partition("?")[2] or address, "...")
        raise InputError(f"{name}: cannot be downloaded ({cause})") from None
    if max(promised, len(data)) > MOST_BYTES:
        raise InputError(f"{name}: larger than the limit of {MOST_BYTES / 1e6:g} MB")
    if len(data) < promised:
        raise InputError(f"{name}: the download stopped after {len(data):,} of {promised:,} bytes")
    return bytes(data)
