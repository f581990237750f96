"""How a local folder remembers where its run is.

Result folders are passed around, and options of `ssh` can run programs. So the folder holds only the name of a file in
the submitter's home, and that file holds the login. Nothing in a colleague's folder can make `status` connect anywhere.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded
from ensemble.remote.agent.run_folder import RunFolder, read_json, write_whole
from ensemble.remote.link import Place
from ensemble.remote.ssh import Login

MEMO = ".flarepile-remote.json"


def _logins() -> Path:
    return expanded("~/.flarepile/remotes")


def read_memo(folder: Path) -> dict[str, Any]:
    """Return what a folder remembers: the `place` of its run, the `files` that were fetched, and if it has `ended`."""
    try:
        memo = read_json(folder / MEMO)
    except OSError as error:
        raise InputError(f"{folder / MEMO}: cannot be read ({error.strerror})") from None
    return memo if isinstance(memo, dict) else {}


def write_memo(folder: Path, **changes: Any) -> None:
    write_whole(folder / MEMO, json.dumps(read_memo(folder) | changes).encode())


def remember(folder: Path, place: Place) -> None:
    """Note that a folder's run is at `place`, and may have more to fetch."""
    text = json.dumps(asdict(place)).encode()
    name, memo = hashlib.sha256(text).hexdigest()[:24], read_memo(folder)
    try:
        write_whole(_logins() / f"{name}.json", text)
        files = memo.get("files", {}) if memo.get("place") == str(place) else {}
        folder.mkdir(parents=True, exist_ok=True)
        owner = {"path": str(folder.resolve()), "device": folder.stat().st_dev, "inode": folder.stat().st_ino}
        write_memo(folder, place=str(place), login=name, files=files, ended=False, owner=owner)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written ({error.strerror})") from None


def note_submitted(folder: Path, place: Place) -> None:
    """Keep, for `runs`, which local folder a place belongs to."""
    with suppress(OSError):  # Only that list would lack it.
        write_whole(_index(str(place)), json.dumps(asdict(place) | {"local": str(folder)}).encode())


def _index(place: str) -> Path:
    return expanded("~/.flarepile/runs") / f"{hashlib.sha256(os.fsencode(place)).hexdigest()[:24]}.json"


def submitted() -> dict[Place, str | None]:
    """Return each place that this user has submitted to, with its local folder. Older releases did not keep that."""
    found = {}
    for file in *sorted(_logins().glob("*.json")), *sorted(_index("").parent.glob("*.json")):
        if known := read_json(file):
            place = _place(known)
            if place.login or exists(RunFolder(Path(place.folder)).record):
                found[str(place)] = place, known.get("local")
            else:
                file.unlink(missing_ok=True)
    return dict(found[name] for name in sorted(found))


def is_copy(folder: Path) -> bool:
    """Return whether a folder is a copy of the one from which its run was submitted, and not that one, moved or not."""
    memo, place = read_memo(folder), place_of(folder)
    if not (memo and place):
        return False
    # An earlier release noted no owner, and named the run after its folder.
    owner = memo.get("owner") or {"path": folder.resolve().parent / place.folder.rpartition("/")[2]}
    if Path(owner["path"]) == folder.resolve():
        return False
    if owner.get("device") == folder.stat().st_dev:
        return owner["inode"] != folder.stat().st_ino
    # A move to another disk is a copy after which the original has gone.
    return read_memo(Path(owner["path"])).get("place") == memo["place"]


def refuse_if_going(folder: Path, purpose: str) -> None:
    """Refuse to leave a run that has not ended. Units that are computed in two places at once cannot be merged."""
    if (memo := read_memo(folder)) and not memo.get("ended") and not is_copy(folder):
        raise InputError(
            f"the run of {folder} is at {memo.get('place')}, and may still be going or have more to fetch. "
            f"Cancel and fetch it before you {purpose}. If the first place has gone, delete {folder / MEMO}"
        )


def forget(folder: Path) -> None:
    """Let go of a folder's run, which has been deleted."""
    place = str(read_memo(folder).get("place", folder.resolve()))
    for file in *_logins().glob("*.json"), _index(place):
        if (known := read_json(file)) and str(_place(known)) == place:
            file.unlink(missing_ok=True)
    (folder / MEMO).unlink(missing_ok=True)


def _place(known: dict[str, Any]) -> Place:
    saved = known["login"] or {}
    login: dict[str, Any] = {key: tuple(each) if isinstance(each, list) else each for key, each in saved.items()}
    return Place(Login(**login) if login else None, known["folder"])


def place_of(folder: Path) -> Place | None:
    """Return where a folder's run is, or None if this user has not submitted it."""
    if memo := read_memo(folder):
        name = str(memo.get("login"))
        known = read_json(_logins() / f"{name}.json") if re.fullmatch(r"\w+", name) else {}
        return _place(known) if known else None
    return Place(None, str(folder.resolve())) if exists(RunFolder(folder).record) else None


def own_place(folder: Path) -> Place:
    """Return where a folder's run is, for a command that must not take a copy for the original."""
    if is_copy(folder):
        original = read_memo(folder).get("owner", {}).get("path", "the original")
        raise InputError(
            f"{folder} is a copy, and has no run until you submit it. For the original's run, name {original!s:.200}. "
            "If that folder has gone, move this one there"
        )
    return require_place(folder)


def require_place(folder: Path) -> Place:
    """Return where a folder's run is, or say why that is not known."""
    if place := place_of(folder):
        return place
    if memo := read_memo(folder):
        raise InputError(
            f"{folder} was submitted to {memo.get('place')!s:.200} from another account or machine. "
            "To follow it from here, submit the same work here"
        )
    if not exists(folder):
        hint = f"; did you mean {Path('results') / folder}?" if exists(Path("results") / folder) else ""
        raise InputError(f"{folder}: no such folder{hint}")
    raise InputError(f"{folder} does not belong to a submitted run, or its run was removed. --detach starts one")
