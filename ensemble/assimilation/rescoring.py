"""Scores an ensemble again from its stored series, under other thresholds and matching rules."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.skill import ensemble_results, summary
from ensemble.assimilation.stored import first_analyses, having, places_of, stored_lattice, stored_series
from ensemble.assimilation.tables import score_columns, scores_of
from ensemble.base.errors import InputError, warn
from ensemble.base.labels import FREE_RUN
from ensemble.base.options import checked
from ensemble.experiment.sections import Scoring
from ensemble.store import Results
from ensemble.store.reading import pieces
from ensemble.store.rows import unpacked_lattice
from model.kernels.arrays import Booleans, Integers


def score(results: Results | str | Path, **scoring: Any) -> pd.DataFrame:
    """Score an ensemble again from its stored series. No member is run, and nothing in the folder changes.

    Args:
        results: The folder of an ensemble, or its `Results`.
        **scoring: Keys of an experiment's `scoring` section: `thresholds` (in the lattice's energy units),
            `match_window` (in steps), `one_to_one` and `q_floor`. The others keep the values that the run had.

    Returns:
        What `ensemble.summary` would give, had the experiment been run with this scoring.
    """
    return summary(Rescored(ensemble_results(results), scoring))


class Rescored(Results):
    """A folder as it would read under another scoring. Only its table `runs` and its manifest differ."""

    def __init__(self, results: Results, changes: Mapping[str, Any]) -> None:
        vars(self).update(vars(results))
        experiment = results.manifest["experiment"]
        scoring = checked(Scoring, experiment["scoring"] | dict(changes), "scoring")
        given = scoring.model_dump(mode="json", include={"thresholds", "match_window"}, exclude_none=True)
        self.manifest = results.manifest | {
            "experiment": experiment | {"scoring": scoring.model_dump(mode="json")},
            "settings": [setting | given for setting in results.manifest["settings"]],
        }
        self._runs = _scored_again(results, self.manifest["settings"], scoring)

    def table(self, name: str, /, columns: Sequence[str] | None = None, **equals: Any) -> pd.DataFrame:
        if name != "runs":
            return super().table(name, columns, **equals)
        return self._runs.loc[having(self._runs, equals), list(columns or self._runs)].reset_index(drop=True)


def _scored_again(results: Results, settings: list[dict[str, Any]], scoring: Scoring) -> pd.DataFrame:
    runs = results.table("runs")
    if runs.empty:
        raise InputError(f"{results.folder} has no finished member to score")
    analyses = runs.drop_duplicates(["observation", "driver", "method", *results.manifest["sweeps"]], ignore_index=True)
    numbers = np.argmax([having(analyses, setting["columns"]) for setting in settings], axis=0)
    unstable = _began_unstable(results, analyses, numbers)
    rows = {}
    for series in stored_series(results):
        for place, observed, modelled in zip(*series, strict=True):
            scores = scores_of(observed, modelled, settings[numbers[place]], scoring, bool(unstable[place]))
            for threshold, each in scores.items():
                rows[place, threshold] = score_columns(threshold, each, scoring.q_floor)
    order = sorted(rows)
    scored = pd.DataFrame([rows[key] for key in order])
    kept = analyses.iloc[[place for place, _ in order]].reset_index(drop=True)
    return kept.assign(**scored).astype(runs.dtypes)


def _began_unstable(results: Results, analyses: pd.DataFrame, numbers: Integers) -> Booleans:
    """Return which analyses a correction left unstable: an event in their first bin is then no false alarm."""
    if "starts" in results.tables:
        return results.table("starts", "unstable")["unstable"].to_numpy(bool)
    lattices = [stored_lattice(results, setting["lattice"]) for setting in results.manifest["settings"]]
    if None in lattices and (analyses["method"] != FREE_RUN).any():
        warn(
            "The class of this folder's lattice is not imported, so it is not known which corrections left it "
            "unstable. An event that one of them set off in the first bin counts here as a false alarm."
        )
    unstable, firsts = np.zeros(len(analyses), bool), first_analyses(results)
    for piece in pieces(results, "analyses", ["initial"]):
        for place, packed in zip(places_of(firsts, piece.index), piece["initial"], strict=True):
            if lattice := lattices[numbers[place]]:
                unstable[place] = lattice.unstable(unpacked_lattice(packed, lattice.size)).any()
    return unstable
