"""Sorts observed and modelled events into matches, misses and false alarms."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from enum import StrEnum
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from model.scoring.events import Event


def added_up(numbers: Iterable[float]) -> float:
    """Add from left to right. Python's own `sum` rounds otherwise from 3.12 on, and results must not depend on that."""
    return reduce(add, numbers, 0.0)


class Outcome(StrEnum):
    """What became of a group of events."""

    MATCH = "match"
    MISS = "miss"
    FALSE_ALARM = "false_alarm"


class Group(NamedTuple):
    """A connected group of linked events, or one event with no link."""

    observed: list[Event]
    modelled: list[Event]

    @property
    def outcome(self) -> Outcome:
        """A match has both kinds of event, a miss an observed one, and a false alarm a modelled one."""
        if not self.modelled:
            return Outcome.MISS
        return Outcome.MATCH if self.observed else Outcome.FALSE_ALARM

    @property
    def observed_energy(self) -> float:
        """E_o."""
        return added_up(event.energy for event in self.observed)

    @property
    def modelled_energy(self) -> float:
        """E_f."""
        return added_up(event.energy for event in self.modelled)


def match_events(observed: list[Event], modelled: list[Event], reach: float) -> list[Group]:
    """Link each observed event to the modelled ones within `reach` bins of it. Return the groups in order of time."""
    groups: list[Group] = []
    linked: set[Event] = set()
    for event in observed:
        near = [other for other in modelled if abs(other.bin - event.bin) <= reach]
        # Events come in order, so a modelled one that is already linked belongs to the latest group.
        if not linked.intersection(near):
            groups.append(Group([], []))
        groups[-1].observed.append(event)
        groups[-1].modelled.extend(other for other in near if other not in linked)
        linked.update(near)
    return _with_false_alarms(groups, modelled, linked)


class _Pairing(NamedTuple):
    """Pairs of events, as a chain from the latest back."""

    merit: tuple[int, int] = (0, 0)
    """How many pairs, and minus the sum of their distances."""
    pair: tuple[Event, Event] | None = None
    earlier: Any = None


def pair_events(observed: list[Event], modelled: list[Event], reach: float) -> list[Group]:
    """Match events one to one, within `reach` bins: as many pairs as can be, and then the closest.

    On a line, the best pairs never cross, so they can be built up from the left.
    """
    bins = [event.bin for event in modelled]
    best = [_Pairing()]  # Entry j pairs the observed events so far with the first j modelled ones.
    for event in observed:
        first, end = bisect_left(bins, event.bin - reach), bisect_right(bins, event.bin + reach)
        best += [best[-1]] * (end + 1 - len(best))
        before = best[first]
        for index in range(first, end):
            merit = before.merit[0] + 1, before.merit[1] - abs(bins[index] - event.bin)
            paired, before = _Pairing(merit, (event, modelled[index]), before), best[index + 1]
            best[index + 1] = max(before, best[index], paired, key=lambda pairing: pairing.merit)
    partners, pairing = dict[Event, Event](), best[-1]
    while pairing.pair:
        partners.update([pairing.pair])
        pairing = pairing.earlier
    groups = [Group([event], [partners[event]] if event in partners else []) for event in observed]
    return _with_false_alarms(groups, modelled, set(partners.values()))


def _with_false_alarms(groups: list[Group], modelled: list[Event], linked: set[Event]) -> list[Group]:
    groups = groups + [Group([], [event]) for event in modelled if event not in linked]
    return sorted(groups, key=lambda group: (group.observed or group.modelled)[0].bin)
