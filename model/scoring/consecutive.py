"""The paper's Table 1: how many events in a row were matched before the first miss."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple


class Streak(NamedTuple):
    """How one run began."""

    false_alarms: Sequence[int]
    """For each match before the first miss, the false alarms since the match before it."""
    missed: bool
    """Whether a miss ended it, rather than the end of the observed events."""


class StreakRow(NamedTuple):
    """Of the runs that matched the first n − 1 events, what they did with event n."""

    n: int
    matches: int
    misses: int
    exhausted: int
    """The runs with no such event: the paper's "below threshold"."""
    false_alarms: int
    runs: int
    """The runs that matched it with so many false alarms since their last match."""


def consecutive_table(streaks: Iterable[Streak]) -> Iterator[StreakRow]:
    """Yield a row for each n and each count of false alarms, from 0 to the most that occurred."""
    going, n = list(streaks), 1
    while going:
        misses = sum(streak.missed for streak in going if len(streak.false_alarms) < n)
        matched = [streak for streak in going if len(streak.false_alarms) >= n]
        runs = Counter(streak.false_alarms[n - 1] for streak in matched)
        for count in range(max(runs, default=0) + 1):
            yield StreakRow(n, len(matched), misses, len(going) - len(matched) - misses, count, runs[count])
        going, n = matched, n + 1
