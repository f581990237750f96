"""Scores a twin's forecasts. Intervals come from a bootstrap over observation sets, whose forecasts share a truth."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.skill import ensemble_results, grouped, keyed_frame, sweeps
from ensemble.base.errors import InputError
from ensemble.base.labels import FREE_RUN
from ensemble.store import Results
from model.kernels.arrays import Floats
from model.scoring.skill import Ratio, Resampled
from model.verification import reliability, verdict
from model.verification.scores import QUANTILES, ratio

CLIMATOLOGY, UNRELATED, CEILING = "climatology", "unrelated", "ceiling"
PERCENTILES = {name: [f"{name}_{round(100 * level)}" for level in QUANTILES] for name in ("wait", "energy")}
"""The columns of each quantity's quantiles."""
Loss = Callable[[pd.DataFrame], Floats]
"""Gives each forecast's loss, or NaN where there is nothing to score."""
_SKILL = ["forecasts", "sets", "score", "skill", "low", "high", "verdict", "gain", "gain_low", "gain_high"]


def forecast_skill(results: Results | str | Path) -> pd.DataFrame:
    """Return the Brier skill score of each method and reference, for each share of `large` avalanches and `lead`.

    `score` is the Brier score. `skill` is 1 less its ratio to climatology's, with the 95% interval `low` to `high`,
    which `verdict` words. `gain` is the skill less the free run's. `rate` is how often the event occurred, and
    `probability` the mean forecast. With under five observation sets there are no intervals. With observations from
    files nothing can be scored, and there are no rows.

    Args:
        results: The folder of a twin experiment with a `forecast` section, or its `Results`.
    """
    table, of_setting, of_method = _verified(results, "forecasts")
    rows = [
        keys | row | {"rate": own["occurred"].mean(), "probability": own["probability"].mean()}
        for keys, part in grouped(table, [*of_setting, "large", "lead"])
        for own, row in _compare(part, of_method, _brier)
    ]
    return keyed_frame(
        rows, table, ["method", *of_setting, *of_method, "large", "lead"], ["rate", "probability", *_SKILL]
    )


def next_event_skill(results: Results | str | Path) -> pd.DataFrame:
    """Return the skill of the quantiles of each `quantity` of the next large avalanche: its `wait` and its `energy`.

    `score` is the mean quantile (pinball) loss, and the other columns are as for `forecast_skill`. Waits are cut off at
    the horizon. Energies are scored by their logarithm, where a large avalanche came within the horizon.

    Args:
        results: The folder of a twin experiment with a `forecast` section, or its `Results`.
    """
    table, of_setting, of_method = _verified(results, "next_events")
    rows = [
        keys | {"quantity": quantity} | row
        for keys, part in grouped(table, [*of_setting, "large"])
        for quantity, loss in (("wait", _wait_loss), ("energy", _energy_loss))
        for _, row in _compare(part, of_method, loss)
    ]
    return keyed_frame(rows, table, ["method", *of_setting, *of_method, "large"], ["quantity", *_SKILL])


def forecast_reliability(results: Results | str | Path) -> pd.DataFrame:
    """Return the points of a reliability diagram for each method, share of `large` avalanches and `lead`.

    A row holds the `forecasts` in one tenth of the range of probability, from `bin_low` to `bin_high`: their mean
    `probability`, and the `rate` at which the event occurred, with its 95% interval. Empty tenths are left out.

    Args:
        results: The folder of a twin experiment with a `forecast` section, or its `Results`.
    """
    table, of_setting, of_method = _verified(results, "forecasts")
    keys = ["method", *of_setting, *of_method, "large", "lead"]
    rows = [values | point for values, part in grouped(table, keys) for point in _points(part)]
    return keyed_frame(rows, table, keys, ["bin_low", "bin_high", "forecasts", "probability", "rate", "low", "high"])


def _verified(results: Results | str | Path, name: str) -> tuple[pd.DataFrame, list[str], list[str]]:
    results = ensemble_results(results)
    if name not in results.tables:
        raise InputError(f"{results.folder} holds no forecasts: its experiment has no forecast section")
    return results.table(name).dropna(subset="occurred"), *sweeps(results)


def _brier(rows: pd.DataFrame) -> Floats:
    return (rows["probability"].to_numpy() - rows["occurred"].to_numpy(float)) ** 2


def _pinball(quantiles: Floats, true: Floats) -> Floats:
    excess, levels = true[:, None] - quantiles, np.array(QUANTILES)
    return np.maximum(levels * excess, (levels - 1) * excess).mean(axis=1)


def _wait_loss(rows: pd.DataFrame) -> Floats:
    waits = np.fmin(rows[[*PERCENTILES["wait"], "true_wait"]].to_numpy(), rows[["horizon"]].to_numpy())
    return _pinball(waits[:, :-1], waits[:, -1])


def _energy_loss(rows: pd.DataFrame) -> Floats:
    """A forecast in which no run had a large avalanche is taken to say that the next will be barely large."""
    quantiles = np.fmax(rows[PERCENTILES["energy"]].to_numpy(), rows[["large_energy"]].to_numpy())
    return _pinball(np.log10(quantiles), np.log10(rows["true_energy"].to_numpy()))


def _compare(part: pd.DataFrame, of_method: list[str], loss: Loss) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield each method's forecasts and skill. Every method has a row for every issue of every member."""
    labels = np.unique(part["observation"])

    def totals(rows: pd.DataFrame) -> Ratio:
        return Ratio.of(loss(rows), np.ones(len(rows)), np.searchsorted(labels, rows["observation"]), len(labels))

    def skill_of(own: Ratio) -> Resampled:
        return Resampled.of(lambda counts: 1 - ratio(counts @ own.above, counts @ control.above), len(labels))

    control = totals(part[part["method"] == CLIMATOLOGY])
    free = skill_of(totals(part[part["method"] == FREE_RUN]))
    for keys, rows in grouped(part, ["method", *of_method]):
        own = totals(rows)
        skill = skill_of(own)
        estimate, gain = skill.estimate(), (skill - free).estimate()
        figures = (
            *(int(own.below.sum()), len(labels), float(own(np.ones((1, len(labels))))[0])),
            *(estimate.value, estimate.low, estimate.high, verdict(estimate, higher_is_better=True)),
            *(gain.value, gain.low, gain.high),
        )
        yield rows, keys | dict(zip(_SKILL, figures, strict=True))


def _points(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    probability, occurred = rows["probability"].to_numpy(), rows["occurred"].to_numpy(bool)
    diagram = reliability(probability, occurred)
    places = np.searchsorted(diagram.edges[1:-1], probability, side="right")
    for place in np.flatnonzero(diagram.cases):
        inside = places == place
        labels, sets = np.unique(rows["observation"].to_numpy()[inside], return_inverse=True)
        share = Ratio.of(occurred[inside].astype(float), np.ones(len(sets)), sets, len(labels))
        rate = Resampled.of(share, len(labels)).estimate()
        yield {
            "bin_low": diagram.edges[place],
            "bin_high": diagram.edges[place + 1],
            "forecasts": len(sets),
            "probability": diagram.forecast[place],
            "rate": rate.value,
            "low": rate.low,
            "high": rate.high,
        }
