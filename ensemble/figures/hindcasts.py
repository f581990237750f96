"""How daily forecasts of real flares verified, drawn from a `hindcast` folder."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ensemble.base.errors import InputError
from ensemble.figures.canvas import Canvas, Folder, opened
from ensemble.figures.diagrams import reliability_diagrams, roc_diagram
from ensemble.figures.marks import BLUE, GREEN, GREY, VERMILION, dated, estimates, key, name_rows, style
from ensemble.store import select

_LATTICE_PAIRS = {"no-lattice": "the blend", "loading": "the filter alone"}
_CURVES = ("flarepile", "poisson", "outside", "persistence")
_DAILY = {"flarepile": BLUE, "outside": GREEN}


def hindcast_skill(results: Folder, *, flare_class: str = "M") -> Figure:
    """Draw each method's Brier skill score at each horizon, with its 95% interval.

    Args:
        results: A `hindcast` folder, or its `Results`.
        flare_class: `C`, `M` or `X`.
    """
    scores = _table(results, "scores", flare_class=flare_class)
    methods, horizons = list(scores["method"].unique()), scores.groupby("horizon_hours")
    figure = Canvas(1.4 + 0.36 * len(methods), f"Skill by lead time: {flare_class}1.0 or more")
    (axes,), handles = figure.panels(1), []
    for index, (hours, rows) in enumerate(horizons):
        places = rows["method"].map(methods.index) + 0.24 * (index - (len(horizons) - 1) / 2)
        estimates(axes, places, rows, "bss", **style(index))
        handles.append(key(f"within {hours} h", **style(index)))
    name_rows(axes, methods, "Brier skill score")
    figure.legend_below(handles, 3)
    return figure


def hindcast_reliability(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24) -> Figure:
    """Draw how often flares came against the probability that each method gave them, with 95% intervals.

    Args:
        results: A `hindcast` folder, or its `Results`.
        flare_class: `C`, `M` or `X`.
        horizon_hours: 24, 48 or 72.
    """
    table = _table(results, "reliability", flare_class=flare_class, horizon_hours=horizon_hours)
    points = list(table.groupby("method", sort=False))
    return reliability_diagrams(f"{flare_class}1.0 or more in {horizon_hours} hours", points)


def hindcast_roc(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24) -> Figure:
    """Draw the ROC curve of `flarepile`, the simple references and any external forecast.

    The other methods are left out, since their curves lie on that of `flarepile`. The arguments are as for
    `hindcast_reliability`.
    """
    table = _table(results, "forecasts", flare_class=flare_class, horizon_hours=horizon_hours)
    curves = [(name, rows) for name in _CURVES if len(rows := table[table["method"] == name])]
    return roc_diagram(f"{flare_class}1.0 or more in {horizon_hours} hours", curves)


def lattice_gain(results: Folder) -> Figure:
    """Draw how much adding the lattice changes the Brier skill score, for the blend and for the filter alone.

    Args:
        results: A `hindcast` folder, or its `Results`.
    """
    table = _table(results, "differences", against=list(_LATTICE_PAIRS))
    table["target"] = table["flare_class"] + " in " + table["horizon_hours"].astype(str) + " h"
    targets = list(table["target"].unique())
    figure = Canvas(1.4 + 0.36 * len(targets), "What the lattice adds")
    (axes,) = figure.panels(1)
    for index, against in enumerate(_LATTICE_PAIRS):
        rows = table[table["against"] == against]
        estimates(axes, rows["target"].map(targets.index) + 0.3 * index - 0.15, rows, "difference", **style(index))
    name_rows(axes, targets, "change in Brier skill score from adding the lattice")
    figure.legend_below([key(name, **style(index)) for index, name in enumerate(_LATTICE_PAIRS.values())], 2)
    return figure


def daily_forecasts(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24) -> Figure:
    """Draw each day's probability, and any outside forecast's, under the days on which such a flare followed.

    The arguments are as for `hindcast_reliability`.
    """
    table = _table(results, "forecasts", flare_class=flare_class, horizon_hours=horizon_hours, method=list(_DAILY))
    methods = [name for name in _DAILY if (table["method"] == name).any()]
    figure = Canvas(1.3 + 1.6 * len(methods), f"Daily forecasts: {flare_class}1.0 or more in {horizon_hours} hours")
    panels = figure.panels(len(methods), sharex=True, sharey=True)
    for axes, name in zip(panels, methods, strict=True):
        days = table[table["method"] == name].set_index("issued")
        probability = days["probability"].asfreq("D")
        axes.fill_between(probability.index, probability, step="post", color=_DAILY[name], linewidth=0.4)
        axes.vlines(days.index[days["occurred"].fillna(False).to_numpy(bool)], 1.03, 1.13, VERMILION, linewidth=0.6)
        axes.set(ylabel="probability", ylim=(0, 1.15), yticks=[0, 0.5, 1])
        axes.set_title(name, loc="left", fontsize="medium")
        axes.margins(x=0.01)
    dated(panels[-1])
    panels[-1].set_xlabel(f"{table['issued'].min():%F} to {table['issued'].max():%F}, UT", color=GREY)
    figure.legend_below([Patch(color=VERMILION, label="such a flare followed")], 1)
    return figure


def _table(folder: Folder, name: str, **equals: Any) -> pd.DataFrame:
    results = opened(folder, "hindcast")
    if len(table := select(results, name, None, **equals)):
        return table
    if results.table("scores").empty:
        raise InputError(f"{results.folder} has no scores yet: finish the hindcast first")
    asked = ", ".join(f"{column} {equals[column]!r}" for column in ("flare_class", "horizon_hours") if column in equals)
    raise InputError(f"{results.folder} has no {name} for {asked}")
