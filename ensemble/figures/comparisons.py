"""The figures of a `compare` folder. In each, the control stands beside the lattice."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ensemble.base.errors import InputError
from ensemble.comparison.summary import NAMES, is_finished
from ensemble.figures.canvas import Canvas, Folder, literal, opened
from ensemble.figures.marks import BLUE, ORANGE, key, with_interval
from ensemble.store import Results, select
from model.comparison.draws import Range
from model.comparison.signature import STATISTICS

_LOOKS: dict[str, dict[str, Any]] = {
    "observed": {"color": "black", "marker": "o", "markersize": 4.5},
    "lattice": {"color": BLUE, "marker": "s", "markersize": 4.5},
    "no-lattice": {"color": ORANGE, "marker": "D", "markersize": 4},
}


def compared_statistics(results: Folder) -> Figure:
    """Draw each statistic for the flare list, the lattice and the control, with 95% intervals.

    Args:
        results: The folder of a finished `compare`, or its `Results`.
    """
    table, figure = _finished(results).table("statistics"), Canvas(6.2, "Statistics within a region")
    for axes, (name, meaning) in zip(figure.panels(len(STATISTICS), 2), STATISTICS.items(), strict=True):
        _sources(axes, table[table["statistic"] == name], "value", literal(meaning.removeprefix("the "), 26))
        axes.locator_params(axis="x", nbins=4)
    _legend(figure, list(NAMES))
    return figure


def fitted_parameters(results: Folder) -> Figure:
    """Draw each parameter's median and 90% interval, across the range that was tried.

    Args:
        results: The folder of a finished `compare`, or its `Results`.
    """
    results = _finished(results)
    if not (groups := list(results.table("parameters").groupby("parameter", sort=False))):
        raise InputError(f"{results.folder} has no fitted parameter")
    figure = Canvas(0.8 + 1.35 * -(-len(groups) // 2), "Fitted parameters")
    for axes, (name, rows) in zip(figure.panels(len(groups), 2), groups, strict=True):
        _sources(axes, rows, "median", literal(str(name), 26, 1))
        tried = Range(*rows[["range_low", "range_high"]].iloc[0])
        axes.set(xscale="log" if tried.logarithmic else "linear", xlim=tried[:2])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    _legend(figure, list(NAMES)[1:])
    return figure


def compared_distributions(results: Folder) -> Figure:
    """Draw the distributions of the sizes and of the waits, for the flare list and for the closest simulated lists.

    The lattice's sizes are its own peaks, before they are mapped by rank. The control has no sizes but the list's.

    Args:
        results: The folder of a finished `compare`, or its `Results`.
    """
    curves, figure = _finished(results).table("curves"), Canvas(5.2)
    sizes, waits = figure.panels(2)
    for axes, name in (sizes, "sizes"), (waits, "waits"):
        for source, rows in curves[curves["curve"] == name].groupby("source"):
            axes.loglog(rows["x"], rows["y"], linewidth=1, **_LOOKS[str(source)] | {"markersize": 3})
    sizes.set(xlabel="peak, as a multiple of the smallest flare's", ylabel="share that are larger")
    waits.set(xlabel="wait within a region, hours", ylabel="density, per hour")
    _legend(figure, list(NAMES))
    return figure


def compared_regions(results: Folder) -> Figure:
    """Draw the flares of the busiest real region, above that region in the closest list of the lattice and the control.

    Args:
        results: The folder of a finished `compare`, or its `Results`.
    """
    results, figure = _finished(results), Canvas(5.2)
    flares = select(results, "curves", curve="region")
    titles = NAMES | {"observed": f"region {results.manifest['shown_region']}"}
    shown = [source for source in NAMES if (flares["source"] == source).any()]
    floor = 0.7 * flares["y"].min()
    for axes, source in zip(figure.panels(len(shown), sharex=True, sharey=True), shown, strict=True):
        own, look = flares[flares["source"] == source], _LOOKS[source] | {"markersize": 2}
        axes.vlines(own["x"] / 24, floor, own["y"], color=look["color"], linewidth=0.7)
        axes.semilogy(own["x"] / 24, own["y"], linestyle="none", **look)
        axes.set_title(titles[source], size=10, loc="left")
        axes.set_ylabel("flux, W/m²")
    axes.set(xlabel="days since the first flare", ylim=(floor, None))
    return figure


def _finished(folder: Folder) -> Results:
    results = opened(folder, "compare")
    if not is_finished(results):
        raise InputError(f"{results.folder} has no fit yet: run the same command to its end")
    return results


def _sources(axes: Axes, rows: pd.DataFrame, column: str, title: str) -> None:
    """Draw each source's value and interval on a line of its own, and shade the real list's."""
    for row in rows.to_dict("records"):
        place, look = -list(NAMES).index(row["source"]), _LOOKS[row["source"]]
        with_interval(axes, place, row[column], row["low"], row["high"], across=True, clip_on=False, **look)
        if row["source"] == "observed":
            axes.axvspan(row["low"], row["high"], color="black", alpha=0.08, linewidth=0)
    axes.set(yticks=[], ylim=(-2.6, 0.6 - list(NAMES).index(rows["source"].iloc[0])), xlabel=" ")
    axes.set_title(title, size=10, pad=2)
    axes.spines["left"].set_visible(False)


def _legend(figure: Canvas, sources: list[str]) -> None:
    figure.legend_below([key(NAMES[source], **_LOOKS[source]) for source in sources], len(sources))
