"""Sorts observed and modelled events into matches, misses and false alarms."""

from enum import StrEnum
from typing import NamedTuple

from model.scoring.events import Event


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
        return sum(event.energy for event in self.observed)

    @property
    def modelled_energy(self) -> float:
        """E_f."""
        return sum(event.energy for event in self.modelled)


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
    groups += [Group([], [event]) for event in modelled if event not in linked]
    return sorted(groups, key=lambda group: (group.observed or group.modelled)[0].bin)
