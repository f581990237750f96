"""The paper's measures of one run at one threshold."""

from dataclasses import dataclass

import numpy as np

from model.kernels.arrays import Floats
from model.scoring.events import find_events
from model.scoring.matching import Group, Outcome, added_up, match_events, pair_events

MATCH_WEIGHT, MISS_WEIGHT, FALSE_ALARM_WEIGHT = 4.0, 2.0, 1.0


@dataclass(frozen=True)
class Score:
    """A run's matches, misses and false alarms, in order of time."""

    groups: list[Group]

    def having(self, outcome: Outcome) -> list[Group]:
        """Return the groups with one outcome."""
        return [group for group in self.groups if group.outcome is outcome]

    @property
    def observed_events(self) -> int:
        """How many events were observed."""
        return sum(len(group.observed) for group in self.groups)

    @property
    def observed_matched(self) -> int:
        """How many of them are in a match."""
        return sum(len(group.observed) for group in self.having(Outcome.MATCH))

    @property
    def streak(self) -> list[int]:
        """For each match before the first miss, the false alarms since the match before it."""
        counts, false_alarms = [], 0
        for group in self.groups:
            if group.outcome is Outcome.MISS:
                break
            if group.outcome is Outcome.MATCH:
                counts.append(false_alarms)
            false_alarms = false_alarms + 1 if group.outcome is Outcome.FALSE_ALARM else 0
        return counts

    @property
    def first_match(self) -> bool | None:
        """Whether the first observed event was matched; None if there was none."""
        return bool(self.streak) if self.observed_events else None

    def quality(self, floor: float) -> float | None:
        """Return Q = 4 Σ_match E_o/|E_o − E_f| − 2 Σ_miss E_o/E_tot − Σ_false alarm E_f/E_tot.

        The paper's first term has no bound, so |E_o − E_f| counts as at least `floor` times E_o. E_tot is the energy
        of all the observed events; with none, Q is None.
        """
        if not self.observed_events:
            return None
        total = added_up(group.observed_energy for group in self.groups)
        errors = [abs(1 - group.modelled_energy / group.observed_energy) for group in self.having(Outcome.MATCH)]
        return (
            MATCH_WEIGHT * added_up(1 / max(error, floor) for error in errors)
            - MISS_WEIGHT * added_up(group.observed_energy for group in self.having(Outcome.MISS)) / total
            - FALSE_ALARM_WEIGHT * added_up(group.modelled_energy for group in self.having(Outcome.FALSE_ALARM)) / total
        )


def score(
    observed: Floats,
    modelled: Floats,
    *,
    threshold: float,
    reach: float,
    began_unstable: bool = False,
    one_to_one: bool = False,
) -> Score:
    """Score a binned series. Events are linked within `reach` bins, and bins that were not observed do not count.

    In the paper, links chain into one match. With `one_to_one`, a match is one event of each series.
    If a correction left the lattice unstable, an event in the first bin is its artefact, and not a false alarm.
    """
    seen = np.where(np.isnan(observed), np.nan, modelled)
    match = pair_events if one_to_one else match_events
    groups = match(find_events(observed, threshold), find_events(seen, threshold), reach)
    if began_unstable:
        groups = [group for group in groups if group.observed or group.modelled[0].first_bin > 0]
    return Score(groups)
