"""The figures of a `compare` folder. In each, the control stands beside the lattice."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from ensemble.base.errors import InputError
from ensemble.comparison.summary import NAMES, is_finished
from ensemble.figures.canvas import BLUE, ORANGE, canvas
from ensemble.figures.folders import Folder, opened
from ensemble.figures.panels import grid, key, legend, literal, unframed, with_interval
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

    Examples:
        >>> ensemble.figures.compared_statistics("sunlike").savefig("statistics.png")
    """
    table, figure = _finished(results).table("statistics"), canvas(5.2)
    for axes, name in zip(grid(figure, len(STATISTICS), 2), STATISTICS, strict=True):
        for row in table[table["statistic"] == name].to_dict("records"):
            place, look = -list(NAMES).index(row["source"]), _LOOKS[row["source"]]
            with_interval(axes, place, row["value"], row["low"], row["high"], across=True, **look)
            if row["source"] == "observed":
                axes.axvspan(row["low"], row["high"], color="black", alpha=0.08, linewidth=0)
        axes.set(yticks=[], ylim=(-2.6, 0.6))
        axes.set_title(name, size=10)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.spines[["top", "left", "right"]].set_visible(False)
    _legend(figure, list(NAMES))
    return figure


def fitted_parameters(results: Folder) -> Figure:
    """Draw each parameter's median and 90% interval, across the range that was tried.

    Args:
        results: The folder of a finished `compare`, or its `Results`.

    Examples:
        >>> ensemble.figures.fitted_parameters("sunlike").savefig("parameters.png")
    """
    results = _finished(results)
    if not (groups := list(results.table("parameters").groupby("parameter", sort=False))):
        raise InputError(f"{results.folder} has no fitted parameter")
    figure = canvas(0.6 + 1.15 * -(-len(groups) // 2))
    for axes, (name, rows) in zip(grid(figure, len(groups), 2), groups, strict=True):
        for row in rows.to_dict("records"):
            place, look = -list(NAMES).index(row["source"]), _LOOKS[row["source"]]
            with_interval(axes, place, row["median"], row["low"], row["high"], across=True, clip_on=False, **look)
        tried = Range(row["range_low"], row["range_high"])
        axes.set(xscale="log" if tried.logarithmic else "linear", xlim=tried[:2], yticks=[], ylim=(-2.7, -0.3))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_title(literal(str(name), 26, 1), size=10)
        axes.spines[["top", "left", "right"]].set_visible(False)
    _legend(figure, list(NAMES)[1:])
    return figure


def compared_distributions(results: Folder) -> Figure:
    """Draw the distributions of the sizes and of the waits, for the flare list and for the closest simulated lists.

    The lattice's sizes are its own peaks, before they are mapped by rank. The control has no sizes but the list's.

    Args:
        results: The folder of a finished `compare`, or its `Results`.

    Examples:
        >>> ensemble.figures.compared_distributions("sunlike").savefig("distributions.png")
    """
    curves, figure = _finished(results).table("curves"), canvas(5.2)
    sizes, waits = figure.subplots(2)
    for axes, name in (sizes, "sizes"), (waits, "waits"):
        for source, rows in curves[curves["curve"] == name].groupby("source"):
            axes.loglog(rows["x"], rows["y"], linewidth=1, **_LOOKS[str(source)] | {"markersize": 3})
        unframed(axes)
    sizes.set(xlabel="peak, as a multiple of the smallest flare's", ylabel="share that are larger")
    waits.set(xlabel="wait within a region, hours", ylabel="density, per hour")
    _legend(figure, list(NAMES))
    return figure


def compared_regions(results: Folder) -> Figure:
    """Draw the flares of the busiest real region, above that region in the closest list of the lattice and the control.

    Args:
        results: The folder of a finished `compare`, or its `Results`.

    Examples:
        >>> ensemble.figures.compared_regions("sunlike").savefig("regions.png")
    """
    results, figure = _finished(results), canvas(5.2)
    flares = select(results, "curves", curve="region")
    titles = NAMES | {"observed": f"region {results.manifest['shown_region']}"}
    shown = [source for source in NAMES if (flares["source"] == source).any()]
    floor = 0.7 * np.min(flares["y"])
    for axes, source in zip(grid(figure, len(shown), 1, sharex=True, sharey=True), shown, strict=True):
        own, look = flares[flares["source"] == source], _LOOKS[source] | {"markersize": 2}
        axes.vlines(own["x"] / 24, floor, own["y"], color=look["color"], linewidth=0.7)
        axes.semilogy(own["x"] / 24, own["y"], linestyle="none", **look)
        axes.set_title(titles[source], size=10, loc="left")
        axes.set_ylabel("flux, W/m²")
        unframed(axes)
    axes.set(xlabel="days since the first flare", ylim=(floor, None))
    return figure


def _finished(folder: Folder) -> Results:
    results = opened(folder, "compare")
    if not is_finished(results):
        raise InputError(f"{results.folder} has no fit yet: run the same command to its end")
    return results


def _legend(figure: Figure, sources: list[str]) -> None:
    legend(figure, [key(NAMES[source], **_LOOKS[source]) for source in sources], len(sources))
