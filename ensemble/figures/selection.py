"""The part of an ensemble that a figure shows: one setting at one threshold, and one member of it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from ensemble.assimilation.skill import CONTROLS, ensemble_results, grouped, sweeps
from ensemble.assimilation.stored import having, setting_of
from ensemble.assimilation.summary import lead_threshold
from ensemble.base.errors import InputError
from ensemble.base.labels import FREE_RUN, label, titled
from ensemble.figures.canvas import Folder
from ensemble.store import Results, select

MOST_METHODS = 9
"""A figure shows so many of the methods' variants, the free run included."""
Rank = Literal["best", "median", "worst"]
RANKS: dict[Rank, float] = {"best": 0.0, "median": 0.5, "worst": 1.0}
RANKING = (
    "Members are ranked by the critical success index, matches / (matches + misses + false alarms), averaged over "
    "the methods that are not controls. Ties go to the lower cost against the free run's. A member with no observed "
    "event counts only if there is no other."
)
Member = Rank | tuple[int, int]
_MEMBER = ["observation", "driver"]
_READ = ["threshold", "q", "matches", "misses", "false_alarms", "observed_events", "cost"]


@lru_cache(maxsize=1)
def _runs(results: Results) -> pd.DataFrame:
    return results.table("runs", [*_MEMBER, "method", *results.manifest["sweeps"], *_READ])


def settings_done(results: Results) -> list[dict[str, Any]]:
    """Return the swept values of each setting that has a finished member."""
    return [keys for keys, rows in grouped(_runs(results), sweeps(results)[0]) if len(rows)]


@lru_cache(maxsize=1)
def _made(results: Results) -> dict[str, "Selection"]:
    """A page's figures share their selections, and so rank the members once."""
    return {}


@lru_cache(maxsize=16)
def _of_sets(results: Results, name: str, observations: tuple[int, ...], drivers: tuple[int, ...]) -> pd.DataFrame:
    return select(results, name, observation=observations, driver=drivers)


@dataclass(frozen=True)
class Selection:
    """One setting of an ensemble at one threshold, with some of its methods."""

    results: Results
    setting: dict[str, Any]
    """Its entry in the manifest."""
    threshold: float
    runs: pd.DataFrame

    @classmethod
    def of(cls, folder: Folder, where: dict[str, Any]) -> "Selection":
        """Return the first setting that has the values in `where`. The free run is kept whatever the `method`."""
        results = ensemble_results(folder)
        if (key := repr(where)) not in (made := _made(results)):
            made[key] = cls._chosen(results, where)
        return made[key]

    @classmethod
    def _chosen(cls, results: Results, where: dict[str, Any]) -> "Selection":
        runs, known = _runs(results), ["threshold", "method", *results.manifest["sweeps"]]
        if unknown := where.keys() - set(known):
            raise InputError(f"{results.folder} has no column {min(unknown)!r} to choose by; it has {', '.join(known)}")
        if runs.empty:
            raise InputError(f"{results.folder} has no finished member yet")
        for name, value in where.items():
            if not (found := having(runs, {name: value})).any():
                present = ", ".join(map(str, runs[name].dropna().unique()[:12]))
                raise InputError(f"{results.folder} has no {name} {value!r}: it has {present}")
            runs = runs[found | (name.startswith("method") & (runs["method"] == FREE_RUN))]
        setting = setting_of(results, runs)
        runs = runs[having(runs, setting["columns"])]
        threshold = lead_threshold(runs)
        return cls(results, setting, threshold, runs[runs["threshold"] == threshold])

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return this setting's rows of a table."""
        return table[having(table, self.setting["columns"])] if self.setting["columns"] else table

    def methods(self, table: pd.DataFrame) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        """Return the keys of each method's variant, the free run first, with this setting's rows of a table."""
        table = self.rows(table)
        return [(keys, table[having(table, keys)]) for keys in self._variants]

    @cached_property
    def _variants(self) -> list[dict[str, Any]]:
        variants = self.runs[["method", *sweeps(self.results)[1]]].drop_duplicates().head(MOST_METHODS)
        return [keys for keys, _ in grouped(variants, list(variants.columns))]

    def member(self, which: Member) -> dict[str, int]:
        """Return the `observation` and `driver` of a member, given by those or by its rank."""
        if isinstance(which, str) and which in RANKS:
            ranked = self._ranked
            which = ranked[int(np.ceil(RANKS[which] * (len(ranked) - 1)))]
        elif not isinstance(which, tuple | list) or len(which) != 2:
            raise InputError(f"a member is {', '.join(RANKS)} or a pair (observation, driver), not {which!r}")
        keys: dict[str, Any] = dict(zip(_MEMBER, which, strict=True))
        if not having(self.runs, keys).any():
            raise InputError(f"{self.results.folder} does not hold observation {which[0]} under driver {which[1]}")
        return {name: int(index) for name, index in keys.items()}

    def of_member(self, name: str, member: dict[str, int]) -> pd.DataFrame:
        """Return a member's rows of a table. A pass over a large table is slow, so one serves all the ranks."""
        members = [member, *map(self.member, RANKS)]
        table = _of_sets(self.results, name, *(tuple(sorted({each[key] for each in members})) for key in _MEMBER))
        return table[having(table, member)]

    @cached_property
    def _ranked(self) -> pd.Index:
        runs = self.runs.set_index(_MEMBER)
        free_cost = runs.loc[runs["method"] == FREE_RUN, "cost"]
        for preferred in ("observed_events > 0", f"method != {FREE_RUN!r}", f"method not in {[*CONTROLS.values()]}"):
            runs = part if len(part := runs.query(preferred)) else runs
        index = runs["matches"] / runs[["matches", "misses", "false_alarms"]].sum(axis=1)
        means = pd.DataFrame({"index": index, "cost": runs["cost"]}).groupby(_MEMBER).mean()
        means["cost"] /= free_cost.reindex(means.index)
        return means.sort_values(["index", "cost"], ascending=[False, True], kind="stable").index

    def source(self, observation: int) -> dict[str, Any]:
        """Return what the manifest says of an observation set: nothing, for a twin."""
        sources = self.results.manifest["observation_sets"]
        return sources[observation] if sources else {}

    def name(self, member: dict[str, int]) -> str:
        """Name a member, with the file or region that it was fitted to."""
        source = self.source(member["observation"])
        origin = f" ({source['label']})" if source else ""
        return f"observation {member['observation']}{origin}, driver {member['driver']}"

    def headed(self, words: str) -> str:
        """Return a figure's heading, which names any swept options."""
        return ": ".join(filter(None, [words, label(self.setting["columns"])]))

    @property
    def title(self) -> str:
        """The setting and the threshold, in words."""
        return titled(self.setting["columns"], f"threshold {self.threshold:g}")
