"""The paper's figures of the critical lattice, drawn from a `simulate` or `validate` folder."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ensemble import figures
from ensemble.base.errors import InputError, RunError
from ensemble.figures.canvas import Canvas, Folder, opened
from ensemble.figures.marks import BLUE, GREEN, ORANGE, PALE_BLUE, VERMILION
from ensemble.physics.free_runs.summary import SYMBOLS
from ensemble.physics.validation.paper import EXPONENTS
from ensemble.physics.validation.plan import MAIN, SIZES
from ensemble.physics.validation.summary import pictures
from ensemble.store import Results, select

_LABELS = {"energy": "energy E", "peak": "peak P", "duration": "duration T (steps)", "wait": "wait (steps)"}
_AREAS = {"area": "area A (nodes)", "peak_area": "area at the peak (nodes)"}
_COLOURS = BLUE, ORANGE, GREEN, VERMILION, PALE_BLUE
_MARKERS = ("o", 5), ("s", 3.5), ("+", 4), ("^", 4), ("x", 4), ("d", 4)


def size_marks(sizes: Iterable[int]) -> dict[int, dict[str, Any]]:
    """Return how to plot the points of each size, the largest first."""
    looks = zip(sorted(set(sizes), reverse=True), cycle(_COLOURS), cycle(_MARKERS))
    return {
        size: {"color": colour, "marker": marker, "ms": width, "mfc": "none", "ls": "", "label": f"{size} × {size}"}
        for size, colour, (marker, width) in looks
    }


def bin_centres(rows: pd.DataFrame, quantity: str) -> pd.Series:
    """Return where to plot each bin of a distribution."""
    # The last whole number in a bin is one short of its high edge.
    low, high = rows["low"], rows["high"] - (quantity in ("duration", "wait", *_AREAS))
    return (low + high) / 2 if quantity == "wait" else (low * high) ** 0.5


def save_physics_figures(results: Results) -> None:
    """Write each figure into the folder, as a PNG file."""
    for name, figure in physics_figures(results).items():
        file = results.folder / f"{name}.png"
        try:
            figure.savefig(file)
        except OSError as error:
            raise RunError(f"cannot write {file}: {error.strerror or error}. The tables are saved.") from None


def physics_figures(results: Results) -> dict[str, Figure]:
    """Return, by name, each figure that the folder has the data for."""
    return {picture.name: getattr(figures, picture.name)(results) for picture in pictures(results)}


def distributions(results: Folder) -> Figure:
    """Draw the distributions of energy, peak, duration and wait, with the least-squares fits over their ranges.

    A run with footprints has those of its areas too.

    Args:
        results: The folder of a `simulate` or a `validate`, or its `Results`. With several sizes, all are drawn, and
            the fits are those of the largest.
    """
    results = opened(results, "simulate", "validate")
    bins, fits = results.table("distributions"), results.table("fits")
    fits = fits[fits["estimator"] == "least squares"]
    if results.kind == "validate":
        bins, fits = bins[bins["case"].isin(SIZES)], fits[fits["case"] == MAIN]
    elif "size" in bins:
        fits = fits[fits["size"] == bins["size"].max()]
    else:
        bins = bins.assign(size=results.manifest["identity"]["model"]["size"])
    labels = _LABELS | (_AREAS if "energy_area" in results.tables else {})
    figure = Canvas(1.4 * len(labels))
    panels = figure.subplots(len(labels) // 2, 2)
    for axes, (quantity, label) in zip(panels.flat, labels.items(), strict=True):
        own = bins[bins["quantity"] == quantity]
        for size, mark in size_marks(bins["size"]).items():
            rows = own[own["size"] == size]
            axes.plot(bin_centres(rows, quantity), rows["density"], **mark)
            if quantity == "wait":
                axes.hlines(rows["density"], rows["low"], rows["high"] - 1, color=mark["color"], linewidth=0.6)
        axes.set(xlabel=label, xscale="linear" if quantity == "wait" else "log", yscale="log")
        axes.set_title("no fit", fontsize="medium")
        for fit in fits[fits["quantity"] == quantity].to_dict("records"):
            _draw_fit(axes, pd.Series(fit), beside_paper=results.kind == "validate")
    for axes in panels[:, 0]:
        axes.set_ylabel("probability density")
    entries = {
        label: line for axes in panels.flat for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _draw_fit(axes: Axes, fit: pd.Series, *, beside_paper: bool) -> None:
    ends = np.array([fit["low"], fit["high"]])
    if fit["law"] == "power":
        line = fit["scale"] * ends ** -fit["exponent"]
        title = f"$α_{{{SYMBOLS[fit['quantity']]}}}$ = {fit['exponent']:.2f}"
        if beside_paper:
            stated = EXPONENTS[fit["quantity"]][1]
            title += f" (paper {stated:.2f})"
            axes.plot(ends, line[0] * (ends / ends[0]) ** -stated, "--", color=VERMILION, label="paper's slope")
    else:
        line, title = fit["scale"] * np.exp(-fit["exponent"] * ends), f"β = {fit['exponent']:.3g} per step"
    axes.plot(ends, line, color="black", linewidth=1.2, label="our fit")
    axes.set_title(title, fontsize="medium")


def curvatures(results: Folder) -> Figure:
    """Draw the distribution of curvature over the nodes of a stable lattice, at each size.

    Args:
        results: The folder of a `validate`, or its `Results`.
    """
    results = opened(results, "validate")
    figure = Canvas(3.6)
    axes = figure.subplots()
    lines = zip(
        (*reversed(SIZES), "coarse, matched"), (BLUE, ORANGE, GREEN, "black"), ("-", "--", "-.", ":"), strict=True
    )
    for case, colour, dashes in lines:
        rows = select(results, "curvatures", case=case)
        if len(rows):
            label = "{0} × {0}".format(rows["size"][0]) + ("" if case in SIZES else ", Δt and kicks × 4")
            axes.plot((rows["low"] + rows["high"]) / 2, rows["density"], dashes, color=colour, label=label)
    axes.axvline(results.manifest["identity"]["model"]["threshold"], color=VERMILION, linewidth=1, label="threshold")
    axes.set(xlabel="curvature −∇²A", ylabel="probability density", ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    axes.legend(frameon=False, loc="upper left")
    return figure


def footprint(results: Folder) -> Figure:
    """Draw where one large avalanche topples at four stages, above the energy that it releases.

    Args:
        results: The folder of a `validate`, or its `Results`.
    """
    results = opened(results, "validate")
    nodes, series = results.table("footprint"), results.table("footprint_series")
    if not len(nodes):
        raise InputError(f"{results.folder} has no footprint yet: finish the validation first")
    size, colours = results.manifest["identity"]["model"]["size"], ListedColormap(["white", PALE_BLUE, "black"])
    figure = Canvas(7.0)
    panels = figure.subplot_mosaic("AB\nCD\nss", height_ratios=(1, 1, 0.6))
    curve = panels["s"]
    curve.plot(series["step"], series["energy"], color=BLUE, linewidth=0.8)
    curve.set(xlabel="steps since the avalanche began", ylabel="released energy")
    curve.margins(x=0, y=0.25)
    for letter, (stage, rows) in zip("ABCD", nodes.groupby("stage", sort=False), strict=True):
        image, step = np.zeros((size, size)), rows["step"].iloc[0]
        image[rows["row"], rows["column"]] = 1 + rows["toppling"]
        panels[letter].imshow(image, cmap=colours, vmin=0, vmax=2, origin="lower", interpolation="nearest")
        panels[letter].set(xticks=[], yticks=[])
        panels[letter].set_title(f"{letter}: {stage}, step {step:,}", fontsize="medium")
        point = step, series["energy"][series["step"] == step].iloc[0]
        curve.plot(*point, "o", color="black", markersize=4)
        curve.annotate(letter, point, (0, 5), textcoords="offset points", ha="center", fontweight="bold")
    curve.set_ylim(bottom=0)
    keys = [Patch(color="black", label="topples now"), Patch(color=PALE_BLUE, label="has toppled")]
    figure.legend(handles=keys, loc="outside upper center", ncols=2, frameon=False)
    return figure
