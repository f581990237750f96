"""Files that hold several: tar and zip archives, and workbooks, whose sheets become CSV. Nothing goes to disk."""

import csv
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import PurePosixPath
from typing import IO, Any

from ensemble.base.errors import InputError
from ensemble.records.inputs import sources
from ensemble.records.inputs.isolation import decoded
from ensemble.records.inputs.sources import Content, UnrecognisedError, check_rows, check_unpacked, decompressed

_ZIP, _OLD_WORKBOOK = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)


def members(content: Content) -> list[Content] | None:
    """Return the files in an archive or the sheets of a workbook; None for anything else.

    Each has the hash of the whole. An archive inside an archive is not opened.
    """
    if not content.data.startswith((*_ZIP, _OLD_WORKBOOK)) and content.data[257:262] != b"ustar":
        return None
    found, size = [], 0
    for member in _files(content):
        for each in _sheets(member) if _is_workbook(member.data) else [member]:
            found.append(each)
            size += len(each.data)
            check_unpacked(size, content.name)
    if not found:
        raise UnrecognisedError(f"{content.name}: the archive or workbook is empty")
    return found


def only(content: Content) -> Content:
    """Return the one file or sheet that an archive or a workbook holds, or else the content itself."""
    found = members(content) or [content]
    found = [each for each in found if not sources.is_documentation(each.name)] or found
    if len(found) > 1:
        raise UnrecognisedError(f"{content.name}: holds {len(found):,} files or sheets; save the one to read by itself")
    return found[0]


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(_ZIP):
        return data.startswith(_OLD_WORKBOOK) and any(name.encode("utf-16-le") in data for name in ("Workbook", "Book"))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
    except (*_DAMAGE, RuntimeError):
        return False
    is_open_document = "content.xml" in names and b"opendocument.spreadsheet" in data[:200]
    return is_open_document or any(name.startswith("xl/workbook.") for name in names)


def _files(content: Content) -> Iterator[Content]:
    if _is_workbook(content.data):
        yield content
        return
    if content.data.startswith(_OLD_WORKBOOK):
        raise UnrecognisedError(f"{content.name}: an Office document that is not a workbook, or has a password")
    try:
        for count, (path, file) in enumerate(_entries(content.data), 1):
            if count > sources.MOST_FILES:
                raise InputError(f"{content.name}: more than the limit of {sources.MOST_FILES:,} files")
            parts = PurePosixPath(path).parts
            if file and not any(map(sources.is_hidden, set(parts) - {".."})):
                name = f"{content.name}/{''.join(filter(str.isprintable, '/'.join(parts))):.200}"
                yield replace(content, name=name, data=decompressed(file.read(sources.MOST_BYTES + 1), name))
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError) as error:  # zipfile raises the last for a password, or an unknown compression.
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{content.name}: a damaged archive or workbook, or one with a password ({cause})") from None


def _entries(data: bytes) -> Iterator[tuple[str, IO[bytes] | None]]:
    """Yield each entry's path, and its content unless it is a folder or a link."""
    if data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(data)) as zipped:
            for info in zipped.infolist():
                with zipped.open(info) as file:
                    yield info.filename, None if info.filename.endswith("/") else file
        return
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
        for entry in tar:
            yield entry.name, tar.extractfile(entry) if entry.isfile() else None
        # tarfile takes a header that is cut short or damaged for the end of the archive.
        if not data.startswith(bytes(tarfile.BLOCKSIZE), tar.offset):
            raise EOFError("it stops before its end mark")


def _sheets(content: Content) -> list[Content]:
    if content.data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
            check_unpacked(sum(info.file_size for info in archive.infolist()), content.name)
    sheets = decoded(_decode_workbook, content, kind="a workbook", library="python_calamine")
    return [replace(content, name=f"{content.name}[{name}]", data=text.encode()) for name, text in sheets.items()]


def _decode_workbook(data: bytes, name: str) -> dict[str, str]:
    """Return each sheet that holds something as CSV, in which a row's line is its number in the sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for title in (each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet):
        sheet = book.get_sheet_by_name(title)
        if sheet.end is not None:
            check_rows(sheet.end[0] + 1, name, sheet.end[1] + 1)
            rows = (map(_cell_text, row[sheet.start[1] :]) for row in sheet.to_python(skip_empty_area=False))  # type: ignore[index]
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
            sheets["".join(filter(str.isprintable, title))] = text.getvalue()
    return sheets


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):  # A workbook holds a time as a fraction of a day, which may fall just short.
        return (cell + timedelta(milliseconds=5)).isoformat(" ", "milliseconds")[:-1]
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())
