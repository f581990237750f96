"""The tables of an ensemble: their columns, and the rows that one analysis gives them."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ensemble.assimilation.observations.sets import ObservationSet
from ensemble.assimilation.predictability.forecaster import FORECAST_COLUMNS
from ensemble.experiment import Experiment, settings_of
from ensemble.experiment.schema import sweep_columns
from ensemble.experiment.sections import Scoring, Synthetic
from ensemble.experiment.work import Recipe
from ensemble.store.rows import Row, packed_drivers, packed_lattice
from model.fingerprint import is_built_in
from model.kernels.arrays import Floats
from model.methods import Method, Problem
from model.methods.cycling import InitialStateMethod
from model.scoring.classes import flare_class
from model.scoring.matching import Group, Outcome
from model.scoring.score import Score
from model.scoring.score import score as score_series

_MEMBER = {"observation": "int64", "driver": "int64", "method": "str"}
_SIDE = {"bin": "Int64", "step": "Int64", "peak": "float64", "energy": "float64", "class": "str"}
_COLUMNS = {
    "runs": {
        "threshold": "float64",
        "q": "float64",
        **dict.fromkeys(["matches", "misses", "false_alarms", "observed_events", "observed_matched"], "int64"),
        "first_match": "boolean",
        "consecutive_matches": "int64",
        "false_alarms_between": "str",
        "cost": "float64",
        "evaluations": "int64",
        "seconds": "float64",
        "stop": "str",
        "effective_sample_size": "float64",
    },
    "events": {"threshold": "float64", "outcome": "str"}
    | {f"{side}_{name}": kind for side in ("observed", "modelled") for name, kind in _SIDE.items()},
    "series": {"bin": "int64", **dict.fromkeys(["modelled", "observed", "truth", "effective_sample_size"], "float64")},
    "costs": {"iteration": "int64", "cost": "float64"},
    "analyses": {"size": "int64", "initial": "bytes", "final": "bytes", "drivers": "bytes"},
}
_CORRECTIONS = {"step": "int64", "change": "bytes"}
_TRUTHS = {"size": "int64", **dict.fromkeys(["initial", "final", "unrelated"], "bytes")}
ADDED = ("truths", "starts")
"""What lets a folder be read without running its lattices. Folders of the first two releases lack them."""
_SURROGATES = {"surrogate": "str", "copy": "int64", **_COLUMNS["runs"]}
_CONSECUTIVE = dict.fromkeys(["n", "matches", "misses", "exhausted", "false_alarms", "runs"], "int64")


def schemas(experiment: Experiment) -> tuple[dict[str, dict[str, str]], dict[str, dict[str, str]]]:
    """Return the tables that members add to, and those that are derived from them."""
    sweeps = sweep_columns(experiment)
    tables = _COLUMNS | (FORECAST_COLUMNS if experiment.forecast else {})
    if any(isinstance(method, InitialStateMethod) and method.cycle for method in experiment.methods):
        tables["corrections"] = _CORRECTIONS
    if getattr(experiment.observations, "surrogates", 0):
        tables["surrogates"] = _SURROGATES
    if not all(is_built_in(type(setting.lattice)) for setting in settings_of(experiment)):
        tables["starts"] = {"unstable": "boolean"}
    growing = {name: _MEMBER | sweeps | columns for name, columns in tables.items()}
    if isinstance(experiment.observations, Synthetic):
        growing["truths"] = {"observation": "int64", **of_setting(sweeps), **_TRUTHS}
    return growing, {"consecutive": {"method": "str", **sweeps, "threshold": "float64", **_CONSECUTIVE}}


def of_setting(sweeps: dict[str, Any]) -> dict[str, Any]:
    """Return those columns of the sweeps that all methods share."""
    return {name: each for name, each in sweeps.items() if not name.startswith("method_")}


def scores_of(
    observed: Floats, modelled: Floats, setting: Mapping[str, Any], scoring: Scoring, unstable: bool
) -> dict[float, Score]:
    """Score a series at each threshold of a setting. `unstable` says how its lattice began."""
    reach = setting["match_window"] / (2 * setting["bin_width"])
    rules = {"reach": reach, "began_unstable": unstable, "one_to_one": scoring.one_to_one}
    return {each: score_series(observed, modelled, threshold=each, **rules) for each in setting["thresholds"]}


def score_columns(threshold: float, score: Score, q_floor: float) -> Row:
    """Return the columns of `runs` that depend on the scoring."""
    return {
        "threshold": threshold,
        "q": score.quality(q_floor),
        "matches": len(score.having(Outcome.MATCH)),
        "misses": len(score.having(Outcome.MISS)),
        "false_alarms": len(score.having(Outcome.FALSE_ALARM)),
        "observed_events": score.observed_events,
        "observed_matched": score.observed_matched,
        "first_match": score.first_match,
        "consecutive_matches": len(score.streak),
        "false_alarms_between": " ".join(map(str, score.streak)),
    }


class Scored:
    """A method's analysis of a problem, with all that the tables say of it."""

    def __init__(self, recipe: Recipe, observations: ObservationSet, method: Method, problem: Problem) -> None:
        setting, observed = recipe.setting, observations.observed.energies
        self.setting, self.observations, self.q_floor = setting, observations, recipe.scoring.q_floor
        started = time.thread_time()
        self.analysis = analysis = method.assimilate(problem)
        self.seconds = time.thread_time() - started
        if analysis.binned.shape != observed.shape or not np.isfinite(analysis.binned).all():
            raise ValueError(f"method {method.name} did not return a finite energy for each of the {setting.bins} bins")
        if observations.truth:
            # Noise makes and breaks events. A twin knows which were real, and is scored on those.
            observed = np.where(np.isnan(observed), np.nan, observations.truth.binned)
        self.began_unstable = bool(setting.lattice.unstable(analysis.initial).any())
        self.scores = scores_of(observed, analysis.binned, vars(setting), recipe.scoring, self.began_unstable)

    def rows(self) -> dict[str, list[Row]]:
        """Return the rows of each table, without their keys."""
        analysis, truth, sample_sizes = self.analysis, self.observations.truth, self.analysis.effective_sample_sizes
        series = {
            "bin": np.arange(self.setting.bins),
            "modelled": analysis.binned,
            "observed": self.observations.observed.energies,
            "truth": truth.binned if truth else np.nan,
            "effective_sample_size": np.nan if sample_sizes is None else sample_sizes,
        }
        lattices = {name: packed_lattice(getattr(analysis, name)) for name in ("initial", "final")}
        corrections = [{"step": step, "change": packed_lattice(change)} for step, change in analysis.corrections]
        return {
            **({"corrections": corrections} if corrections else {}),
            "runs": self.runs(),
            "starts": [{"unstable": self.began_unstable}],
            "events": list(self._events()),
            "series": [series],
            "costs": [{"iteration": np.arange(len(analysis.costs)), "cost": np.array(analysis.costs)}],
            "analyses": [{"size": len(analysis.initial), **lattices, "drivers": packed_drivers(analysis.drivers)}],
        }

    def runs(self) -> list[Row]:
        sample_sizes = self.analysis.effective_sample_sizes
        common = {
            "cost": self.observations.observed.unweighted_cost(self.analysis.binned),
            "evaluations": self.analysis.evaluations,
            "seconds": self.seconds,
            "stop": str(self.analysis.stop),
            "effective_sample_size": None if sample_sizes is None else float(sample_sizes.mean()),
        }
        return [score_columns(threshold, each, self.q_floor) | common for threshold, each in self.scores.items()]

    def _events(self) -> Iterator[Row]:
        for threshold, score in self.scores.items():
            for group in score.groups:
                sides = self._side(group, "observed") | self._side(group, "modelled")
                yield {"threshold": threshold, "outcome": str(group.outcome), **sides}

    def _side(self, group: Group, side: str) -> Row:
        """Describe one side of a group by its highest event and by its whole energy."""
        values: Sequence[Any] = [None] * len(_SIDE)
        if events := getattr(group, side):
            top, width = max(events, key=lambda event: event.peak), self.setting.bin_width
            goes = flare_class(top.peak, self.setting.lattice.scales.c_class)
            values = top.bin, top.bin * width + width // 2, top.peak, getattr(group, f"{side}_energy"), goes
        return dict(zip((f"{side}_{name}" for name in _SIDE), values, strict=True))
