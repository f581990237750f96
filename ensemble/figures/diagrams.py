"""Reliability diagrams and ROC curves, for a twin's forecasts and the Sun's alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ensemble.base.text_tables import figure as worded
from ensemble.figures.canvas import Canvas, arranged, literal
from ensemble.figures.marks import BLUE, GREY, PALE_GREY, key, style, with_interval
from model.verification import roc_area, roc_curve

_POINTS = ("forecast", "observed", "observed_low", "observed_high", "cases")


def reliability_diagrams(
    title: str, forecasters: Sequence[tuple[Any, pd.DataFrame]], names: Sequence[str] = _POINTS
) -> Figure:
    """Draw a diagram for each forecaster. `names` are the columns of the probability, rate, two bounds and count."""
    rows, columns = arranged(len(forecasters))
    figure = Canvas(0.9 + rows * (1.75 if columns == 3 else 2.3), f"Reliability: {title}")
    panels = figure.panels(len(forecasters), columns, framed=True, sharex=True, sharey=True)
    for axes, (name, points) in zip(panels, forecasters, strict=True):
        probability, rate, low, high, count = points[list(names)].to_numpy(float).T
        tenth = np.minimum(np.floor(probability * 10), 9)
        axes.bar((tenth + 0.5) / 10, count / count.sum(), 0.09, color=PALE_GREY, alpha=0.6)
        axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=0.8)
        if count.size:
            axes.axhline(count @ rate / count.sum(), color=GREY, linestyle=":", linewidth=0.9)
        with_interval(axes, probability, rate, low, high, across=False, color=BLUE, markersize=4)
        axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.set_title(literal(name, 18 if columns == 3 else 26), fontsize="medium")
    figure.supxlabel("forecast probability", fontsize="medium")
    figure.supylabel("observed frequency", fontsize="medium")
    return figure


def roc_diagram(title: str, forecasters: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """Draw a curve for each name, from its columns `probability` and `occurred`. Climatology is the diagonal."""
    figure = Canvas(4.0 + 0.11 * len(forecasters), f"ROC curves: {title}")
    axes, handles = figure.subplots(), []
    axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=0.8)
    for index, (name, rows) in enumerate(forecasters):
        if name != "climatology":
            known = rows.dropna(subset="occurred")
            cases = known["probability"].to_numpy(float), known["occurred"].to_numpy(bool)
            look = {"color": style(index)["color"], "linestyle": "-" if index < 6 else "--", "linewidth": 1.3}
            axes.plot(*roc_curve(*cases), **look)
            handles.append(key(f"{literal(name, 28)}, area {worded(float(roc_area(*cases)), 2)}", **look))
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    axes.set(xlabel="share of the quiet days with a warning", ylabel="share of the flare days with a warning")
    figure.legend_below(handles, 2)
    return figure
