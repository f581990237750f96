"""Brings a local folder up to date, so that it is a whole result folder at every moment.

Files are first copied into a hidden folder, where a later fetch finds them if this one is cut off. They are then moved
into place in the order in which a run saves them: the table `units`, which makes rows count, comes after those rows.
"""

import hashlib
import json
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError, RunError
from ensemble.remote.agent.controllers import UNENDED, State
from ensemble.remote.agent.results import MANIFEST, PART, Stamp, blocks_of, stamps
from ensemble.remote.agent.run_folder import locked, read_json
from ensemble.remote.link import Link
from ensemble.remote.whereabouts import read_memo, write_memo
from ensemble.store import Results
from ensemble.store.files import FAILURES, UNIT, UNITS, replace
from ensemble.store.locking import Lock
from ensemble.store.parquet import open_part
from ensemble.store.reading import units_done

STAGE = ".flarepile-fetch"
_TRIES = 4
_NOTE_SECONDS = 5.0


def update(link: Link, folder: Path) -> tuple[State, bool]:
    """Copy what is new. Return the controller's state from before the copy, and whether any file has changed."""
    state = link.call("state")
    if state["phase"] == "absent":
        if read_memo(folder):
            write_memo(folder, ended=True)
        raise RunError(f"{link.host}: the run's folder has gone, or no controller was started. Submit again to resume")
    if link.login is None:
        return state, True
    try:
        with locked(folder / f"{STAGE}-lock"):
            for attempt in range(_TRIES):
                time.sleep(attempt)
                if (changed := _copy(link, folder, state)) is not None:
                    return state, changed
    except OSError as error:
        cause = error.strerror or error
        raise RunError(f"cannot write to {folder}: {cause}. What was fetched before is intact") from None
    raise UnevenError(f"{link.host}: the run's tables do not agree with each other yet. Fetch again in a minute")


class UnevenError(RunError):
    """A shared disk may show a file to the login node a minute after the compute node wrote it."""


def in_order(names: list[str], manifest: dict[str, Any]) -> list[str]:
    """Sort files so that a folder is whole after each one is put in place."""
    ranks = {MANIFEST: 0, UNITS: 2, **dict.fromkeys(manifest["derived"], 3), FAILURES: 4}
    return sorted(names, key=lambda name: (ranks.get(name.partition("/")[0], 1), name))


def has_own_work(folder: Path, theirs: dict[str, Any]) -> bool:
    """Return whether `folder` holds members that did not come from the run whose manifest is `theirs`."""
    if not (history := read_json(folder / MANIFEST).get("history")):
        return False
    if theirs.get("history", [])[: len(history)] == history:
        return False
    # Every local `run` adds to the history, even one that finds nothing to do.
    fetched = {name: here for name, (_, here) in read_memo(folder).get("files", {}).items()}
    if theirs.get("history", [])[:1] == history[:1] and of_units(fetched) == of_units(_local(folder)):
        return False
    return units_done(Results(folder)) > 0


def of_units(files: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of the table `units`, which changes whenever a member is saved."""
    return {name: each for name, each in files.items() if name.startswith(f"{UNITS}/")}


def _local(folder: Path) -> dict[str, Stamp]:
    # Without the inode, a folder that was moved to another disk is still known.
    return {name: stamp[:2] for name, stamp in stamps(folder).items()}


def _copy(link: Link, folder: Path, state: State) -> bool | None:
    """Return whether anything was new, or None if the files there do not make a whole folder."""
    memo, local = read_memo(folder), _local(folder)
    known = {name: there for name, (there, here) in memo.get("files", {}).items() if local.get(name) == here}
    theirs = link.call("snapshot", known=known)
    theirs = {name: stamp for name, stamp in theirs.items() if name == MANIFEST or PART.fullmatch(name)}
    # A new folder gets its table `failures` last.
    begun = MANIFEST in theirs and any(name.startswith(f"{FAILURES}/") for name in theirs)
    wanted = [name for name, stamp in theirs.items() if begun and known.get(name) != stamp]
    if wanted:
        manifest = json.loads(link.exchange("read", name=MANIFEST, blocks=[])[1])
        _refuse_to_lose(link, folder, manifest)
        staged = _stage(link, folder, {name: theirs[name] for name in wanted})
        if not _is_whole(link, folder, manifest, {name: staged.get(name, folder / name) for name in theirs}):
            return None
        lock = Lock(folder)
        try:
            _refuse_to_lose(link, folder, manifest)
            for name in in_order(wanted, manifest):
                (folder / name).parent.mkdir(exist_ok=True)
                staged[name].replace(folder / name)
            local = _local(folder)
        finally:
            lock.release()
        memo["files"] = {name: [stamp, local[name]] for name, stamp in theirs.items()}
        shutil.rmtree(folder / STAGE, ignore_errors=True)
    ended, behind = state["phase"] not in UNENDED, False
    if wanted or memo.get("ended") != ended:
        # The news that the run has finished may reach the login node before its last members do.
        behind = state["phase"] == "finished" and units_done(Results(folder)) < state.get("done", 0)
        write_memo(folder, files=memo.get("files", {}), ended=ended and not behind)
    return None if behind else bool(wanted)


def _refuse_to_lose(link: Link, folder: Path, manifest: dict[str, Any]) -> None:
    if has_own_work(folder, manifest):
        raise InputError(
            f"{folder} has members that did not come from the run on {link.host}, and a fetch would overwrite them. "
            "To send them there, submit again"
        )


def _stage(link: Link, folder: Path, wanted: dict[str, Stamp]) -> dict[str, Path]:
    """Copy files into the hidden folder, under names that say which version each is."""
    stage = folder / STAGE
    stage.mkdir(exist_ok=True)
    staged = {name: stage / hashlib.sha256(f"{name} {stamp}".encode()).hexdigest() for name, stamp in wanted.items()}
    for leftover in set(stage.iterdir()) - set(staged.values()):
        leftover.unlink()
    total, copied, told = sum(stamp[0] for stamp in wanted.values()), 0, time.monotonic()
    for name, path in staged.items():
        if not path.exists():
            older = (folder / name).read_bytes() if (folder / name).exists() else b""
            kept, rest = link.exchange("read", name=name, blocks=blocks_of(older))
            replace(stage, [(path, older[:kept] + rest)])
        copied += wanted[name][0]
        if time.monotonic() - told > _NOTE_SECONDS:
            told = time.monotonic()
            link.note(f"Fetched {copied / 1e6:,.0f} of {total / 1e6:,.0f} MB.")
    return staged


def _is_whole(link: Link, folder: Path, manifest: dict[str, Any], files: dict[str, Path]) -> bool:
    """Return whether each table has the rows that `units` counts. Refuse files with fewer members than we have."""
    schemas, lacking, members = manifest["tables"], dict[str, int](), 0
    try:
        for path in of_units(files).values():
            with open_part(path, schemas[UNITS]) as part:
                members += part.rows
                for table in schemas[UNITS].keys() - {UNIT}:
                    lacking[table] = lacking.get(table, 0) + int(part.read([table])[table].sum())
        for name, path in files.items():
            if (table := name.partition("/")[0]) in lacking:
                with open_part(path, schemas[table]) as part:
                    lacking[table] -= part.rows
    except InputError as error:
        raise RunError(f"{link.host}: a file of the run is damaged there. Its copy: {error}") from None
    with suppress(InputError):  # A local folder that is damaged is mended by the copy.
        if members < (ours := units_done(Results(folder))):
            raise UnevenError(f"{link.host}: the run there has {members:,} members, and {folder} has {ours:,}")
    return all(rows <= 0 for rows in lacking.values())
