"""How daily forecasts of real flares verified, drawn from a `hindcast` folder."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ensemble.base.errors import InputError
from ensemble.figures.canvas import BLUE, GREEN, ORANGE, VERMILION, canvas
from ensemble.figures.diagrams import RELIABILITY_COLUMNS, reliability_diagrams, roc_diagram
from ensemble.figures.folders import Folder, opened
from ensemble.figures.panels import (
    GREY,
    REFERENCE_LINE,
    dated,
    grid,
    heading,
    key,
    legend,
    style,
    unframed,
    with_interval,
)
from ensemble.store import select

_LATTICE_PAIRS = {
    "no-lattice": ("the blend", {"color": BLUE, "marker": "o"}),
    "loading": ("the filter alone", {"color": ORANGE, "marker": "s"}),
}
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
    figure = canvas(1.4 + 0.36 * len(methods))
    axes, handles = figure.subplots(), []
    for index, (hours, rows) in enumerate(horizons):
        places = rows["method"].map(methods.index) + 0.24 * (index - (len(horizons) - 1) / 2)
        with_interval(axes, places, rows["bss"], rows["bss_low"], rows["bss_high"], across=True, **style(index))
        handles.append(key(f"within {hours} h", **style(index)))
    axes.axvline(0, zorder=0, **REFERENCE_LINE)
    axes.set_yticks(range(len(methods)), methods)
    axes.set(xlabel="Brier skill score", ylim=(len(methods) - 0.5, -0.5))
    for row in range(0, len(methods), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f3f5", linewidth=0, zorder=-1)
    unframed(axes)
    heading(figure, f"Skill by lead time: {flare_class}1.0 or more")
    legend(figure, handles, 3)
    return figure


def hindcast_reliability(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24) -> Figure:
    """Draw how often flares came against the probability that each method gave them, with 95% intervals.

    Args:
        results: A `hindcast` folder, or its `Results`.
        flare_class: `C`, `M` or `X`.
        horizon_hours: 24, 48 or 72.
    """
    table = _table(results, "reliability", flare_class=flare_class, horizon_hours=horizon_hours)
    methods = table.groupby("method", sort=False)
    points = [(str(name), rows[RELIABILITY_COLUMNS].to_numpy(float)) for name, rows in methods]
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
    figure = canvas(1.4 + 0.36 * len(targets))
    axes = figure.subplots()
    for shift, (against, (_, look)) in zip((-0.15, 0.15), _LATTICE_PAIRS.items(), strict=True):
        rows = table[table["against"] == against]
        figures = (rows[f"difference{end}"] for end in ("", "_low", "_high"))
        with_interval(axes, rows["target"].map(targets.index) + shift, *figures, across=True, markersize=4.5, **look)
    axes.axvline(0, zorder=0, **REFERENCE_LINE)
    axes.set_yticks(range(len(targets)), targets)
    axes.set(xlabel="change in Brier skill score from adding the lattice", ylim=(len(targets) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    unframed(axes)
    heading(figure, "What the lattice adds")
    legend(figure, [key(name, **look) for name, look in _LATTICE_PAIRS.values()], 2)
    return figure


def daily_forecasts(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24) -> Figure:
    """Draw each day's probability, and any outside forecast's, under the days on which such a flare followed.

    The arguments are as for `hindcast_reliability`.
    """
    table = _table(results, "forecasts", flare_class=flare_class, horizon_hours=horizon_hours, method=list(_DAILY))
    methods = [name for name in _DAILY if (table["method"] == name).any()]
    figure = canvas(1.3 + 1.6 * len(methods))
    panels = grid(figure, len(methods), 1, sharex=True, sharey=True)
    for axes, name in zip(panels, methods, strict=True):
        days = table[table["method"] == name].set_index("issued")
        probability = days["probability"].asfreq("D")
        axes.fill_between(probability.index, probability, step="post", color=_DAILY[name], linewidth=0.4)
        axes.vlines(days.index[days["occurred"].fillna(False).to_numpy(bool)], 1.03, 1.13, VERMILION, linewidth=0.6)
        axes.set(ylabel="probability", ylim=(0, 1.15), yticks=[0, 0.5, 1])
        axes.set_title(name, loc="left", fontsize="medium")
        axes.margins(x=0.01)
        unframed(axes)
    dated(panels[-1])
    panels[-1].set_xlabel(f"{table['issued'].min():%F} to {table['issued'].max():%F}, UT", color=GREY)
    heading(figure, f"Daily forecasts: {flare_class}1.0 or more in {horizon_hours} hours")
    legend(figure, [Patch(color=VERMILION, label="such a flare followed")], 1)
    return figure


def _table(folder: Folder, name: str, **equals: Any) -> pd.DataFrame:
    results = opened(folder, "hindcast")
    if len(table := select(results, name, None, **equals)):
        return table
    if results.table("scores").empty:
        raise InputError(f"{results.folder} has no scores yet: finish the hindcast first")
    asked = ", ".join(f"{column} {equals[column]!r}" for column in ("flare_class", "horizon_hours") if column in equals)
    raise InputError(f"{results.folder} has no {name} for {asked}")
