"""The one writer of a result folder."""

import errno
import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from ensemble.base.errors import InputError, RunError
from ensemble.base.paths import writable
from ensemble.store import files
from ensemble.store.appending import PART_BYTES, Appender
from ensemble.store.columns import DTYPES, Columns, Rows, Schema, joined, length, to_columns, weight
from ensemble.store.files import FAILURES, TEMPORARY, UNIT, UNITS
from ensemble.store.locking import Lock
from ensemble.store.manifest import (
    MANIFEST,
    Manifest,
    check_same_code,
    check_same_work,
    new_manifest,
    own_code,
    read_manifest,
)
from ensemble.store.parquet import encode
from ensemble.store.reading import Results, units_done

SAVE_SECONDS, LONGEST_SAVE_SECONDS = 1.5, 5.0
SAVING_SHARE = 0.03
"""Between those pauses, saving takes about this share of a core. A save costs much the same for one unit as for ten."""
LONGEST_TRACEBACK = 10_000
_FAILURES = {UNIT: "str", "error": "str", "traceback": "str"}
_CLUTTER = (".flarepile-*", ".DS_Store", "lost+found")


class Store:
    """Saves units of work, each to all its tables or to none. Entering the context claims the folder.

    `identity` is what must be the same for a run to add to the folder. `details` go to the top level of the manifest,
    and may change. `check` is shown the manifest of an earlier run before anything is changed, and may refuse it.
    `tables` grow unit by unit, and gain the column `unit`; `derived` tables are replaced whole. `added` names tables
    that a folder from an older release may lack: it gains the derived ones, and goes on without the others. `code` has
    the lattices and methods that make the results: those of a user's own must not change once a unit is saved.
    """

    def __init__(
        self,
        out: str | Path,
        *,
        kind: str,
        identity: Mapping[str, Any],
        tables: Mapping[str, Schema],
        details: Mapping[str, Any] | None = None,
        derived: Mapping[str, Schema] | None = None,
        added: Iterable[str] = (),
        check: Callable[[Manifest], None] | None = None,
        code: Iterable[Any] = (),
    ) -> None:
        self.folder = writable(out).absolute()
        self.manifest: Manifest = {}
        self.done: set[str] = set()
        """The units that are saved, or are about to be."""
        self.failed: dict[str, str] = {}
        """The traceback of each unit whose latest attempt failed."""
        self.notes: list[str] = []
        """What the user should know of the folder."""
        self._tables, self._derived, self._added = dict(tables), dict(derived or {}), set(added)
        for name, schema in (self._tables | self._derived).items():
            if name in (UNIT, UNITS, FAILURES) or UNIT in schema or not set(schema.values()) <= DTYPES.keys():
                raise ValueError(f"table {name}: a reserved name, or a type other than {', '.join(DTYPES)}")
        self._own: Manifest = json.loads(json.dumps({"kind": kind, "identity": identity}))
        self._lay_out()
        self._details, self._check = {**(details or {}), "own_code": own_code(code)}, check
        self._pending: deque[tuple[str, dict[str, Columns]]] = deque()
        self._pending_bytes, self._cost = 0, 0.0
        self._saved_failures: dict[str, str] | None = None
        self._broken: Exception | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._earlier()  # A folder that holds something else does not even get a lock file.
                self.folder.mkdir(parents=True, exist_ok=True)
                self._lock = Lock(self.folder)
                stack.callback(self._lock.release)
                self._take_up(self._earlier())
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise self._unwritable(error) from None
                raise InputError(f"{self.folder}: cannot be written ({error.strerror or error})") from None
            # All writing is done on one thread of its own, where Ctrl-C cannot cut it short.
            self._thread = stack.enter_context(ThreadPoolExecutor(1, "flarepile-store"))
            closed = threading.Event()
            stack.callback(closed.set)
            threading.Thread(target=self._save_often, args=(closed,), daemon=True).start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._stack:
            if error is None or self._broken is None:
                self.save()

    def add(self, unit: str, tables: Mapping[str, Rows]) -> None:
        """Save a unit's rows within a few seconds. Tables left out get none; a unit already done is ignored."""
        self.check()
        if unknown := tables.keys() - self._tables.keys() - self._added:
            raise ValueError(f"no table is named {', '.join(sorted(unknown))}")
        if unit in self.done:
            return
        kept = {name: rows for name, rows in tables.items() if len(rows) and name in self._tables}
        pieces = {name: to_columns(name, self._tables[name], rows) for name, rows in kept.items()}
        self.done.add(unit)
        self._pending.append((unit, pieces))
        self.failed.pop(unit, None)
        self._pending_bytes += sum(weight(self._tables[name], piece) for name, piece in pieces.items())
        if self._pending_bytes > PART_BYTES:
            self.save()

    def fail(self, unit: str, traceback: str) -> None:
        """Record why a unit failed, until it succeeds. The last line of `traceback` should say what went wrong."""
        self.check()
        if unit not in self.done:
            self.failed[unit] = traceback[-LONGEST_TRACEBACK:]

    def replace(self, table: str, rows: Rows) -> None:
        """Replace a derived table."""
        columns = to_columns(table, self._derived[table], rows)
        self._write(lambda: files.replace(self.folder, [self._whole(table, columns)]))

    def update(self, details: Mapping[str, Any]) -> None:
        """Put into the manifest details that were not known at the start."""
        self.manifest = self.manifest | json.loads(json.dumps(details))
        self._write(self._save_manifest)

    def save(self) -> None:
        """Return once all that was added is on disk."""
        self._write(self._save)

    def results(self) -> Results:
        """Return all that was added so far, for reading."""
        self.save()
        return Results(self.folder)

    def check(self) -> None:
        """Raise `RunError` if a write has failed."""
        if isinstance(self._broken, OSError):
            raise self._unwritable(self._broken)
        if self._broken:
            raise self._broken

    def _unwritable(self, error: OSError) -> RunError:
        return RunError(
            f"cannot write to {self.folder}: {error.strerror or error}. "
            "What was saved before is intact. Once that is mended, the same command resumes."
        )

    def _lay_out(self) -> None:
        self._growing = {name: {**schema, UNIT: "str"} for name, schema in self._tables.items()}
        self._growing[UNITS] = {UNIT: "str"} | dict.fromkeys(self._tables, "int64")
        schemas = {**self._growing, **self._derived, FAILURES: _FAILURES}
        self._own |= {"tables": {name: dict(each) for name, each in schemas.items()}, "derived": list(self._derived)}

    def _earlier(self) -> Manifest | None:
        if not (self.folder / MANIFEST).exists():
            if self.folder.is_dir():
                others = sorted(path.name for path in self.folder.iterdir() if not any(map(path.match, _CLUTTER)))
                if others and MANIFEST not in others:
                    raise InputError(
                        f"{self.folder} holds something other than results ({others[0]}); choose a new or empty folder"
                    )
            elif self.folder.exists():
                raise InputError(f"{self.folder} is a file; choose a new or empty folder")
            return None
        earlier = read_manifest(self.folder)
        if lacking := self._added - earlier["tables"].keys():
            self._tables = {name: schema for name, schema in self._tables.items() if name not in lacking}
            self._lay_out()
        check_same_work(self.folder, earlier, self._own, self._added)
        return earlier

    def _take_up(self, earlier: Manifest | None) -> None:
        if earlier and self._check:
            self._check(earlier)
        done = units_done(Results(self.folder)) if earlier else 0
        if earlier and done:
            check_same_code(self.folder, earlier, self._details)
        self.manifest = json.loads(json.dumps(new_manifest(self._own, self._details, earlier, done)))
        for leftover in self.folder.glob(TEMPORARY):
            leftover.unlink()
        if not earlier:
            self._save_manifest()
        for name in self._own["tables"]:
            (self.folder / name).mkdir(exist_ok=True)
        for name, schema in self._derived.items():
            if not files.part_paths(self.folder, name):
                files.replace(self.folder, [self._whole(name, joined(schema, []))])
        if earlier:  # Only now, so that it never names an added table that has no file.
            self._save_manifest()
        results = Results(self.folder)
        units, failures = results.table(UNITS), results.table(FAILURES)
        self.done = set(units[UNIT])
        self.failed = dict(zip(failures[UNIT], failures["traceback"], strict=True))
        rows = {name: int(units[name].sum()) for name in self._tables} | {UNITS: len(units)}
        self._appenders = {
            name: Appender(self.folder, name, schema, self.done, rows[name]) for name, schema in self._growing.items()
        }
        self._save()

    def _write(self, write: Callable[[], None]) -> None:
        def unless_broken() -> None:
            if self._broken is None:
                try:
                    self._lock.keep()
                    write()
                except Exception as error:
                    self._broken = error

        self._thread.submit(unless_broken).result()
        self.check()

    def _save_often(self, closed: threading.Event) -> None:
        with suppress(Exception):  # `check` raises it again, in the caller's thread.
            while not closed.wait(min(max(SAVE_SECONDS, self._cost / SAVING_SHARE), LONGEST_SAVE_SECONDS)):
                self.save()

    def _save(self) -> None:
        failed, self._pending_bytes, began = self.failed.copy(), 0, time.thread_time()
        if batch := [self._pending.popleft() for _ in range(len(self._pending))]:
            files.replace(self.folder, self._extended(batch))
        if failed != self._saved_failures:
            errors = [text.strip().rpartition("\n")[2] for text in failed.values()]
            rows = {UNIT: list(failed), "error": errors, "traceback": list(failed.values())}
            files.replace(self.folder, [self._whole(FAILURES, to_columns(FAILURES, _FAILURES, rows))])
            self._saved_failures = failed
        self._cost = time.thread_time() - began

    def _extended(self, batch: list[tuple[str, dict[str, Columns]]]) -> Iterator[tuple[Path, bytes]]:
        """Yield the files that save a batch of units. The last, of the table `units`, is what makes them count."""
        counts = {name: [length(pieces[name]) if name in pieces else 0 for _, pieces in batch] for name in self._tables}
        units = to_columns(UNITS, self._growing[UNITS], {UNIT: [unit for unit, _ in batch], **counts})
        for name, schema in self._tables.items():
            if any(counts[name]):
                rows = joined(schema, [pieces[name] for _, pieces in batch if name in pieces])
                yield self._appenders[name].extended(rows | {UNIT: units[UNIT].repeat(counts[name])})
        yield self._appenders[UNITS].extended(units)

    def _whole(self, table: str, columns: Columns) -> tuple[Path, bytes]:
        return files.part_path(self.folder, table, 0), encode(self._own["tables"][table], columns)

    def _save_manifest(self) -> None:
        files.replace(self.folder, [(self.folder / MANIFEST, json.dumps(self.manifest, indent=2).encode() + b"\n")])
