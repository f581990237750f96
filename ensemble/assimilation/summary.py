"""An ensemble's comparison in words and small tables, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ensemble.assimilation.hours import hours, timings
from ensemble.assimilation.skill import EVERY_MEASURE, MEASURES, UNRELATED, grouped, sweeps
from ensemble.assimilation.stored import setting_of
from ensemble.base.labels import FREE_RUN, label, titled
from ensemble.base.phrases import counted, listed, reading_doubts
from ensemble.base.text_tables import Answer, Claim, Sheet
from ensemble.store import Results
from model.scoring.classes import flux_of_energy
from model.scoring.skill import FEWEST_SETS

PAPERS_SIZE = 48
REACHABLE_CLASSES = 50
"""A bin rarely passes this many times the energy of a C1 flare: 400, in the paper's model."""
MEASURES_KEY = (
    "Matched events are shares of those observed, and false alarms and seconds are for one run. "
    "The critical success index (CSI) is matches / (matches + misses + false alarms). The cost ratio is to the free "
    "run's. In a one-to-one match, the two peaks are at most one bin apart, and neither is matched twice. "
    "In brackets, 95% intervals."
)
_BRIEF = ["observed_matched", "strict_matched", "false_alarms", "curvature_correlation"]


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
    for title, part in at_lead_threshold(results, summary[summary["measure"].isin(MEASURES)]):
        for keys, rows in grouped(part.dropna(subset="control"), ["method", *sweeps(results)[1], "control"]):
            by_measure = {row["measure"]: row for row in rows.to_dict("records")}
            control = "the free run" if keys["control"] == FREE_RUN else f"its control, {keys['control']}"
            claims = [_claim(by_measure[name]) for name in ("observed_matched", "false_alarms")]
            yield Answer(f"{label(keys)} against {control} ({title})", claims)


def _claim(row: Mapping[Any, Any]) -> Claim:
    measure = MEASURES[row["measure"]]
    values = " against ".join(measure.shown(row[name]) for name in ("value", "control_value"))
    interval = measure.bounds(row["difference_low"], row["difference_high"], "+")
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


def cautions(results: Results, summary: pd.DataFrame, *, verbose: bool = True, states: bool = True) -> Iterator[str]:
    """Say what the figures do not show. Unless `verbose`, leave out what holds for every ensemble.

    `states` says whether the errors of the final lattices were asked for.
    """
    if summary.empty:
        return
    sources, settings = results.manifest["observation_sets"], results.manifest["settings"]
    yield from reading_doubts(results.manifest.get("notes", []))
    yield from few_sets(results, summary["sets"].min())
    if verbose:
        if summary.loc[summary["measure"] == "observed_matched", "value"].isna().any():
            yield "At some thresholds no event was observed, so Q and the match rates are missing there."
        yield "A lower cost, or fewer false alarms, shows nothing alone: a run with no large avalanche has both."
    yield "These are fits to the past, not forecasts." + " Use --verbose for every table." * (not verbose)
    if sources:
        yield from timings(sources, settings)
        yield from dict.fromkeys(map(_thresholds_as_classes, settings))
        lattice, reach = settings[0]["lattice"], REACHABLE_CLASSES * settings[0]["c_class"]
        if lattice["kind"] == "hyperdiffusion" and lattice["size"] < PAPERS_SIZE:
            yield (
                f"The energies that stand for flare classes are those of size {PAPERS_SIZE}, so at size "
                f"{lattice['size']} the large flares may be out of the model's reach."
            )
        else:
            yield (
                f"The model's bins rarely pass {reach:g} (about X3), "
                "so the largest flares can be matched in time but not in size."
            )
    elif states and _settings_in(results, summary[summary["control"] == UNRELATED]) < _settings_in(results, summary):
        yield (
            "The error of the final lattice is missing where the truth has another size, or where the folder does not "
            "hold its final state and it cannot be run again here."
        )


def _settings_in(results: Results, summary: pd.DataFrame) -> int:
    return len(list(at_lead_threshold(results, summary)))


def _thresholds_as_classes(setting: Mapping[str, Any]) -> str:
    from ensemble.records.parsing.goes_classes import class_of  # A twin needs none of the readers.

    pairs = [f"{each:g} is {class_of(flux_of_energy(each, setting['c_class']))}" for each in setting["thresholds"]]
    return f"As a GOES class, threshold {listed(pairs)}."


def method_sheets(results: Results, summary: pd.DataFrame, *, every_threshold: bool = False) -> Iterator[Sheet]:
    """Yield, for each setting at its middle threshold, the few measures by which to choose a method."""
    if len(summary) and not every_threshold:
        summary = pd.concat(rows for _, rows in at_lead_threshold(results, summary))
    return _measure_sheets(results, summary, _BRIEF, intervals=_BRIEF[:1])


def skill_sheets(results: Results, summary: pd.DataFrame) -> Iterator[Sheet]:
    """Yield, for each setting and threshold, a row of every measure for each method, with their intervals."""
    return _measure_sheets(results, summary, list(MEASURES), intervals=list(MEASURES))


def _measure_sheets(results: Results, summary: pd.DataFrame, names: list[str], intervals: list[str]) -> Iterator[Sheet]:
    for title, part in _by_threshold(results, summary):
        measures, rows = {name: EVERY_MEASURE[name] for name in names if (part["measure"] == name).any()}, []
        for variant, lines in grouped(part, ["method", *sweeps(results)[1]]):
            own = {row["measure"]: row for row in lines.to_dict("records")}
            figures = (
                measure.estimated(own[name]) if name in intervals else measure.shown(own[name]["value"])
                for name, measure in measures.items()
            )
            rows.append([label(variant), *figures, f"{own['observed_matched']['seconds']:.2f}"])
        header = {name: measure.short for name, measure in measures.items()}
        setting = setting_of(results, part)
        if width := hours(results.manifest["observation_sets"], setting, setting["bin_width"]):
            header["strict_matched"] += f" ({width})"
        if len(intervals) == 1 and part["low"].notna().any():
            header[intervals[0]] += " (95% interval)"
        yield Sheet(title, ["method", *header.values(), "seconds"], rows)


def difference_sheets(results: Results, summary: pd.DataFrame) -> Iterator[Sheet]:
    """Yield, for each setting and threshold, every measure of every method beside its control's."""
    header = ["method", "control", "measure", "value", "control's", "difference", "95% interval", "verdict"]
    for title, part in _by_threshold(results, summary.dropna(subset="control")):
        rows = []
        for variant, lines in grouped(part, ["method", *sweeps(results)[1], "control"]):
            for index, row in enumerate(lines.to_dict("records")):
                measure = EVERY_MEASURE[row["measure"]]
                names = ("", "") if index else (label(variant), label({"method": variant["control"]}))
                values = (measure.shown(row[name]) for name in ("value", "control_value"))
                interval = measure.bounds(row["difference_low"], row["difference_high"], "+") or "-"
                change = measure.shown(row["difference"], "+"), interval, worded_verdict(row, "difference_low")
                rows.append([*names, measure.title, *values, *change])
        yield Sheet(f"Differences and verdicts: {title}", header, rows, words=3)


def sizes(rows: pd.DataFrame) -> tuple[str, str]:
    """Return how many members and observation sets are behind some rows of a summary, in words."""
    return counted(rows["members"].max(), "member"), counted(rows["sets"].max(), "observation set")


def _by_threshold(results: Results, summary: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    one_to_one = " one to one" * results.manifest["experiment"]["scoring"].get("one_to_one", False)
    for keys, rows in grouped(summary, [*sweeps(results)[0], "threshold"]):
        setting = setting_of(results, rows)
        bins = setting["match_window"] // (2 * setting["bin_width"])
        reach = hours(results.manifest["observation_sets"], setting, bins * setting["bin_width"])
        within = f"matched{one_to_one} within ±{counted(bins, 'bin')}" + f" ({reach})" * bool(reach)
        yield titled(keys, f"threshold {keys['threshold']:g}", within, *sizes(rows)), rows
