"""The account of a reading: what was merged, repaired or skipped, and where."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.base.phrases import counted, some

MOST_PLACES = 10
ROUTINE = ("read ", "found ", "merged", "repaired", "rescaled", "in all")
"""How the notes begin that need no decision from the user."""

Span = tuple[np.datetime64, np.datetime64]


class Heading(NamedTuple):
    """The words of a note that counts things: those before the count, what is counted, and those after it."""

    before: str
    noun: str
    after: str


class Account:
    """Gathers notes. Rows that were treated alike share one note, whichever files they are in."""

    def __init__(self) -> None:
        self.named: set[str] = set()
        """The keys of `ReadOptions.columns` whose column some table had."""
        self.used_input_scale = False
        self._remarks: list[str] = []
        self._items: dict[Heading, list[tuple[str, Span | None]]] = defaultdict(list)
        self._places: dict[str, dict[tuple[str, str], list[int]]] = {}
        self._dates: dict[str, tuple[NDArray[np.int64], NDArray[np.datetime64]]] = {}

    def say(self, remark: str) -> None:
        """Note something once."""
        if remark not in self._remarks:
            self._remarks.append(remark)

    def count(self, heading: Heading, item: str, span: Span | None = None) -> None:
        """Note one more thing under a heading, with the time that it concerns."""
        self._items[heading].append((item, span))

    def add(self, what: str, name: str, unit: str, numbers: Iterable[int]) -> None:
        """Note that `what` happened at these lines (or rows, or records: the `unit`) of an input."""
        if found := list(map(int, numbers)):
            self._places.setdefault(what, {}).setdefault((name, unit), []).extend(found)

    def date(self, name: str, lines: NDArray[np.int64], times: NDArray[np.datetime64]) -> None:
        """Record the times of an input's lines, which rise, so that its notes can be chosen by time."""
        if (known := ~np.isnat(times)).any():
            self._dates[name] = lines[known], times[known]

    def notes(self, span: Span | None = None) -> list[str]:
        """Return the notes, such as `skipped, no class (2): 1994.txt lines 217, 803`, with the warnings last.

        With a `span`, return only those that may concern that time.
        """
        notes = list(self._remarks)
        for heading, items in self._items.items():
            if kept := [item for item, own in items if not (span and own) or (own[0] < span[1] and span[0] < own[1])]:
                notes.append(f"{heading.before}{counted(len(kept), heading.noun)}{heading.after}: {some(kept)}")
        for what, places in sorted(self._places.items()):
            chosen = {place: self._during(span, place[0], numbers) for place, numbers in places.items()}
            if any(chosen.values()):
                notes.append(_listed(what, chosen))
        return sorted(notes, key=lambda note: note.startswith("warning"))

    def _during(self, span: Span | None, name: str, numbers: list[int]) -> list[int]:
        """Return the lines that may lie in a span. One that was skipped lies between its neighbours."""
        if span is None or name not in self._dates:
            return numbers
        lines, times = self._dates[name]
        before = times[np.maximum(np.searchsorted(lines, numbers, side="right") - 1, 0)]
        after = times[np.minimum(np.searchsorted(lines, numbers), len(lines) - 1)]
        inside = (np.minimum(before, after) < span[1]) & (np.maximum(before, after) >= span[0])
        return np.array(numbers)[inside].tolist()


def _listed(what: str, places: dict[tuple[str, str], list[int]]) -> str:
    total = sum(map(len, places.values()))
    room, parts = MOST_PLACES, []
    for (name, unit), numbers in places.items():
        if shown := sorted(numbers)[:room]:
            parts.append(f"{name} {unit}{'s' * (len(shown) > 1)} {', '.join(map(str, shown))}")
            room -= len(shown)
    more = f" and {total - MOST_PLACES:,} more" if total > MOST_PLACES else ""
    return f"{what} ({total:,}): {'; '.join(parts)}{more}"
