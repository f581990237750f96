"""Lists the runs on a host, reads their logs, and deletes one."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError
from ensemble.remote.agent.controllers import UNENDED, State, state_of
from ensemble.remote.agent.results import MANIFEST, Stamp, stamps
from ensemble.remote.agent.run_folder import RunFolder, end_of, last_lines, locked, read_json
from ensemble.remote.agent.slurm import jobs_of

MOST_LOG_BYTES = 2_000_000
MOST_JOBS_SHOWN = 10
_FAILED_JOB = re.compile(r"(?m)^job (\d+) ended before its work did\. Its log is (.+)$")


def with_totals(run: RunFolder, state: State) -> State:
    """Add to a controller's state what was asked of it, and what the run has cost."""
    request, manifest = read_json(run.request), read_json(run.folder / MANIFEST)
    kind = (manifest or request.get("manifest", {})).get("kind")
    state = state | {"kind": kind, "core_hours": manifest.get("core_hours")}
    if (total := request.get("total", state.get("total"))) is not None:
        done, failed = state.get("done", 0), state.get("failed", 0)
        state |= {"total": total, "done": done, "failed": failed, "waiting": max(total - done - failed, 0)}
    return state


def describe(folders: list[str]) -> dict[str, State]:
    """Return the state of each run, with its size."""
    runs = {folder: RunFolder(Path(folder)) for folder in folders}
    return {folder: with_totals(run, state_of(run)) | {"bytes": _size(run.folder)} for folder, run in runs.items()}


def runs_in(parent: Path) -> list[str]:
    """Return the folders of this user's runs."""
    return sorted(str(each) for each in _entries(parent) if os.access(RunFolder(each).record, os.R_OK))


def logs_of(run: RunFolder) -> str:
    """Return the controller's log, and the ends of the logs of the last jobs that failed."""
    if not run.log.exists():
        state = state_of(run)
        why = "the run's folder has gone" if state["phase"] == "absent" else f"its controller is {state['phase']}"
        raise InputError(f"{run.folder} has no log: {why}")
    text = end_of(run.log, MOST_LOG_BYTES)
    failed, parts = list(dict(_FAILED_JOB.findall(text)).items()), [f"==> {run.log} <==\n{text.rstrip()}"]
    if len(failed) > MOST_JOBS_SHOWN:
        parts.append(f"{len(failed):,} jobs failed. These are the last {MOST_JOBS_SHOWN}.")
    for job, log in failed[-MOST_JOBS_SHOWN:]:
        try:
            lines = last_lines(end_of(Path(log), MOST_LOG_BYTES)) or ["(empty)"]
        except OSError as error:
            lines = [f"(cannot be read: {error.strerror})"]
        parts.append("\n".join([f"==> job {job}: {log} <==", *lines]))
    return "\n\n".join(parts)


def remove(path: str | Path, fetched: dict[str, Stamp] | None) -> dict[str, Any]:
    """Delete a run that has ended, if its files are those that were `fetched` or that is None.

    Only what a run writes is deleted, and no link is followed. Returns the bytes freed, and what is left.
    """
    run = RunFolder(folder := Path(path))
    if folder.is_symlink() or run.control.is_symlink():
        raise InputError(f"{folder} has been replaced by a link, so nothing was deleted. Delete its target by hand")
    freed, left = 0, []
    if run.control.is_dir():
        with locked(run.lock):
            _check_removable(run, fetched)
            before = _size(folder)
            for name in [*stamps(folder), "report.html"]:
                if not (folder / name).parent.is_symlink():
                    (folder / name).unlink(missing_ok=True)
        copies = [] if (folder / "code").is_symlink() else _own_folders(folder / "code", r"[0-9a-f]{12}")
        for each in run.control, *copies:
            shutil.rmtree(each)
        for each in _entries(folder):
            with suppress(OSError):
                each.unlink() if each.name.startswith(".flarepile-") else each.rmdir()
        freed, left = before - _size(folder), sorted(each.name for each in _entries(folder))
        with suppress(OSError):
            folder.rmdir()
    unused = _unused_environments(folder.parent)
    for environment in unused:
        freed += _size(environment)
        shutil.rmtree(environment)
    return {"bytes": freed, "left": left, "environments": len(unused)}


def _check_removable(run: RunFolder, fetched: dict[str, Stamp] | None) -> None:
    state = state_of(run)
    if state["phase"] in UNENDED or (state.get("slurm") and jobs_of(run)):
        raise InputError("the run is still going, or has jobs left, so nothing was deleted. `flarepile cancel` ends it")
    tables = {name: stamp for name, stamp in stamps(run.folder).items() if name != MANIFEST}
    if fetched is not None and any(fetched.get(name) != stamp for name, stamp in tables.items()):
        raise InputError(
            "the run has results that are not on your machine, so nothing was deleted. "
            "`flarepile fetch` brings them, and --force gives them up"
        )


def _unused_environments(parent: Path) -> list[Path]:
    """Return the folders of libraries, and of versions of flarepile, that no run's request names."""
    top, used = parent / ".environments", set()
    try:
        for each in _entries(parent):
            if each.is_dir() and (python := read_json(RunFolder(each).request).get("python")):
                used |= {*Path(python).parents}
    except OSError:  # A colleague's run, which may use any of them.
        return []
    unused = []
    for libraries in [] if top.is_symlink() else _own_folders(top, r"[0-9a-f]{16}"):
        if not _is_being_installed(libraries):
            versions = _own_folders(libraries, r"flarepile-[0-9a-f]{16}")
            unused += [each for each in versions if each not in used] if libraries in used else [libraries]
    return unused


def _own_folders(parent: Path, pattern: str) -> list[Path]:
    named = (each for each in _entries(parent) if re.fullmatch(pattern, each.name) and not each.is_symlink())
    return [each for each in named if each.is_dir() and each.stat().st_uid == os.getuid()]


def _is_being_installed(libraries: Path) -> bool:
    import fcntl

    try:
        with (libraries / "lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _entries(folder: Path) -> list[Path]:
    return list(folder.iterdir()) if folder.is_dir() else []


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # A run that is going replaces its files.
                total += Path(parent, name).lstat().st_size
    return total
