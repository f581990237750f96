"""Sends the input files of any work. They count by their content, so the results do not depend on where they lie."""

import hashlib
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.paths import expanded
from ensemble.records.inputs.sources import files_in, is_address, looked_for_in, shown, stored_bytes
from ensemble.records.reading import Source
from ensemble.remote.link import Link

_BATCH_BYTES = 8_000_000


@dataclass
class Parcel:
    """Input files, under their names in the run's private folder, which is where its controller works."""

    scratch: Path
    elsewhere: bool
    """Whether the controller is on another machine. If not, it reads files and addresses where they are."""
    files: dict[str, Path] = field(default_factory=dict)
    users_files: list[Path] = field(default_factory=list)
    """Those of `files` that flarepile did not write itself."""
    local: list[str] = field(default_factory=list)
    """For each input that was added, the path on this machine of what is sent."""
    copied: bool = False
    """Whether an input has been copied to a file: a DataFrame, or an address, since compute nodes may lack internet."""

    def add(self, source: Source | bytes) -> str:
        """Add a file's content, a DataFrame, an address, a file, a folder or a pattern. Return the controller's path.

        The last two become a folder, in which the files keep their order.
        """
        if isinstance(source, bytes):
            path = self._kept(source, "input")
        elif isinstance(source, pd.DataFrame):
            indexed = any(source.index.names) or isinstance(source.index, pd.DatetimeIndex)
            path, self.copied = self._kept(source.to_csv(index=indexed).encode(), "table.csv"), True
        elif not self.elsewhere:
            self.local.append(path := str(source))
            return path if is_address(path) else looked_for_in(Path.cwd(), str(expanded(path)))
        elif is_address(path := str(source)):
            name = PurePosixPath(urlsplit(shown(path)).path).name[-100:].strip(".") or "index"
            path, self.copied = self._kept(stored_bytes(path), name), True
        self.local.append(path)
        found = files_in(path)
        files = [Path(os.path.abspath(file)) for file in found or [expanded(path)]]  # noqa: PTH100
        top = os.path.commonpath([file.parent for file in files])
        names = {file.relative_to(top).as_posix(): file for file in files}
        digest = hashlib.sha256()
        for name, file in names.items():
            digest.update(os.fsencode(name) + hashlib.sha256(_content(file)).digest())
        place = f"inputs/{digest.hexdigest()[:16]}"
        self.files |= {f"{place}/{name}": file for name, file in names.items()}
        self.users_files += [] if isinstance(source, bytes) else files
        return place if found else f"{place}/{files[0].name}"

    def _kept(self, content: bytes, name: str) -> str:
        file = Path(tempfile.mkdtemp(dir=self.scratch), name)
        file.write_bytes(content)
        return str(file)

    def send(self, link: Link) -> None:
        """Send the files that are not there yet."""
        if sizes := {name: file.stat().st_size for name, file in self.files.items()}:
            send_files(link, {name: self.files[name] for name in link.call("missing", sizes=sizes)}, "input")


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
