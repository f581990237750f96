"""One member's series, with its matches, misses and false alarms."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ensemble.assimilation.hours import timing
from ensemble.base.labels import FREE_RUN, label
from ensemble.figures.canvas import WIDE, Canvas, Folder, literal
from ensemble.figures.marks import BLUE, GREEN, GREY, ORANGE, PALE_GREY, VERMILION, dated, key
from ensemble.figures.selection import Member, Selection
from model.kernels.arrays import Floats
from model.scoring.classes import energy_of_flux
from model.scoring.matching import Outcome

_MARKS: dict[str, tuple[str, str, dict[str, Any]]] = {
    Outcome.MATCH: ("match", "matches", {"marker": "o", "color": GREEN}),
    Outcome.MISS: ("miss", "misses", {"marker": "X", "color": VERMILION}),
    Outcome.FALSE_ALARM: ("false alarm", "false alarms", {"marker": "^", "color": ORANGE}),
}
_CLASSES = {"C1": 1e-6, "M1": 1e-5, "X1": 1e-4, "X10": 1e-3}
_THRESHOLD: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 0.9}
_TRUTH: dict[str, Any] = {"color": GREY, "linewidth": 0.7}
_GAP = "#fbf0d9"


def series(results: Folder, member: Member = "median", **where: Any) -> Figure:
    """Draw a member's free run and analyses over the observed series, with matches, misses and false alarms.

    Real flares get dates and GOES classes.

    Args:
        results: The folder of an ensemble, or its `Results`.
        member: `best`, `median`, `worst` or a pair (observation, driver).
        **where: Values that choose what is shown, such as `threshold=90`, `method="4dvar"` or `model_size=24`.
    """
    chosen = Selection.of(results, where)
    keys, setting = chosen.member(member), chosen.setting
    methods = chosen.methods(chosen.of_member("series", keys))
    scored = chosen.of_member("events", keys)
    events = chosen.methods(scored[scored["threshold"] == chosen.threshold])
    source, free = chosen.source(keys["observation"]), methods[0][1]
    span = date2num(pd.to_datetime([source["start"], source["end"]], format="ISO8601")) if "start" in source else None
    start, end = (0, setting["steps"]) if span is None else span
    edges = np.linspace(start, end, len(free) + 1)
    observed, truth = free["observed"].to_numpy(), free["truth"].to_numpy()
    steps, gaps = edges.repeat(2)[1:-1], np.where(np.isnan(observed), 1, np.nan)
    hidden_truth = np.isfinite(truth).any() and not np.array_equal(truth, observed)
    top = np.nanmax([chosen.threshold, *observed, *truth, *(rows["modelled"].max() for _, rows in methods)])

    heading = f"{member} member: " * isinstance(member, str) + chosen.name(keys)
    figure = Canvas(1.2 + (1.0 if span is None else 1.3) * len(methods), heading, width=WIDE)
    panels = figure.spaced_panels(len(methods), 1, left=0.85, bottom=0.8, gap=0.3, sharex=True, sharey=True)
    for axes, (method, rows), (_, outcomes) in zip(panels, methods, events, strict=True):
        axes.fill_between(steps, observed.clip(0).repeat(2), color=PALE_GREY, linewidth=0)
        axes.fill_between(steps, gaps.repeat(2), color=_GAP, linewidth=0, transform=axes.get_xaxis_transform())
        if hidden_truth:
            axes.plot(steps, truth.repeat(2), **_TRUTH)
        colour = "black" if method["method"] == FREE_RUN else BLUE
        axes.plot(steps, rows["modelled"].to_numpy().repeat(2), color=colour, linewidth=1)
        axes.axhline(chosen.threshold, **_THRESHOLD)
        axes.set_title(literal(label(method), 70, 1), loc="left", fontsize="medium", pad=4)
        axes.set_title(_mark(axes, edges, outcomes), loc="right", fontsize="small", color=GREY, pad=4)

    last = panels[-1]
    if span is None:
        last.set(xlabel="step", ylim=(0, 1.25 * top))
        last.xaxis.set_major_formatter("{x:,.0f}")
        last.yaxis.set_major_formatter("{x:,g}")  # A power of ten above the axis would meet the title.
        last.locator_params(axis="x", nbins=10)
    else:
        _show_classes(last, setting["c_class"], top)
        dated(last)
        last.set_xlabel(f"{source['start'][:10]} to {source['end'][:10]}, UT; {timing([source], setting)}")
    last.set_xlim(edges[0], edges[-1])
    figure.supylabel("released energy" if span is None else "GOES class", fontsize="medium", x=0.005)
    handles = [
        Patch(color=PALE_GREY, label="observed"),
        key(f"threshold {chosen.threshold:g}", **_THRESHOLD),
        key("free run", color="black"),
        *[key("analysis", color=BLUE)] * (len(methods) > 1),
        *[key("truth", **_TRUTH)] * bool(hidden_truth),
        *[Patch(color=_GAP, label="not observed")] * bool(np.isnan(observed).any()),
        *(key(one, linestyle="none", **look) for one, _, look in _MARKS.values()),
    ]
    figure.legend_below(handles, len(handles))
    return figure


def _mark(axes: Axes, edges: Floats, events: pd.DataFrame) -> str:
    """Mark the events along the top of a panel, and return their counts in words."""
    counts, outcomes = [], events["outcome"].to_numpy()
    bins = events["observed_bin"].fillna(events["modelled_bin"]).to_numpy(int)
    for outcome, (one, many, look) in _MARKS.items():
        own = bins[outcomes == outcome]
        times, place = (edges[own] + edges[own + 1]) / 2, axes.get_xaxis_transform()
        axes.plot(times, [0.92] * len(own), " ", transform=place, clip_on=False, in_layout=False, label=one, **look)
        counts.append(f"{len(own):,} {one if len(own) == 1 else many}")
    return ", ".join(counts)


def _show_classes(axes: Axes, c_class: float, top: float) -> None:
    """On a cube-root scale, C flares can be seen beside X flares."""
    axes.set_yscale("function", functions=(np.cbrt, lambda root: root**3))
    energies = energy_of_flux(np.array(list(_CLASSES.values())), c_class)
    axes.set_yticks(energies, list(_CLASSES), fontsize="small")
    axes.set_ylim(0, 1.8 * top)
