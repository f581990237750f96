"""Holds each method of an ensemble against its controls."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.store import Results, open_results
from model.scoring.consecutive import Streak, StreakRow, consecutive_table
from model.scoring.skill import Median, Ratio, Resampled, Statistic
from model.verification import verdict

FREE_RUN = "dns"
CONTROLS = {"4dvar": "random"}
"""The methods that have a second control, besides the free run."""


class Measure(NamedTuple):
    """One way to judge a method."""

    title: str
    short: str
    """For a narrow column."""
    higher_is_better: bool
    digits: int


MEASURES = {
    "first_match": Measure("first event matched", "first matched", True, 2),
    "observed_matched": Measure("observed events matched", "events matched", True, 2),
    "false_alarms": Measure("false alarms a run", "false alarms", False, 2),
    "csi": Measure("critical success index", "CSI", True, 2),
    "q": Measure("median Q", "median Q", True, 1),
    "cost_ratio": Measure("cost ratio", "cost ratio", False, 2),
}
_COUNTS = ["matches", "misses", "false_alarms", "observed_events", "observed_matched"]
_READ = [*_COUNTS, "q", "first_match", "cost", "seconds"]
_DIFFERENCE = ["difference", "difference_low", "difference_high", "verdict"]
_FIGURES = ["value", "low", "high", "control", "control_value", *_DIFFERENCE]


def ensemble_results(results: Results | str | Path) -> Results:
    """Open the folder of an ensemble, and refuse any other kind."""
    results = results if isinstance(results, Results) else open_results(results)
    if results.kind != "ensemble":
        raise InputError(f"{results.folder} holds {results.kind} results, not those of `flarepile run`")
    return results


def sweeps(results: Results) -> tuple[list[str], list[str]]:
    """Return the swept columns that tell settings apart, and those that tell a method's variants apart."""
    names = results.manifest["sweeps"]
    return [name for name in names if not name.startswith("method_")], [n for n in names if n.startswith("method_")]


def grouped(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the values of the keys, nulls too, and the rows that have them, in order of first appearance."""
    for values, rows in frame.groupby(keys, sort=False, dropna=False) if keys else [((), frame)]:
        yield dict(zip(keys, values, strict=True)), rows


def summary(results: Results | str | Path) -> pd.DataFrame:
    """Return each method's skill beside its controls: a row for each method, threshold, measure and control.

    `low` and `high` bound the 95% interval of `value`, from a bootstrap over observation sets. `difference`, which is
    `value` less `control_value`, has its own interval from the same resamples, and `verdict` words it. The control is
    the free run, `dns`; `4dvar` is also held against `random`. With under five observation sets there are no intervals,
    and every `verdict` is `not distinguishable`, however large the difference.
    """
    results = ensemble_results(results)
    of_setting, of_method = sweeps(results)
    runs = results.table("runs", ["observation", "driver", "method", "threshold", *of_setting, *of_method, *_READ])
    rows = [keys | row for keys, part in grouped(runs, [*of_setting, "threshold"]) for row in _compare(part, of_method)]
    head = ["method", *of_setting, *of_method, "threshold", "members", "sets", "seconds", "measure"]
    return pd.DataFrame(rows, columns=head + _FIGURES).astype(
        {name: runs[name].dtype for name in of_setting + of_method}
    )


def _compare(runs: pd.DataFrame, of_method: list[str]) -> Iterator[dict[str, Any]]:
    """Compare the methods of one setting at one threshold. Every member has a row for every method."""
    free = runs[runs["method"] == FREE_RUN]
    labels, sets = np.unique(free["observation"], return_inverse=True)
    variants = []
    for keys, rows in grouped(runs, ["method", *of_method]):
        statistics = _statistics(rows, free, sets, len(labels))
        figures = {name: Resampled.of(statistic, len(labels)) for name, statistic in statistics.items()}
        variants.append(
            (keys, figures, {"members": len(rows), "sets": len(labels), "seconds": rows["seconds"].median()})
        )
    for keys, figures, sizes in variants:
        for name, figure in figures.items():
            own = keys | sizes | {"measure": name} | vars(figure.estimate())
            if keys["method"] == FREE_RUN:
                yield own
            for other, others, _ in variants:
                if _is_control(other, keys):
                    difference = (figure - others[name]).estimate()
                    yield own | {
                        "control": other["method"],
                        "control_value": others[name].value,
                        "difference": difference.value,
                        "difference_low": difference.low,
                        "difference_high": difference.high,
                        "verdict": verdict(difference, higher_is_better=MEASURES[name].higher_is_better),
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
    }


def consecutive(results: Results) -> pd.DataFrame:
    """Return the paper's Table 1 for each method and threshold, from the members saved so far."""
    keys = ["method", *results.manifest["sweeps"], "threshold"]
    runs = results.table("runs", [*keys, "false_alarms_between", "misses"])
    rows = [values | row._asdict() for values, part in grouped(runs, keys) for row in consecutive_table(_streaks(part))]
    return pd.DataFrame(rows, columns=[*keys, *StreakRow._fields]).astype({key: runs[key].dtype for key in keys})


def _streaks(runs: pd.DataFrame) -> Iterator[Streak]:
    """Most runs begin in one of a few ways, so each way is read once."""
    ways = Counter(zip(runs["false_alarms_between"].tolist(), (runs["misses"] > 0).tolist(), strict=True))
    for (between, missed), count in ways.items():
        yield from [Streak([int(alarms) for alarms in between.split()], missed)] * count
