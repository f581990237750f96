"""Sends the input files of any work. They count by their content, so the results do not depend on where they lie."""

import hashlib
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from ensemble.base.errors import InputError
from ensemble.base.paths import expanded
from ensemble.records.inputs.sources import files_in, is_address, looked_for_in, shown, stored_bytes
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
    downloads: dict[str | bytes, str] = field(default_factory=dict)
    """The copy of each address. Compute nodes often have no internet."""

    def add(self, source: str | bytes) -> str:
        """Add a file's content, an address, a file, a folder or a pattern, and return its path for the controller.

        The last two become a folder, in which the files keep their order.
        """
        if isinstance(source, str) and not self.elsewhere:
            return source if is_address(source) else looked_for_in(Path.cwd(), str(expanded(source)))
        if isinstance(source, str) and is_address(source):
            name = PurePosixPath(urlsplit(shown(source)).path).name[-100:].strip(".") or "index"
            self.downloads[source] = self.kept(stored_bytes(source), name)
        path = self.downloads.get(source) or self.kept(source)
        found = files_in(path)
        files = [Path(os.path.abspath(file)) for file in found or [expanded(path)]]  # noqa: PTH100
        top = os.path.commonpath([file.parent for file in files])
        names = {file.relative_to(top).as_posix(): file for file in files}
        digest = hashlib.sha256()
        for name, file in names.items():
            digest.update(os.fsencode(name) + hashlib.sha256(_content(file)).digest())
        place = f"inputs/{digest.hexdigest()[:16]}"
        self.files |= {f"{place}/{name}": file for name, file in names.items()}
        self.users_files += files if isinstance(source, str) else []
        return place if found else f"{place}/{files[0].name}"

    def kept(self, source: str | bytes, name: str = "input") -> str:
        """Return a path as it is, and for content the path of a file on this machine that holds it."""
        if isinstance(source, str):
            return source
        file = Path(tempfile.mkdtemp(dir=self.scratch), name)
        file.write_bytes(source)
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
