"""The colours and the marks that figures share."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PALE_BLUE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
GREY, PALE_GREY = "#5f6670", "#cfd3d8"
REFERENCE_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.8}
_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PALE_BLUE, "#CC79A7")
_MARKERS = "osD^v"


def style(index: int) -> dict[str, Any]:
    """Return the colour and marker of one of several lines. No two of the first 30 have both the same."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4.5}


def key(label: str, **look: Any) -> Line2D:
    """Return an entry for a legend."""
    return Line2D([], [], label=label, **look)


def with_interval(axes: Axes, places: Any, values: Any, low: Any, high: Any, *, across: bool, **look: Any) -> None:
    """Draw values with their intervals, `across` the page or up it. An interval need not hold its value."""
    places, values, low, high = (np.atleast_1d(np.asarray(each, float)) for each in (places, values, low, high))
    (axes.hlines if across else axes.vlines)(places, low, high, color=look["color"], linewidth=1.3)
    axes.plot(*((values, places) if across else (places, values)), **{"linestyle": "none", "marker": "o"} | look)


def estimates(axes: Axes, places: Any, rows: pd.DataFrame, name: str, **look: Any) -> None:
    """Draw a column across the page, with the interval in its columns `_low` and `_high`."""
    with_interval(axes, places, *(rows[name + end] for end in ("", "_low", "_high")), across=True, **look)


def name_rows(axes: Axes, names: Sequence[str], quantity: str) -> None:
    """Name a panel's rows from the top, shade every other one, and draw the line at 0."""
    axes.axvline(0, zorder=0, **REFERENCE_LINE)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=quantity, ylim=(len(names) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=4)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f3f5", linewidth=0, zorder=-1)


def dated(axes: Axes) -> None:
    """Mark the horizontal axis with dates in UT."""
    locator = AutoDateLocator(tz=UTC, minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    formatter = ConciseDateFormatter(locator, tz=UTC, show_offset=False)
    formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%d %b"
    axes.xaxis.set_major_formatter(formatter)
