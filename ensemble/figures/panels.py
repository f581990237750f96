"""Small parts that the figures of ensembles and forecasts share."""

import textwrap
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ensemble.figures.canvas import BLUE, GREEN, ORANGE, PALE_BLUE, VERMILION

WIDE = 10.4
"""In inches: the width of a figure that fills a report's page."""
GREY, PALE_GREY = "#5f6670", "#cfd3d8"
REFERENCE_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.8}
_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PALE_BLUE, "#CC79A7")
_MARKERS = "osD^v"


def literal(text: str, width: int = 52, lines: int = 2) -> str:
    """Return a user's text, wrapped and cut to fit, such that matplotlib does not read it as mathematics."""
    printable = "".join(each if each.isprintable() else "?" for each in text)
    return textwrap.fill(printable, width, max_lines=lines, placeholder="…").replace("$", r"\$")


def style(index: int) -> dict[str, Any]:
    """Return the colour and marker of one of several lines. No two of the first 30 have both the same."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4.5}


def key(label: str, **look: Any) -> Line2D:
    """Return an entry for a legend."""
    return Line2D([], [], label=label, **look)


def legend(figure: Figure, handles: Sequence[Any], columns: int) -> None:
    """Put a legend under the panels."""
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2, handlelength=1.6
    )


def heading(figure: Figure, text: str, width: int = 56) -> None:
    """Say above the panels what they show, in lines of at most `width` characters."""
    figure.suptitle(literal(text[:1].upper() + text[1:], width), fontsize="medium", fontweight="bold")


def arranged(count: int) -> tuple[int, int]:
    """Return the rows and the columns in which so many square panels fit best."""
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def grid(figure: Figure, count: int, columns: int, **shared: Any) -> list[Axes]:
    """Return `count` panels, in rows of `columns`."""
    panels = list(figure.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)
    for index in range(count, len(panels)):
        panels[index].remove()
        if index >= columns:
            panels[index - columns].tick_params(labelbottom=True)
    return panels[:count]


def spaced_grid(
    figure: Figure, count: int, columns: int, *, left: float, bottom: float, gap: float, **shared: Any
) -> list[Axes]:
    """Return a `grid` of titled panels under the figure's heading, with these margins and this gap between rows.

    They are in inches, and fixed, since measuring every label to find them takes as long as drawing.
    """
    figure.set_layout_engine("none")
    (width, height), rows = figure.get_size_inches(), -(-count // columns)
    right, top, beside = 0.45, 0.58 + 0.18 * figure.get_suptitle().count("\n"), 0.3
    wide = (width - left - right - beside * (columns - 1)) / columns
    high = (height - top - bottom - gap * (rows - 1)) / rows
    margins = {"left": left / width, "right": 1 - right / width, "top": 1 - top / height, "bottom": bottom / height}
    return grid(figure, count, columns, gridspec_kw=margins | {"wspace": beside / wide, "hspace": gap / high}, **shared)


def with_interval(axes: Axes, places: Any, values: Any, low: Any, high: Any, *, across: bool, **look: Any) -> None:
    """Draw values with their intervals, `across` the page or up it. An interval need not hold its value."""
    places, values, low, high = (np.atleast_1d(np.asarray(each, float)) for each in (places, values, low, high))
    (axes.hlines if across else axes.vlines)(places, low, high, color=look["color"], linewidth=1.3)
    axes.plot(*((values, places) if across else (places, values)), **{"linestyle": "none", "marker": "o"} | look)


def dated(axes: Axes) -> None:
    """Mark the horizontal axis with dates in UT."""
    locator = AutoDateLocator(tz=UTC, minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    formatter = ConciseDateFormatter(locator, tz=UTC, show_offset=False)
    formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%d %b"
    axes.xaxis.set_major_formatter(formatter)


def unframed(axes: Axes) -> None:
    """Take away the top and the right of a panel's frame."""
    axes.spines[["top", "right"]].set_visible(False)
