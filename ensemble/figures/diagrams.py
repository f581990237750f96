"""Reliability diagrams and ROC curves, for a twin's forecasts and the Sun's alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ensemble.base.text_tables import figure as worded
from ensemble.figures.canvas import BLUE, canvas
from ensemble.figures.panels import GREY, PALE_GREY, arranged, grid, heading, key, legend, literal, style, with_interval
from model.kernels.arrays import Floats
from model.verification import roc_area, roc_curve

RELIABILITY_COLUMNS = ["forecast", "observed", "observed_low", "observed_high", "cases"]
"""The columns of the table `reliability` that make a diagram's points."""


def reliability_diagrams(title: str, forecasters: Sequence[tuple[str, Floats]]) -> Figure:
    """Draw a diagram for each name. A row of points is the probability, the rate, its two bounds and the count."""
    rows, columns = arranged(len(forecasters))
    figure = canvas(0.9 + rows * (1.75 if columns == 3 else 2.3))
    panels = grid(figure, len(forecasters), columns, sharex=True, sharey=True)
    for axes, (name, points) in zip(panels, forecasters, strict=True):
        probability, rate, low, high, count = points.T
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
    heading(figure, f"Reliability: {title}")
    return figure


def roc_diagram(title: str, forecasters: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """Draw a curve for each name, from its columns `probability` and `occurred`. Climatology is the diagonal."""
    figure = canvas(4.0 + 0.11 * len(forecasters))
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
    heading(figure, f"ROC curves: {title}")
    legend(figure, handles, 2)
    return figure
