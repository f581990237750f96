"""Checksums inside a Parquet file. Without them, damaged bytes decode to wrong values, or crash the decoder.

They lie just before the footer, where readers of Parquet do not look. So a program that rewrites or extends the file
leaves it without any, rather than with wrong ones.
"""

import os
import struct
import zlib
from collections.abc import Sequence
from typing import BinaryIO

_MAGIC = b"PAR1"
_MARK = b"flarepile-crc32"
_TRAILER = struct.Struct("<II")
"""After the columns' checksums: how many there are, and the checksum of them and the footer."""


def with_checksums(content: bytes, of_columns: Sequence[int]) -> bytes:
    """Return a file with a checksum for each column, and one for its footer."""
    start = _footer_start(content[-8:], len(content))
    sums, footer = struct.pack(f"<{len(of_columns)}I", *of_columns), content[start:]
    return b"".join([content[:start], sums, _TRAILER.pack(len(of_columns), zlib.crc32(sums + footer)), _MARK, footer])


def read_checksums(file: BinaryIO) -> tuple[int, ...] | None:
    """Return the checksum of each column, or None if the file has none. Raise `ValueError` for a damaged footer."""
    size = file.seek(-8, os.SEEK_END) + 8
    start = _footer_start(file.read(), size)
    trailer = file.seek(max(start - len(_MARK) - _TRAILER.size, 0))
    tail = file.read()
    if _MARK not in tail:
        return None
    count, expected = _TRAILER.unpack_from(tail)
    file.seek(trailer - 4 * count)
    sums = file.read(4 * count)
    if zlib.crc32(sums + tail[start - trailer :]) != expected:
        raise ValueError("the footer fails its checksum")
    return struct.unpack(f"<{count}I", sums)


def _footer_start(ending: bytes, size: int) -> int:
    """A Parquet file ends with its footer, the footer's length and four letters."""
    start = size - 8 - int.from_bytes(ending[:4], "little")
    if ending[4:] != _MAGIC or not len(_MAGIC) <= start < size - 8:
        raise ValueError("the file does not end as Parquet does")
    return start
