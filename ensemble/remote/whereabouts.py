"""How a local folder remembers where its run is.

Result folders are passed around, and options of `ssh` can run programs. So the folder holds only the name of a file in
the submitter's home, and that file holds the login. Nothing in a colleague's folder can make `status` connect anywhere.
"""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded
from ensemble.remote.agent.run_folder import RunFolder, read_json, write_whole
from ensemble.remote.link import Link, Note, silent
from ensemble.remote.ssh import Login

MEMO = ".flarepile-remote.json"


@dataclass(frozen=True)
class Place:
    """Where a run is. Without a login, it is on this machine, and in the user's folder itself."""

    login: Login | None
    folder: str

    def __str__(self) -> str:
        return f"{self.login.host}:{self.folder}" if self.login else self.folder

    def connect(self, note: Note = silent) -> Link:
        """Return a link whose agent serves this run."""
        link = Link(self.login, note)
        try:
            link.call("open", folder=self.folder)
        except BaseException:
            link.close()
            raise
        return link


def _logins() -> Path:
    return expanded("~/.flarepile/remotes")


def read_memo(folder: Path) -> dict[str, Any]:
    """Return what a folder remembers: the `place` of its run, the `files` that were fetched, and if it has `ended`."""
    try:
        memo = read_json(folder / MEMO)
    except OSError as error:
        raise InputError(f"{folder / MEMO}: cannot be read ({error.strerror})") from None
    return memo if isinstance(memo, dict) else {}


def write_memo(folder: Path, memo: dict[str, Any]) -> None:
    """Replace what a folder remembers."""
    write_whole(folder / MEMO, json.dumps(memo).encode())


def remember(folder: Path, place: Place) -> None:
    """Note that a folder's run is at `place`, and may have more to fetch."""
    text = json.dumps(asdict(place)).encode()
    name, memo = hashlib.sha256(text).hexdigest()[:24], read_memo(folder)
    try:
        write_whole(_logins() / f"{name}.json", text)
        files = memo.get("files", {}) if memo.get("place") == str(place) else {}
        write_memo(folder, {"place": str(place), "login": name, "files": files, "ended": False})
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written ({error.strerror})") from None


def forget(folder: Path) -> None:
    """Remove the login of a folder that this process made, and is about to delete."""
    if memo := read_memo(folder):
        (_logins() / f"{memo['login']}.json").unlink(missing_ok=True)


def place_of(folder: Path) -> Place | None:
    """Return where a folder's run is, or None if this user has not submitted it."""
    if memo := read_memo(folder):
        name = str(memo.get("login"))
        known = read_json(_logins() / f"{name}.json") if re.fullmatch(r"\w+", name) else {}
        if not known:
            return None
        return Place(Login(**known["login"] | {"options": tuple(known["login"]["options"])}), known["folder"])
    return Place(None, str(folder.resolve())) if exists(RunFolder(folder).record) else None


def require_place(folder: Path) -> Place:
    """Return where a folder's run is, or say why that is not known."""
    if place := place_of(folder):
        return place
    if memo := read_memo(folder):
        raise InputError(
            f"{folder} was submitted to {memo.get('place')!s:.200} from another account or machine. "
            "To follow it from here, run the same `flarepile submit` here"
        )
    if not exists(folder):
        hint = f"; did you mean {Path('results') / folder}?" if exists(Path("results") / folder) else ""
        raise InputError(f"{folder}: no such folder{hint}")
    raise InputError(f"{folder} does not belong to a submitted run. `flarepile submit` starts one")
