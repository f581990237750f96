"""Forecasts of real active regions by a lattice, drawn from a `region-days` folder.

Further keywords choose a setting by its swept options, such as `model_size=24`. The default is the first.
"""

from datetime import date
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ensemble.base.errors import InputError
from ensemble.base.labels import FREE_RUN
from ensemble.base.phrases import listed
from ensemble.figures.canvas import WIDE, Canvas, Folder, literal, opened
from ensemble.figures.diagrams import reliability_diagrams, roc_diagram
from ensemble.figures.marks import GREY, PALE_GREY, REFERENCE_LINE, VERMILION, dated, estimates, key, name_rows, style
from ensemble.forecasts.times import read_time, timestamp
from ensemble.records.parsing.arguments import parse_region
from ensemble.regions.names import CLIMATOLOGY, HISTORY, REGION_DAYS, WITH_HISTORY
from ensemble.regions.summary import Verification, by_method, method_label

_CLASSES = {"B1": 1e-7, "C1": 1e-6, "M1": 1e-5, "X1": 1e-4, "X10": 1e-3}
_FLOOR, _DAY = 3e-7, pd.Timedelta(days=1)


def region_history(
    results: Folder,
    region: int | None = None,
    *,
    issued: str | date | None = None,
    flare_class: str = "M",
    horizon_hours: int = 24,
    **where: Any,
) -> Figure:
    """Draw one region through time: its flares, the fit up to one issue, and the daily probabilities.

    Args:
        results: A `region-days` folder, or its `Results`.
        region: A NOAA region that has forecasts. By default, the one with the most days on which such a flare came.
        issued: The day whose fit is shown. By default, the one with the most flares in the days before it.
        flare_class: `M` or `X`.
        horizon_hours: 24 or 48.
        **where: The values of swept options.
    """
    chosen = _chosen(results, flare_class, horizon_hours, where)
    forecasts = _of_region(chosen.rows("region_forecasts"), region)
    region, days = int(forecasts["region"].iloc[0]), forecasts[forecasts["method"] == HISTORY]
    cases = chosen.rows("cases", region=region, issued=days["issued"]).set_index("issued")
    day = cases["flares"].idxmax() if issued is None else timestamp(read_time(issued, "issued"))
    if day not in cases.index:
        there = listed([f"{each:%F}" for each in cases.index], 14)
        raise InputError(f"region {region} has no forecast issued at {day:%F %R}: it has those of {there}")

    figure = Canvas(6.0, f"Region {region}", width=WIDE)
    flares, fit, daily = figure.panels(3, sharex=True)
    looks = {name: style(index) for index, (name, _) in enumerate(by_method(forecasts))}
    looks[CLIMATOLOGY] = {"color": GREY, "linestyle": ":"}
    own = chosen.rows("flares", region=region)
    flares.vlines(own["peak"], _FLOOR, own["flux"], "black", linewidth=0.7)
    fits = chosen.rows("fits", region=region, issued=day)
    _draw_fit(fit, fits[fits["driver"] == fits["driver"].min()], day, looks)
    for axes, title in (flares, "its flares"), (fit, f"the fit up to {day:%d %b}, as the class of each bin's energy"):
        axes.set_yscale("log")
        axes.set_yticks(list(_CLASSES.values()), list(_CLASSES))
        axes.set(ylim=(_FLOOR, max(3e-4, 2 * own["flux"].max())))
        axes.minorticks_off()
        axes.set_title(title, loc="left", fontsize="medium")

    for start in days.loc[days["occurred"].fillna(False).astype(bool), "issued"]:
        daily.axvspan(start, start + _DAY, color=VERMILION, alpha=0.12, linewidth=0)
    for name, rows in by_method(forecasts):
        probability = rows.set_index("issued")["probability"].asfreq("D")
        daily.plot(pd.DatetimeIndex(probability.index) + _DAY / 2, probability, linewidth=1.1, **looks[name])
    back = pd.Timedelta(days=chosen.results.manifest["experiment"]["observations"]["history_days"])
    daily.set(ylim=(0, 1), xlim=(cases.index[0] - back - _DAY / 2, cases.index[-1] + 2 * _DAY))
    daily.set_title(f"probability of {flare_class}1.0 or more in {horizon_hours} hours", loc="left", fontsize="medium")
    daily.set_xlabel(f"{cases.index[0]:%Y}, UT", color=GREY)
    dated(daily)
    for axes in flares, fit, daily:
        axes.axvline(day, **REFERENCE_LINE)  # type: ignore[arg-type]
    marks = [Patch(color=PALE_GREY, label="observed"), Patch(color=VERMILION, alpha=0.2, label="such a flare came")]
    figure.legend_below([*(key(literal(name, 24), **look) for name, look in looks.items()), *marks], 6)
    return figure


def region_skill(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24, **where: Any) -> Figure:
    """Draw each method's Brier skill score, and its gain on its control, with 95% intervals.

    The arguments are as for `region_history`.
    """
    chosen = _chosen(results, flare_class, horizon_hours, where)
    scores, differences = chosen.rows("scores"), chosen.rows("differences", against=[FREE_RUN, HISTORY])
    names = [method_label(row) for row in scores.to_dict("records")]
    figure = Canvas(1.7 + 0.36 * len(names), f"Skill: {chosen.title}")
    whole, gain = figure.panels(2, 2, sharey=True)
    estimates(whole, range(len(names)), scores, "bss", **style(0))
    controls = {FREE_RUN: ("gain on the free run", style(1)), HISTORY: ("gain on history alone", style(2))}
    for against, (_, look) in controls.items():
        rows = differences[differences["against"] == against]
        places = [names.index(method_label(row)) for row in rows.to_dict("records")]
        estimates(gain, places, rows, "difference", **look)
    for axes, title in (whole, "Brier skill score"), (gain, "gain"):
        name_rows(axes, [literal(name, 24) for name in names], title)
    figure.legend_below([key(name, **look) for name, look in controls.values()], 2)
    return figure


def region_roc(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24, **where: Any) -> Figure:
    """Draw each method's ROC curve. The arguments are as for `region_history`."""
    chosen = _chosen(results, flare_class, horizon_hours, where)
    return roc_diagram(chosen.title, list(by_method(chosen.rows("region_forecasts"))))


def region_reliability(results: Folder, *, flare_class: str = "M", horizon_hours: int = 24, **where: Any) -> Figure:
    """Draw how often flares came against each method's probability. The arguments are as for `region_history`."""
    chosen = _chosen(results, flare_class, horizon_hours, where)
    table = chosen.rows("reliability")
    table = table[~table["method"].isin([CLIMATOLOGY, WITH_HISTORY + FREE_RUN])]
    return reliability_diagrams(chosen.title, list(by_method(table)))


def _chosen(folder: Folder, flare_class: str, horizon_hours: int, where: dict[str, Any]) -> Verification:
    return Verification.chosen(opened(folder, REGION_DAYS), flare_class, horizon_hours, where)


def _of_region(forecasts: pd.DataFrame, region: int | None) -> pd.DataFrame:
    """Return one region's forecasts. Four digits, as SWPC writes them, also name the five-digit region."""
    ranked = forecasts.groupby("region")["occurred"].sum().sort_values(ascending=False, kind="stable").index
    try:
        asked = ranked[0] if region is None else parse_region(region)
    except ValueError as error:
        raise InputError(f"region: {error}") from None
    for number in asked, asked + 10_000:
        if number in ranked:
            return forecasts[forecasts["region"] == number]
    raise InputError(f"region {region} has no forecasts. The most active that do are {listed(list(map(str, ranked)))}")


def _draw_fit(axes: Axes, fits: pd.DataFrame, day: Any, looks: dict[str, dict[str, Any]]) -> None:
    for index, (name, rows) in enumerate(by_method(fits)):
        edges = day + pd.to_timedelta([*rows["hours"], 0], "h")
        observed, modelled = ([*rows[each].clip(lower=_FLOOR / 2), 0] for each in ("observed_flux", "modelled_flux"))
        if not index:
            axes.fill_between(edges, _FLOOR / 2, observed, step="post", color=PALE_GREY, linewidth=0)
        axes.step(edges, [*modelled[:-1], modelled[-2]], where="post", color=looks[name]["color"], linewidth=1.1)
