"""An ensemble's comparison in words and small tables, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ensemble.comparison import FREE_RUN, MEASURES, grouped, sweeps
from ensemble.sheets import Sheet
from ensemble.store import Results
from model.scoring.skill import FEWEST_SETS

REACHABLE_CLASSES = 50
"""A bin rarely passes this many times the energy of a C1 flare: 400, in the paper's model."""


def label(values: Mapping[str, Any]) -> str:
    """Name a method's variant or a setting by its swept options."""
    options = [
        f"{key.partition('_')[2]} {value}"
        for key, value in values.items()
        if key.startswith(("model_", "window_", "method_")) and not pd.isna(value)
    ]
    if "method" not in values:
        return ", ".join(options)
    name = "free run" if values["method"] == FREE_RUN else values["method"]
    return f"{name} ({', '.join(options)})" if options else name


def figure(value: float, digits: int, sign: str = "") -> str:
    """Format a figure, or a dash if there is none."""
    return "-" if pd.isna(value) else f"{value:{sign}.{digits}f}"


def lead_threshold(rows: pd.DataFrame) -> float:
    """Return the middle one of the rows' thresholds."""
    thresholds = sorted(rows["threshold"].unique())
    return float(thresholds[len(thresholds) // 2])


def at_lead_threshold(results: Results, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a title and the rows of each setting at its middle threshold, by which the answer is given."""
    for keys, rows in grouped(table, sweeps(results)[0]):
        if len(rows):
            lead = lead_threshold(rows)
            yield ", ".join(filter(None, [label(keys), f"threshold {lead:g}"])), rows[rows["threshold"] == lead]


def answers(results: Results, summary: pd.DataFrame) -> Iterator[str]:
    """Say of each method whether it beat its controls, and by how much."""
    for title, part in at_lead_threshold(results, summary):
        for keys, rows in grouped(part.dropna(subset="control"), ["method", *sweeps(results)[1], "control"]):
            by_measure = {row["measure"]: row for row in rows.to_dict("records")}
            control = "the free run" if keys["control"] == FREE_RUN else f"its control, {keys['control']}"
            claims = [_claim(by_measure[name]) for name in ("observed_matched", "false_alarms")]
            yield f"{label(keys)} against {control} ({title}): {'; '.join(claims)}."


def _claim(row: Mapping[Any, Any]) -> str:
    measure = MEASURES[row["measure"]]
    values = " against ".join(figure(row[name], measure.digits) for name in ("value", "control_value"))
    return f"{measure.title} {values}, {row['verdict']}{_interval(row, ' (', ')')}"


def _interval(row: Mapping[Any, Any], before: str = "", after: str = "") -> str:
    if pd.isna(row["difference_low"]):
        return ""
    low, high = (figure(row[f"difference_{end}"], MEASURES[row["measure"]].digits, "+") for end in ("low", "high"))
    return f"{before}{low} to {high}{after}"


def cautions(results: Results, summary: pd.DataFrame) -> Iterator[str]:
    """Say what the figures do not show."""
    if summary.empty:
        return
    if (sets := summary["sets"].min()) < FEWEST_SETS:
        yield f"An interval needs {FEWEST_SETS} observation sets, and there are {sets}: no difference is established."
    if summary.loc[summary["measure"] == "observed_matched", "value"].isna().any():
        yield "At some thresholds no event was observed, so Q and the match rates are missing there."
    yield "A lower cost, or fewer false alarms, shows nothing alone: a run with no large avalanche has both."
    yield "These are fits to the past, not forecasts."
    if results.manifest["observation_sets"]:
        reach = REACHABLE_CLASSES * results.manifest["settings"][0]["c_class"]
        yield (
            f"The model's bins rarely pass {reach:g} (about X3), "
            "so the largest flares can be matched in time but not in size."
        )


def skill_sheets(results: Results, summary: pd.DataFrame) -> Iterator[Sheet]:
    """Yield, for each setting and threshold, every measure of every method beside its control's."""
    of_setting, of_method = sweeps(results)
    for keys, part in grouped(summary, [*of_setting, "threshold"]):
        sizes = f"threshold {keys['threshold']:g}, {part['members'].iloc[0]:,} members"
        title = ", ".join(filter(None, [label(keys), sizes, f"{part['sets'].iloc[0]:,} observation sets"]))
        rows, compared = [], part.dropna(subset="control")
        for variant, lines in grouped(part if compared.empty else compared, ["method", *of_method, "control"]):
            control = "" if compared.empty else label({"method": variant["control"]})
            for index, row in enumerate(lines.to_dict("records")):
                measure = MEASURES[row["measure"]]
                rows.append(
                    [
                        *(("", "") if index else (label(variant), control)),
                        measure.title,
                        *(figure(row[name], measure.digits) for name in ("value", "control_value")),
                        figure(row["difference"], measure.digits, "+"),
                        _interval(row) or "-",
                        "" if compared.empty else row["verdict"],
                    ]
                )
            if compared.empty or variant["control"] == FREE_RUN:
                seconds = lines["seconds"].iloc[0], part["seconds"].iloc[0]
                rows.append(["", "", "seconds a member", *(figure(each, 2) for each in seconds), "", "", ""])
        header = ["method", "control", "measure", "value", "control's", "difference", "95% interval", "verdict"]
        yield Sheet(title, header, rows, words=3)


def streak_sheets(results: Results, consecutive: pd.DataFrame) -> Iterator[Sheet]:
    """Yield the paper's Table 1 for each method, with the free run's counts in brackets."""
    for title, part in at_lead_threshold(results, consecutive):
        free = part[part["method"] == FREE_RUN]
        methods = part[part["method"] != FREE_RUN]
        for keys, own in grouped(part if methods.empty else methods, ["method", *sweeps(results)[1]]):
            rows = []
            for n in range(1, max(own["n"].max(), free["n"].max()) + 1):
                pair = [table[table["n"] == n] for table in (own, free)]
                counts = [_pair(table[name].head(1) for table in pair) for name in ("matches", "misses", "exhausted")]
                spread = [
                    f"{alarms}: {_pair(table.loc[table['false_alarms'] == alarms, 'runs'] for table in pair)}"
                    for alarms in sorted({*pd.concat(pair).query("runs > 0")["false_alarms"]})
                ]
                rows.append([str(n), *counts, ", ".join(spread)])
            header = ["event", "matched", "missed", "no such event", "false alarms since the last match: runs"]
            yield Sheet(f"Consecutive matches of {label(keys)} [free run], {title}", header, rows)


def _pair(counts: Iterator[pd.Series]) -> str:
    return "{} [{}]".format(*(int(each.sum()) for each in counts))
