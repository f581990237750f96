"""The skill and the reliability of a twin experiment's forecasts."""

from functools import lru_cache
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ensemble.assimilation.predictability import skill
from ensemble.assimilation.predictability.summary import REFERENCES, forecast_label, large_label
from ensemble.base.errors import InputError
from ensemble.base.labels import FREE_RUN, titled
from ensemble.figures.canvas import Canvas, Folder, literal
from ensemble.figures.diagrams import reliability_diagrams
from ensemble.figures.marks import GREY, REFERENCE_LINE, key, style, with_interval
from ensemble.figures.selection import Selection

_kept_skill, _kept_reliability = map(lru_cache(maxsize=1), (skill.forecast_skill, skill.forecast_reliability))
_CONTROLS: dict[str, dict[str, Any]] = {
    FREE_RUN: {"color": "black", "marker": "s", "markersize": 4},
    skill.UNRELATED: {"color": "#9aa0a8", "marker": "x", "markersize": 4.5},
    skill.CEILING: {"color": GREY, "marker": "^", "markersize": 5, "markerfacecolor": "white"},
}


def skill_by_lead(results: Folder, **where: Any) -> Figure:
    """Draw the Brier skill score of a twin's forecasts by lead time, with 95% intervals, beside the references.

    Args:
        results: The folder of a twin experiment with a `forecast` section, or its `Results`.
        **where: Values of the tables' columns, which choose the setting and the methods.
    """
    chosen = Selection.of(results, where)
    lines = _forecasters(chosen, _kept_skill(chosen.results))
    shares = lines[0][1]["large"].unique()
    figure = Canvas(1.5 + 0.2 * (len(lines) // 2) + 2 * len(shares), chosen.headed("Forecast skill by lead time"))
    panels, handles = figure.panels(len(shares), sharex=True), [key(REFERENCES[skill.CLIMATOLOGY], **REFERENCE_LINE)]
    for index, (keys, rows) in enumerate(lines):
        look = _CONTROLS.get(keys["method"]) or style(index - 1)
        handles.append(key(literal(forecast_label(keys), 26), **look))
        for axes, share in zip(panels, shares, strict=True):
            own = rows[rows["large"] == share]
            places = own["lead"] + 0.3 * ((index + 0.5) / len(lines) - 0.5)
            with_interval(axes, places, own["skill"], own["low"], own["high"], across=False, linestyle="-", **look)
    for axes, share in zip(panels, shares, strict=True):
        axes.axhline(0, **REFERENCE_LINE)
        # Skill has no lower bound, and one interval of a rare event would flatten all the rest.
        least = min(rows.loc[rows["large"] == share, "skill"].min() for _, rows in lines)
        if axes.get_ylim()[0] < (floor := min(-1.0, 1.1 * least)):
            axes.set_ylim(floor, 1)
        axes.set_title(large_label(share), fontsize="medium")
        axes.set_ylabel("Brier skill score")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    panels[-1].set_xlabel(f"lead time, in intervals of {chosen.setting['interval']:,} steps")
    figure.legend_below(handles, 2)
    return figure


def reliability(results: Folder, *, large: float | None = None, lead: int = 1, **where: Any) -> Figure:
    """Draw how often a large avalanche came, against the probability that a twin experiment gave it.

    Args:
        results: The folder of a twin experiment with a `forecast` section, or its `Results`.
        large: One of the experiment's shares of large avalanches. By default, the largest share.
        lead: The interval ahead, from 1.
        **where: Values of the tables' columns, which choose the setting and the methods.
    """
    chosen = Selection.of(results, where)
    table = _kept_reliability(chosen.results)
    lines = _forecasters(chosen, table)
    large = table["large"].max() if large is None else large
    points = [(forecast_label(keys), rows[(rows["large"] == large) & (rows["lead"] == lead)]) for keys, rows in lines]
    if points[0][1].empty:
        shares = ", ".join(f"{share:g}" for share in table["large"].unique())
        raise InputError(f"{chosen.results.folder} has forecasts for large {shares}, leads 1 to {table['lead'].max()}")
    title = titled(chosen.setting["columns"], large_label(large), f"interval {lead}")
    return reliability_diagrams(title, points, ["probability", "rate", "low", "high", "forecasts"])


def _forecasters(chosen: Selection, table: pd.DataFrame) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    if table.empty:
        raise InputError(f"{chosen.results.folder} has no verified forecasts: only a twin knows what came next")
    own = chosen.rows(table)
    references = skill.UNRELATED, skill.CEILING
    return chosen.methods(own) + [({"method": name}, own[own["method"] == name]) for name in references]
