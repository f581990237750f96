"""The account of a reading: what was merged, repaired or skipped, and where."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ensemble.base.phrases import counted, some

MOST_PLACES = 10
ROUTINE = ("read ", "found ", "merged", "repaired", "rescaled", "in all")
"""How the notes begin that need no decision from the user."""

_LOST = "warning: skipped {row} that may hold an M or X flare"
_LARGE = re.compile(r"(?<![A-Za-z\d])[MXМХ][- >]*[\d?]|(?<![\w/])[mx]\d+[.,]\d")

Span = tuple[np.datetime64, np.datetime64]


class Account:
    """Gathers notes. Rows that were treated alike share one note, whichever files they are in."""

    def __init__(self) -> None:
        self.named: set[str] = set()
        """The keys of `ReadOptions.columns` whose column some table had."""
        self.used_input_scale = False
        self.skipped: Counter[str] = Counter()
        """How many rows of each flare list were skipped."""
        self._remarks: dict[str, None] = {}
        self._items: dict[str, list[tuple[str, Span | None]]] = defaultdict(list)
        self._places: dict[str, dict[tuple[str, str], list[int]]] = {}
        self._dates: dict[str, tuple[NDArray[np.int64], NDArray[np.datetime64]]] = {}

    def say(self, remark: str) -> None:
        """Note something once."""
        self._remarks[remark] = None

    def count(self, heading: str, item: str, span: Span | None = None) -> None:
        """Note one more thing under a heading such as `{gap} in the coverage`, with the time that it concerns."""
        self._items[heading].append((item, span))

    def add(self, what: str, name: str, unit: str, numbers: Iterable[int]) -> None:
        """Note that `what` happened at these lines (or rows, or records: the `unit`) of an input."""
        if found := list(map(int, numbers)):
            self._places.setdefault(what, {}).setdefault((name, unit), []).extend(found)

    def skip(self, what: str, name: str, unit: str, rows: Mapping[int, str], large: Container[int] = ()) -> None:
        """Note rows that are left out, and show those that look like M or X flares or are known to be `large`.

        Their times cannot be trusted, so that warning concerns every span.
        """
        self.add(what, name, unit, rows)
        self.skipped[name] += len(rows)
        for number, text in rows.items():
            if number in large or _LARGE.search(text):
                self.count(_LOST, f"{name} {unit} {number}, {' '.join(text.split())!r:.200}")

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
                before, noun, after = re.split("[{}]", heading, maxsplit=2)
                notes.append(f"{before}{counted(len(kept), noun)}{after}: {some(kept)}")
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
