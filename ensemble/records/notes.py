"""The account of a reading: what was merged, repaired or skipped, and where."""

from collections import defaultdict
from collections.abc import Iterable

MOST_PLACES = 10


class Account:
    """Gathers notes. Rows that were treated alike share one note, whichever files they are in."""

    def __init__(self) -> None:
        self.named: set[str] = set()
        """The keys of `ReadOptions.columns` whose column some table had."""
        self._remarks: list[str] = []
        self._places: dict[str, dict[tuple[str, str], list[int]]] = defaultdict(lambda: defaultdict(list))

    def say(self, remark: str) -> None:
        """Note something once."""
        if remark not in self._remarks:
            self._remarks.append(remark)

    def add(self, what: str, name: str, unit: str, numbers: Iterable[int]) -> None:
        """Note that `what` happened at these lines (or rows, or records: the `unit`) of an input."""
        for number in numbers:
            self._places[what][name, unit].append(int(number))

    def notes(self) -> list[str]:
        """Return the notes, such as `skipped, no class (2): 1994.txt lines 217, 803`, with the warnings last."""
        notes = [*self._remarks, *(_listed(what, places) for what, places in sorted(self._places.items()))]
        return sorted(notes, key=lambda note: note.startswith("warning"))


def _listed(what: str, places: dict[tuple[str, str], list[int]]) -> str:
    total = sum(map(len, places.values()))
    room, parts = MOST_PLACES, []
    for (name, unit), numbers in places.items():
        if shown := sorted(numbers)[:room]:
            parts.append(f"{name} {unit}{'s' * (len(shown) > 1)} {', '.join(map(str, shown))}")
            room -= len(shown)
    more = f" and {total - MOST_PLACES:,} more" if total > MOST_PLACES else ""
    return f"{what} ({total:,}): {'; '.join(parts)}{more}"
