"""The methods of an ensemble side by side: their skill, their Q member by member, and their searches."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ensemble.assimilation.hours import timing
from ensemble.assimilation.skill import EVERY_MEASURE, MEASURES, kept_summary
from ensemble.assimilation.summary import worded_verdict
from ensemble.base.labels import FREE_RUN, label
from ensemble.figures.canvas import WIDE, Canvas, Folder, arranged, literal
from ensemble.figures.marks import GREEN, GREY, PALE_GREY, REFERENCE_LINE, VERMILION, key, style, with_interval
from ensemble.figures.selection import Selection

_VERDICTS: dict[str, dict[str, Any]] = {
    "better": {"color": GREEN, "marker": "o"},
    "not distinguishable": {"color": GREY, "marker": "o", "markerfacecolor": "white"},
    "worse": {"color": VERMILION, "marker": "X"},
}
_UNTOLD: dict[str, Any] = {"color": GREY, "marker": "d"}
_FREE: dict[str, Any] = {"color": "black", "marker": "s", "markersize": 5}


def skill(results: Folder, **where: Any) -> Figure:
    """Draw each method's measures with their 95% intervals, marked by its verdict against the free run.

    Args:
        results: The folder of an ensemble, or its `Results`.
        **where: Values that choose what is shown, such as `threshold=90`, `method="4dvar"` or `model_size=24`.
    """
    chosen = Selection.of(results, where)
    table = kept_summary(chosen.results)
    against_free = (table["control"] == FREE_RUN) | (table["method"] == FREE_RUN)
    table = chosen.rows(table[against_free & (table["threshold"] == chosen.threshold)])
    methods = chosen.methods(table)
    names = [literal(label(keys), 18) for keys, _ in methods]
    marks = dict(_VERDICTS) if table["difference_low"].notna().any() else {}
    row_height = 0.32 if any("\n" in name for name in names) else 0.2
    defined = set(table.dropna(subset="value")["measure"])
    measures = {name: EVERY_MEASURE[name] for name in (*MEASURES, "curvature_correlation") if name in defined}
    columns, records = min(len(measures), 4), [rows.to_dict("records") for _, rows in methods]
    hours = timing(chosen.results.manifest["observation_sets"], chosen.setting)
    height = 0.9 + -(-len(measures) // columns) * (0.7 + row_height * len(methods))
    figure = Canvas(height, f"Skill: {chosen.title}" + f"; {hours}" * bool(hours), width=WIDE)
    left = 0.3 + 0.085 * max(len(line) for name in names for line in name.split("\n"))
    panels = figure.spaced_panels(len(measures), columns, left=left, bottom=0.62, gap=0.6, sharey=True)
    for axes, (name, measure) in zip(panels, measures.items(), strict=True):
        for place, ((keys, _), rows) in enumerate(zip(methods, records, strict=True)):
            row = next(row for row in rows if row["measure"] == name)
            look = _FREE if keys["method"] == FREE_RUN else _VERDICTS[row["verdict"]]
            if look is not _FREE and np.isnan(row["difference_low"]):
                look = marks[worded_verdict(row, "difference_low")] = _UNTOLD
            with_interval(axes, place, row["value"], row["low"], row["high"], across=True, **look)
            if look is _FREE and np.isfinite(row["value"]):
                axes.axvline(row["value"], zorder=0, **REFERENCE_LINE)
        axes.set_title(f"{measure.title} {'↑' if measure.higher_is_better else '↓'}", fontsize="medium")
        axes.set_yticks(range(len(methods)), names)
        axes.set_ylim(len(methods) - 0.4, -0.6)
        if name in ("first_match", "observed_matched", "csi", "strict_matched"):
            axes.set_xlim(-0.05, 1.05)
        else:
            axes.update_datalim([(0, 0), (1, 0)])
            axes.autoscale(axis="x")
        axes.locator_params(axis="x", nbins=4)
    if marks:
        figure.legend_below([key(verdict, **look) for verdict, look in marks.items()], len(marks))
    return figure


def quality(results: Folder, **where: Any) -> Figure:
    """Draw each method's Q for every observation set and driver. Grey is a member with no Q, or not done.

    Args:
        results: The folder of an ensemble, or its `Results`.
        **where: Values that choose what is shown, such as `threshold=90`, `method="4dvar"` or `model_size=24`.
    """
    chosen = Selection.of(results, where)
    methods, runs = chosen.methods(chosen.runs), chosen.runs
    shape = runs["observation"].max() + 1, runs["driver"].max() + 1
    known = runs["q"].dropna().to_numpy()
    norm = SymLogNorm(3, vmin=known.min(initial=-2), vmax=known.max(initial=10))
    lines, columns = arranged(len(methods))
    figure = Canvas(1.4 + 1.9 * lines, f"Q of every member: {chosen.title}")
    panels = figure.panels(len(methods), columns, framed=True, sharex=True, sharey=True)
    for axes, (keys, rows) in zip(panels, methods, strict=True):
        cells = np.full(shape, np.nan)
        cells[rows["observation"], rows["driver"]] = rows["q"]
        palette = colormaps["viridis"].with_extremes(bad=PALE_GREY)
        image = axes.imshow(cells, palette, norm, aspect="auto", interpolation="nearest")
        axes.set_title(literal(label(keys), 18), fontsize="medium")
        for axis, ticks in (axes.xaxis, 3), (axes.yaxis, 6):
            axis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1))
    figure.supxlabel("driver", fontsize="medium")
    figure.supylabel("observation set", fontsize="medium")
    marks = [tick for tick in (-30, -10, -2, 0, 3, 10, 30, 100, 300, 1000, 3000) if 0 <= norm(tick) <= 1]
    figure.colorbar(image, ax=panels, label="Q", ticks=marks, format="{x:g}", aspect=30).minorticks_off()
    return figure


def costs(results: Folder, **where: Any) -> Figure:
    """Draw each method's cost by iteration, as a share of the free run's: the median, and 10% to 90% of members.

    Args:
        results: The folder of an ensemble, or its `Results`.
        **where: Values that choose what is shown, such as `threshold=90`, `method="4dvar"` or `model_size=24`.
    """
    chosen = Selection.of(results, where)
    (_, free), *methods = chosen.methods(chosen.results.table("costs"))
    free_cost = free.set_index(["observation", "driver"])["cost"].where(lambda cost: cost > 0)
    figure = Canvas(3.6 + 0.2 * (len(methods) // 2), chosen.headed("Cost by iteration"))
    (axes,), handles = figure.panels(1), [key("free run", **REFERENCE_LINE)]
    axes.axhline(1, **REFERENCE_LINE)
    for index, (keys, rows) in enumerate(methods):
        # A search that stopped early stays at its last cost.
        history = rows.pivot(index=["observation", "driver"], columns="iteration", values="cost").ffill(axis=1)
        shares = history.div(free_cost, axis=0).dropna().to_numpy()
        look = style(index)
        if shares.size:
            low, median, high = np.quantile(shares, [0.1, 0.5, 0.9], axis=0)
            if len(median) > 1:
                axes.plot(median, markevery=-(-len(median) // 25), **look)
                axes.fill_between(range(len(median)), low, high, color=look["color"], alpha=0.12, linewidth=0)
            else:
                look["marker"] = ""
                axes.axhline(median[0], **look)
                axes.axhspan(low[0], high[0], color=look["color"], alpha=0.12, linewidth=0)
        handles.append(key(literal(label(keys), 26), **look))
    axes.set(xlabel="iteration", ylabel="cost, as a share of the free run's", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend_below(handles, 2 if any(len(str(handle.get_label())) > 14 for handle in handles) else 3)
    return figure
