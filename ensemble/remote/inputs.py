"""Sends an experiment's input files. They count by their content, so the results do not depend on where they lie."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from ensemble.base.errors import InputError
from ensemble.base.paths import expanded
from ensemble.records.inputs.sources import files_in, is_address, shown, stored_bytes
from ensemble.remote.link import Link

_BATCH_BYTES = 8_000_000


def downloaded(paths: Iterable[str], scratch: Path) -> list[str]:
    """Return the paths with each address replaced by a file in `scratch`. Compute nodes often have no internet."""
    local = []
    for index, path in enumerate(paths):
        if is_address(path):
            file = scratch / str(index) / (PurePosixPath(urlsplit(shown(path)).path).name[-100:].strip(".") or "index")
            file.parent.mkdir()
            file.write_bytes(stored_bytes(path))
            path = str(file)
        local.append(path)
    return local


@dataclass
class Parcel:
    """Input files, under their names in the run's private folder, which is where its controller works."""

    paths: list[str] = field(default_factory=list)
    """What stands in the experiment there for each of its paths here."""
    files: dict[str, Path] = field(default_factory=dict)

    def add(self, source: str) -> None:
        """Add a file, a folder or a pattern. The last two become a folder, in which the files keep their order."""
        found = files_in(source)
        files = [Path(os.path.abspath(file)) for file in found or [expanded(source)]]  # noqa: PTH100
        top = os.path.commonpath([file.parent for file in files])
        names = {file.relative_to(top).as_posix(): file for file in files}
        digest = hashlib.sha256()
        for name, file in names.items():
            digest.update(os.fsencode(name) + hashlib.sha256(_content(file)).digest())
        place = f"inputs/{digest.hexdigest()[:16]}"
        self.files |= {f"{place}/{name}": file for name, file in names.items()}
        self.paths.append(place if found else f"{place}/{files[0].name}")

    def send(self, link: Link) -> None:
        """Send the files that are not there yet."""
        missing = link.call("missing", sizes={name: file.stat().st_size for name, file in self.files.items()})
        send_files(link, {name: self.files[name] for name in missing}, "input")


def send_files(link: Link, files: dict[str, Path], what: str) -> None:
    """Put files into the run's private folder, many small ones at a time."""
    if (size := sum(file.stat().st_size for file in files.values())) > _BATCH_BYTES:
        link.note(f"Sending {size / 1e6:,.0f} MB of {what} files.")
    sizes, batch = {}, bytearray()
    for count, (name, file) in enumerate(files.items(), 1):
        batch += (content := _content(file))
        sizes[name] = len(content)
        if len(batch) >= _BATCH_BYTES or count == len(files):
            link.call("put", bytes(batch), sizes=sizes)
            sizes, batch = {}, bytearray()


def _content(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror})") from None
