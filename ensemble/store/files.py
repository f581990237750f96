"""Where things lie in a result folder, and how its files are replaced whole or not at all."""

import errno
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

UNITS = "units"
FAILURES = "failures"
UNIT = "unit"
TEMPORARY = ".flarepile-*.tmp"
STALE_PAUSES = (0.0, 0.1, 0.3, 1.0, 3.0)
Value = TypeVar("Value")


def again_if_stale(read: Callable[[], Value]) -> Value:
    """Return `read()`. On NFS, an open file goes stale when another machine replaces it, and must be opened again."""
    for pause in STALE_PAUSES:
        try:
            return read()
        except Exception as error:
            if getattr(error.__cause__ or error, "errno", None) != errno.ESTALE:
                raise
        time.sleep(pause)
    return read()


def part_path(folder: Path, table: str, number: int) -> Path:
    return folder / table / f"part-{number:06d}.parquet"


def part_paths(folder: Path, table: str) -> list[Path]:
    """Return a table's files, oldest first."""
    return again_if_stale(lambda: sorted((folder / table).glob(f"part-{'[0-9]' * 6}.parquet")))


def replace(folder: Path, contents: Iterable[tuple[Path, bytes]]) -> None:
    """Replace files, of which the last is not in place until all the others are, even after a power cut.

    All are written before any is renamed, so a full disk changes nothing. Temporary files lie outside the tables.
    """
    moves: list[tuple[Path, Path]] = []
    try:
        for index, (path, content) in enumerate(contents):
            moves.append((folder / TEMPORARY.replace("*", f"{os.getpid()}-{index}"), path))
            with moves[-1][0].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for group in (moves[:-1], moves[-1:]):
            for temporary, path in group:
                temporary.replace(path)
            for _, path in group:
                _sync_names(path.parent)
    except BaseException:
        for temporary, _ in moves:
            with suppress(OSError):
                temporary.unlink()
        raise


def _sync_names(directory: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a directory.
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
