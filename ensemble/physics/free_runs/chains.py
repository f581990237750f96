"""Decides which piece of which replica runs next, and keeps the checkpoints."""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, cast
from uuid import uuid4

from ensemble.execution.work import Task
from ensemble.physics.free_runs.checkpoint import Checkpoint
from ensemble.physics.free_runs.replica import Before, Piece, Replica, run_piece
from ensemble.physics.free_runs.saved_states import SavedStates
from ensemble.store import Rows, Store
from ensemble.store.rows import as_columns
from model.states import spun_up

if TYPE_CHECKING:
    from distributed import Client, Future

CHECKPOINT_SECONDS = 5.0
CHECKPOINT_SHARE = 0.05
"""At most this share of the time goes into writing checkpoints."""


class Chains:
    """The replicas of a folder, each with at most one piece under way.

    A piece is made from the result of the one before, so a cluster holds no history, and a worker that is lost costs
    one piece.
    """

    def __init__(self, store: Store, replicas: list[Replica], start: SavedStates | None) -> None:
        self._store, self.replicas, self._start = store, replicas, start
        self._due = time.monotonic() + CHECKPOINT_SECONDS
        places = {tuple(replica.columns.values()): place for place, replica in enumerate(self.replicas)}
        self._saved = {
            places[tuple(row[name] for name in self.replicas[0].columns)]: (row["step"], row["arrays"])
            for row in store.results().table("checkpoint").to_dict("records")
        }
        self._unsaved: dict[int, Checkpoint] = {}
        self._running: dict[str, tuple[int, int]] = {}
        # The largest lattices take longest, so they start first.
        order = sorted(range(len(self.replicas)), key=lambda place: -self.replicas[place].lattice.size)
        self._ready: deque[tuple[int, int]] = deque()
        for place in order:
            self._ready += self._next(place, self.replicas[place].pieces.start)

    def left(self) -> Iterator[tuple[Replica, int]]:
        """Yield each unfinished replica, with the first piece that it lacks."""
        return ((self.replicas[place], piece) for place, piece in self._ready)

    def tasks(self, client: "Client | None") -> Iterator[Task | None]:
        """Yield the pieces as they become ready, and None while all that are left wait for a result.

        A new call, as after a lost connection, starts again the pieces that were under way.
        """
        criticals: dict[int, Future] = {}  # On a cluster, the replicas of one size share their spin-up.
        while self._running:
            self._ready.extendleft(self._next(*self._running.popitem()[1]))
        while self._ready or self._running:
            if not self._ready:
                yield None
                continue
            place, piece = self._ready.popleft()
            replica, lattice = self.replicas[place], self.replicas[place].lattice
            self._running[replica.unit(piece)] = place, piece
            before: Before | Future = self._latest(place)
            if client and before is None and replica.origin == "spin-up":
                if lattice.size not in criticals:
                    criticals[lattice.size] = client.submit(spun_up, lattice, key=f"spinup-{uuid4().hex}")
                before = criticals[lattice.size]
            yield Task("burnin" if piece < 0 else "replica", replica.unit(piece), run_piece, (replica, piece, before))

    def take(self, unit: str, result: Mapping[str, Rows]) -> None:
        """Take note of a piece whose rows are in the store."""
        place, piece = self._running.pop(unit)
        self._unsaved[place] = cast(Piece, result).checkpoint
        # Ahead of replicas that have not begun, so that few are under way at a time.
        self._ready.extendleft(self._next(place, piece + 1))
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Write the checkpoints, after the rows that they count."""
        if not self._unsaved:
            return
        began = time.monotonic()
        self._saved |= {place: (each.seam.step, each.packed()) for place, each in self._unsaved.items()}
        self._unsaved.clear()
        rows = [
            self.replicas[place].columns | {"step": step, "arrays": arrays}
            for place, (step, arrays) in sorted(self._saved.items())
        ]
        self._store.save()
        self._store.replace("checkpoint", as_columns(rows))
        ended = time.monotonic()
        self._due = ended + max(CHECKPOINT_SECONDS, (ended - began) / CHECKPOINT_SHARE)

    def finals(self) -> Iterator[tuple[Replica, Checkpoint]]:
        """Yield the end of each replica, once all pieces are done."""
        for place, replica in enumerate(self.replicas):
            last = self._latest(place)
            if not isinstance(last, Checkpoint) or last.seam.step < replica.options.steps:
                # The process was killed between saving the last rows and saving their checkpoint.
                last = self._unsaved[place] = run_piece(replica, replica.pieces[-1], last).checkpoint
                self.save()
            yield replica, last

    def _next(self, place: int, first: int) -> list[tuple[int, int]]:
        replica = self.replicas[place]
        missing = (piece for piece in range(first, replica.pieces.stop) if replica.unit(piece) not in self._store.done)
        return [] if (piece := next(missing, None)) is None else [(place, piece)]

    def _latest(self, place: int) -> Before:
        if place in self._unsaved:
            return self._unsaved[place]
        replica = self.replicas[place]
        if place in self._saved:
            return Checkpoint.unpacked(self._saved[place][1], replica.options.steps)
        return self._start and self._start.dealt(replica.lattice.size, replica.number or 0)
