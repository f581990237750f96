"""An ensemble's comparison in words and small tables, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ensemble.assimilation.labels import label, titled
from ensemble.assimilation.skill import FREE_RUN, MEASURES, grouped, sweeps
from ensemble.base.phrases import counted, listed
from ensemble.base.text_tables import Answer, Claim, Sheet, bounds, figure
from ensemble.records.parsing.goes_classes import class_of
from ensemble.store import Results
from model.scoring.classes import flux_of_energy
from model.scoring.skill import FEWEST_SETS

REACHABLE_CLASSES = 50
"""A bin rarely passes this many times the energy of a C1 flare: 400, in the paper's model."""
MEASURES_KEY = (
    "Matched events are shares of those observed, and false alarms and seconds are for one run. "
    "CSI is matches / (matches + misses + false alarms). The cost ratio is to the free run's."
)
STREAKS_KEY = (
    "The paper's Table 1 follows the runs that have matched every event so far, and counts what they did with the "
    "next one. Its last column sorts those that matched it by their false alarms on the way: 0: 3 is three runs with "
    "none. The free run's counts are in brackets."
)


def lead_threshold(rows: pd.DataFrame) -> float:
    """Return the middle one of the rows' thresholds."""
    thresholds = sorted(rows["threshold"].unique())
    return float(thresholds[len(thresholds) // 2])


def at_lead_threshold(results: Results, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a title and the rows of each setting at its middle threshold, by which the answer is given."""
    for keys, rows in grouped(table, sweeps(results)[0]):
        if len(rows):
            lead = lead_threshold(rows)
            yield titled(keys, f"threshold {lead:g}"), rows[rows["threshold"] == lead]


def answers(results: Results, summary: pd.DataFrame) -> Iterator[Answer]:
    """Say of each method whether it beat its controls, and by how much."""
    for title, part in at_lead_threshold(results, summary):
        for keys, rows in grouped(part.dropna(subset="control"), ["method", *sweeps(results)[1], "control"]):
            by_measure = {row["measure"]: row for row in rows.to_dict("records")}
            control = "the free run" if keys["control"] == FREE_RUN else f"its control, {keys['control']}"
            claims = [_claim(by_measure[name]) for name in ("observed_matched", "false_alarms")]
            yield Answer(f"{label(keys)} against {control} ({title})", claims)


def _claim(row: Mapping[Any, Any]) -> Claim:
    measure = MEASURES[row["measure"]]
    values = " against ".join(figure(row[name], measure.digits) for name in ("value", "control_value"))
    interval = bounds(row["difference_low"], row["difference_high"], measure.digits, "+")
    return Claim(f"{measure.short} {values}", worded_verdict(row, "difference_low"), interval)


def worded_verdict(row: Mapping[Any, Any] | pd.Series, low: str) -> str:
    """Return a row's verdict or, if it has no interval in the column `low`, what is lacking."""
    if not pd.isna(row[low]):
        return row["verdict"]
    return f"too few {'sets' if row['sets'] < FEWEST_SETS else 'events'} to tell"


def few_sets(results: Results, sets: int) -> Iterator[str]:
    """Say, if `sets` are too few for an interval, how to get more."""
    if sets < FEWEST_SETS:
        files, observations = results.manifest["observation_sets"], results.manifest["experiment"]["observations"]
        if (len(files) or observations["count"]) >= FEWEST_SETS:
            advice = "The others are not done."
        elif files:
            advice = "More drivers do not help: add regions or files, and run into a new folder."
        else:
            advice = "More drivers do not help: raise observations.count."
        yield f"A verdict needs {FEWEST_SETS} observation sets, and these figures are from {sets}. {advice}"


def cautions(results: Results, summary: pd.DataFrame) -> Iterator[str]:
    """Say what the figures do not show."""
    if summary.empty:
        return
    yield from few_sets(results, summary["sets"].min())
    if summary.loc[summary["measure"] == "observed_matched", "value"].isna().any():
        yield "At some thresholds no event was observed, so Q and the match rates are missing there."
    yield "A lower cost, or fewer false alarms, shows nothing alone: a run with no large avalanche has both."
    yield "These are fits to the past, not forecasts."
    if results.manifest["observation_sets"]:
        yield from dict.fromkeys(map(_thresholds_as_classes, results.manifest["settings"]))
        reach = REACHABLE_CLASSES * results.manifest["settings"][0]["c_class"]
        yield (
            f"The model's bins rarely pass {reach:g} (about X3), "
            "so the largest flares can be matched in time but not in size."
        )


def _thresholds_as_classes(setting: Mapping[str, Any]) -> str:
    pairs = [f"{each:g} is {class_of(flux_of_energy(each, setting['c_class']))}" for each in setting["thresholds"]]
    return f"As a GOES class, threshold {listed(pairs)}."


def skill_sheets(results: Results, summary: pd.DataFrame) -> Iterator[Sheet]:
    """Yield, for each setting and threshold, a row of every measure for each method."""
    header = ["method", *(measure.short for measure in MEASURES.values()), "seconds"]
    for title, part in _by_threshold(results, summary):
        rows = []
        for variant, lines in grouped(part, ["method", *sweeps(results)[1]]):
            values = dict(zip(lines["measure"], lines["value"], strict=True))
            figures = (figure(values[name], measure.digits) for name, measure in MEASURES.items())
            rows.append([label(variant), *figures, figure(lines["seconds"].iloc[0], 2)])
        yield Sheet(title, header, rows)


def difference_sheets(results: Results, summary: pd.DataFrame) -> Iterator[Sheet]:
    """Yield, for each setting and threshold, every measure of every method beside its control's."""
    header = ["method", "control", "measure", "value", "control's", "difference", "95% interval", "verdict"]
    for title, part in _by_threshold(results, summary.dropna(subset="control")):
        rows = []
        for variant, lines in grouped(part, ["method", *sweeps(results)[1], "control"]):
            for index, row in enumerate(lines.to_dict("records")):
                measure = MEASURES[row["measure"]]
                rows.append(
                    [
                        *(("", "") if index else (label(variant), label({"method": variant["control"]}))),
                        measure.title,
                        *(figure(row[name], measure.digits) for name in ("value", "control_value")),
                        figure(row["difference"], measure.digits, "+"),
                        bounds(row["difference_low"], row["difference_high"], measure.digits, "+") or "-",
                        worded_verdict(row, "difference_low"),
                    ]
                )
        yield Sheet(title, header, rows, words=3)


def _by_threshold(results: Results, summary: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for keys, rows in grouped(summary, [*sweeps(results)[0], "threshold"]):
        sizes = counted(rows["members"].iloc[0], "member"), counted(rows["sets"].iloc[0], "observation set")
        yield titled(keys, f"threshold {keys['threshold']:g}", *sizes), rows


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
            header = ["event", "matched", "missed", "no such event", "false alarms since last match: runs"]
            yield Sheet(f"Consecutive matches of {label(keys)} [free run], {title}", header, rows)


def _pair(counts: Iterator[pd.Series]) -> str:
    return "{} [{}]".format(*(int(each.sum()) for each in counts))
