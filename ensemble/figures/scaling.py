"""Finite-size scaling, drawn from a `simulate` folder with several sizes."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ensemble.base.errors import InputError
from ensemble.figures.canvas import Canvas, Folder, opened
from ensemble.figures.physics import bin_centres, size_marks
from ensemble.physics.free_runs.summary import SYMBOLS
from ensemble.physics.rounding import with_errors

LEAST_COUNT = 5
"""Bins with fewer avalanches are mostly noise, and are not drawn."""


def data_collapse(results: Folder) -> Figure:
    """Draw how the cutoffs of energy, peak, duration and any areas grow with size, and the data collapse that follows.

    The collapse shows x^α f(x) against x/N^D, where α is the least-squares exponent of the largest size that has one.
    If finite-size scaling holds, all sizes fall on one curve, apart from their smallest avalanches.

    Args:
        results: The folder of a finished `simulate` with two or more sizes, or its `Results`.

    Returns:
        A figure with a row for each quantity: the cutoffs on the left, and the collapse on the right.
    """
    results = opened(results, "simulate")
    if "scaling" not in results.tables or results.table("scaling").empty:
        raise InputError(f"{results.folder} has no scaling fit: that needs a finished run of two or more sizes")
    scaling, cutoffs, bins, fits = map(results.table, ("scaling", "cutoffs", "distributions", "fits"))
    marks = size_marks(results.manifest["sizes"])
    figure = Canvas(max(7.0, 2.0 * len(scaling)))
    panels = figure.subplots(len(scaling), 2, squeeze=False, width_ratios=(1, 1.7))
    for (growth, collapse), law in zip(panels, scaling.to_dict("records"), strict=True):
        quantity, symbol, dimension = law["quantity"], SYMBOLS[law["quantity"]], law["exponent"]
        own = cutoffs[cutoffs["quantity"] == quantity]
        sizes = own["size"].to_numpy(float)
        growth.plot(sizes, law["scale"] * sizes**dimension, color="black", linewidth=1)
        growth.set(xscale="log", yscale="log", xlabel="size N", ylabel=f"{quantity} cutoff")
        labelled = own["size"].iloc[:: -(-len(own) // 4)]
        growth.set_xticks(labelled, map(str, labelled))
        growth.xaxis.set_minor_locator(NullLocator())
        growth.set_title(
            f"$D_{{{symbol}}}$ = {with_errors(dimension, np.fmax(law['error'], law['range_error']))}", size=10
        )

        slopes = fits["exponent"][(fits["quantity"] == quantity) & (fits["estimator"] == "least squares")]
        for size, cutoff, error in zip(own["size"], own["cutoff"], own["error"], strict=True):
            growth.errorbar(size, cutoff, error, **marks[size])
            rows = bins[(bins["quantity"] == quantity) & (bins["size"] == size) & (bins["count"] >= LEAST_COUNT)]
            if len(slopes):
                x = bin_centres(rows, quantity)
                joined = marks[size] | {"ls": "-", "linewidth": 0.6}
                collapse.loglog(x / size**dimension, x ** slopes.iloc[-1] * rows["density"], **joined)
        collapse.set(xlabel=f"${symbol}\\,/\\,N^D$", ylabel=f"${symbol}^α\\,f({symbol})$")
        collapse.set_title(f"$α_{{{symbol}}}$ = {slopes.iloc[-1]:.2f}" if len(slopes) else "no fit", size=10)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure
