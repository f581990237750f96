"""Holds each method of an ensemble against its controls."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble.assimilation.stored import setting_of, stored_series
from ensemble.base.errors import InputError
from ensemble.base.labels import FREE_RUN
from ensemble.store import Results, open_results
from model.scoring.consecutive import Streak, StreakRow, consecutive_table
from model.scoring.skill import Median, Ratio, Resampled, Statistic
from model.scoring.strict import strict_matches
from model.verification import verdict

CONTROLS = {"4dvar": "random"}
"""The methods that have a second control, besides the free run."""
UNRELATED = "unrelated"
"""The second control of a state's error: a critical state that has nothing to do with the observations."""


class Measure(NamedTuple):
    """One way to judge a method."""

    title: str
    short: str
    """For a narrow column."""
    higher_is_better: bool
    form: str
    """How a value is formatted."""

    def shown(self, value: float, sign: str = "") -> str:
        """Format a value, or a dash if there is none."""
        return "-" if np.isnan(value) else f"{value:{sign}z{self.form}}"

    def bounds(self, low: float, high: float, sign: str = "") -> str:
        """Return an interval as `0.26 to 0.41`, or nothing if there is none."""
        return "" if np.isnan(low) else f"{self.shown(low, sign)} to {self.shown(high, sign)}"

    def estimated(self, row: Mapping[Any, Any]) -> str:
        """Return a row's value, with its interval in brackets if it has one."""
        interval = self.bounds(row["low"], row["high"])
        return self.shown(row["value"]) + f" ({interval})" * bool(interval)


MEASURES = {
    "first_match": Measure("first event matched", "first matched", True, ".2f"),
    "observed_matched": Measure("observed events matched", "events matched", True, ".2f"),
    "false_alarms": Measure("false alarms a run", "false alarms", False, ".2f"),
    "csi": Measure("critical success index", "CSI", True, ".2f"),
    "q": Measure("median Q", "median Q", True, ".1f"),
    "cost_ratio": Measure("cost ratio", "cost ratio", False, ".2f"),
    "strict_matched": Measure("matched one to one, ±1 bin", "one-to-one ±1 bin", True, ".2f"),
}
STATE_MEASURES = {
    "rms_error": Measure("rms error of A", "rms error", False, "#.3g"),
    "curvature_correlation": Measure("correlation of curvatures", "curvature correlation", True, ".2f"),
    "energy_error": Measure("relative error of ΣA²", "error of ΣA²", False, ".1e"),
}
EVERY_MEASURE = MEASURES | STATE_MEASURES
_COUNTS = ["matches", "misses", "false_alarms", "observed_events", "observed_matched"]
_READ = [*_COUNTS, "q", "first_match", "cost", "seconds"]
_DIFFERENCE = ["difference", "difference_low", "difference_high", "verdict"]
_ABOUT = ["threshold", "members", "sets", "seconds", "measure"]
_FIGURES = [*_ABOUT, "value", "low", "high", "control", "control_value", *_DIFFERENCE]
_Later = Callable[[], pd.DataFrame]
_kept: dict[Results, _Later] = {}


def ensemble_results(results: Results | str | Path) -> Results:
    """Open the folder of an ensemble, and refuse any other kind."""
    results = results if isinstance(results, Results) else open_results(results)
    if results.kind != "ensemble":
        raise InputError(f"{results.folder} holds {results.kind} results, not an ensemble of fits from `flarepile run`")
    return results


def sweeps(results: Results) -> tuple[list[str], list[str]]:
    """Return the swept columns that tell settings apart, and those that tell a method's variants apart."""
    names = results.manifest["sweeps"]
    return [name for name in names if not name.startswith("method_")], [n for n in names if n.startswith("method_")]


def grouped(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the values of the keys, nulls too, and the rows that have them, in order of first appearance."""
    for values, rows in frame.groupby(keys, sort=False, dropna=False) if keys else [((), frame)]:
        yield dict(zip(keys, values, strict=True)), rows


def keyed_frame(rows: list[dict[str, Any]], table: pd.DataFrame, keys: list[str], figures: list[str]) -> pd.DataFrame:
    """Return rows as a table whose `keys` have the types that they have in `table`."""
    return pd.DataFrame(rows, columns=keys + figures).astype({key: table[key].dtype for key in keys})


def summary(results: Results | str | Path) -> pd.DataFrame:
    """Return each method's skill beside its controls: a row for each method, threshold, measure and control.

    The control is the free run, `dns`, and `4dvar` is also held against `random`. A twin also has the measures
    `rms_error`, `curvature_correlation` and `energy_error`, which compare the final lattice with the true one. They are
    the same at every threshold, and have the second control `unrelated`, a state that knows nothing of the truth.

    Args:
        results: The folder of an ensemble, or its `Results`.

    Returns:
        A table in which `low` and `high` bound the 95% interval of `value`, from a bootstrap over observation sets.
        `difference`, which is `value` less `control_value`, has its own interval from the same resamples, and `verdict`
        words it. With under five observation sets there are no intervals, and every `verdict` is
        `not distinguishable`, however large the difference.
    """
    return comparison(ensemble_results(results), states=True)


def kept_summary(results: Results) -> pd.DataFrame:
    """Return the `summary`. Opened results never change, so a page and its figures share one bootstrap."""
    return begin_summary(results)()


def begin_summary(results: Results, start: Callable[[_Later], _Later] = lambda call: call) -> _Later:
    """Return a function that gives the kept summary. `start` may set about working it out at once."""
    if (later := _kept.get(results)) is None:
        _kept.clear()
        later = _kept[results] = cache(start(partial(summary, results)))
    return later


def comparison(results: Results, *, states: bool) -> pd.DataFrame:
    """Return the `summary`, with or without the errors of the `states`, for which the truth has to be run again."""
    of_setting, of_method = sweeps(results)
    analysis = ["observation", "driver", "method", *of_setting, *of_method]
    runs = results.table("runs", [*analysis, "threshold", *_READ])
    runs["strict_matched"] = _strict_matches(results, runs, analysis)
    rows = []
    for setting, of_it in grouped(runs, of_setting):
        errors = _compare_states(results, of_it, of_method) if states else []
        for threshold, part in grouped(of_it, ["threshold"]):
            rows += [setting | threshold | row for row in (*_compare(part, of_method, _statistics), *errors)]
    return keyed_frame(rows, runs, ["method", *of_setting, *of_method], _FIGURES)


def _strict_matches(results: Results, runs: pd.DataFrame, analysis: list[str]) -> np.ndarray:
    """Count them from the stored series, for each row of `runs`. An analysis has a row for each threshold."""
    firsts = np.flatnonzero(~runs.duplicated(analysis))
    counts, thresholds = np.diff(firsts, append=len(runs)), runs["threshold"].to_numpy()
    matches = np.zeros(len(runs), int)
    for places, observed, modelled in stored_series(results):
        for index in range(counts[places].max()):
            has = counts[places] > index
            rows = firsts[places[has]] + index
            matches[rows] = strict_matches(observed[has], modelled[has], thresholds[rows])
    return matches


def _compare_states(results: Results, runs: pd.DataFrame, of_method: list[str]) -> list[dict[str, Any]]:
    """Compare the final lattices of one setting with the true ones, if it is a twin."""
    if results.manifest["observation_sets"] or runs.empty:
        return []
    from ensemble.assimilation.state_errors import state_errors  # This loads the compiler.

    errors = state_errors(results, setting_of(results, runs), runs)
    if errors is None:
        return []
    keys = ["observation", "driver", "method", *of_method]
    errors = errors.merge(runs[[*keys, "seconds"]].drop_duplicates(keys), on=keys)
    return list(_compare(errors, of_method, _state_statistics))


def _compare(
    runs: pd.DataFrame, of_method: list[str], statistics_of: Callable[..., dict[str, Statistic]]
) -> Iterator[dict[str, Any]]:
    """Compare the methods of one setting. Every member has a row for every method."""
    free = runs[runs["method"] == FREE_RUN]
    labels, sets = np.unique(free["observation"], return_inverse=True)
    variants = []
    for keys, rows in grouped(runs, ["method", *of_method]):
        statistics = statistics_of(rows, free, sets, len(labels))
        figures = {name: Resampled.of(statistic, len(labels)) for name, statistic in statistics.items()}
        sizes = {"members": len(rows), "sets": len(labels), "seconds": rows["seconds"].median()}
        variants.append((keys, figures, sizes))
    for keys, figures, sizes in variants:
        for name in filter(figures.__contains__, EVERY_MEASURE):
            own = keys | sizes | {"measure": name} | vars(figures[name].estimate())
            if keys["method"] == FREE_RUN:
                yield own
            controls = {other["method"]: others[name] for other, others, _ in variants if _is_control(other, keys)}
            if name in STATE_MEASURES:
                controls[UNRELATED] = figures[f"{UNRELATED}_{name}"]
            for control, figure in controls.items():
                difference = (figures[name] - figure).estimate()
                yield own | {
                    "control": control,
                    "control_value": figure.value,
                    "difference": difference.value,
                    "difference_low": difference.low,
                    "difference_high": difference.high,
                    "verdict": verdict(difference, higher_is_better=EVERY_MEASURE[name].higher_is_better),
                }


def _is_control(other: dict[str, Any], keys: dict[str, Any]) -> bool:
    """A second control counts only if it has the same options as the method, so that it did the same work."""
    if other["method"] == FREE_RUN:
        return keys["method"] != FREE_RUN
    return repr(other) == repr(keys | {"method": CONTROLS.get(keys["method"])})


def _statistics(rows: pd.DataFrame, free: pd.DataFrame, sets: np.ndarray, count: int) -> dict[str, Statistic]:
    def column(name: str) -> np.ndarray:
        return rows[name].to_numpy(float, na_value=np.nan)

    ones, free_cost = np.ones(len(rows)), free["cost"].to_numpy()
    outcomes = column("matches") + column("misses") + column("false_alarms")
    return {
        "first_match": Ratio.of(column("first_match"), ones, sets, count),
        "observed_matched": Ratio.of(column("observed_matched"), column("observed_events"), sets, count),
        "false_alarms": Ratio.of(column("false_alarms"), ones, sets, count),
        "csi": Ratio.of(column("matches"), outcomes, sets, count),
        "q": Median.of(column("q"), sets),
        "cost_ratio": Median.of(column("cost") / np.where(free_cost > 0, free_cost, np.nan), sets),
        "strict_matched": Ratio.of(column("strict_matched"), column("observed_events"), sets, count),
    }


def _state_statistics(rows: pd.DataFrame, free: pd.DataFrame, sets: np.ndarray, count: int) -> dict[str, Statistic]:
    names = [*STATE_MEASURES, *(f"{UNRELATED}_{name}" for name in STATE_MEASURES)]
    return {name: Ratio.of(rows[name].to_numpy(), np.ones(len(rows)), sets, count) for name in names}


def consecutive(results: Results) -> pd.DataFrame:
    """Return the paper's Table 1 for each method and threshold, from the members saved so far."""
    keys = ["method", *results.manifest["sweeps"], "threshold"]
    runs = results.table("runs", [*keys, "false_alarms_between", "misses"])
    rows = [values | row._asdict() for values, part in grouped(runs, keys) for row in consecutive_table(_streaks(part))]
    return keyed_frame(rows, runs, keys, [*StreakRow._fields])


def _streaks(runs: pd.DataFrame) -> Iterator[Streak]:
    """Most runs begin in one of a few ways, so each way is read once."""
    ways = Counter(zip(runs["false_alarms_between"].tolist(), (runs["misses"] > 0).tolist(), strict=True))
    for (between, missed), count in ways.items():
        yield from [Streak([int(alarms) for alarms in between.split()], missed)] * count
