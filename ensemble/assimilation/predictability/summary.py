"""The summary of an ensemble's forecasts, for the terminal and the report alike."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.predictability.skill import CEILING, CLIMATOLOGY, UNRELATED, forecast_skill, next_event_skill
from ensemble.assimilation.skill import grouped, sweeps
from ensemble.assimilation.summary import few_sets, worded_verdict
from ensemble.base.blocks import RELIABILITY, Block, Caution, Picture
from ensemble.base.labels import FREE_RUN, label, titled
from ensemble.base.phrases import counted
from ensemble.base.text_tables import Answer, Claim, Sheet, bounds, figure
from ensemble.store import Results

REFERENCES = {CLIMATOLOGY: "climatology", UNRELATED: "unrelated states", CEILING: "true state (ceiling)"}
_SKILL = (
    "Skill against climatology, with 95% intervals, which may run off the bottom. Forecasts from unrelated "
    "states know nothing of the lattice. Those from the true state are the ceiling for any method."
)
_NOT_FORECASTS = (
    "The tables forecasts and next_events say what the fitted lattice does next, in its own steps and energies. These "
    "forecasts are not verified, and they are not forecasts of the Sun, so none is shown here.",
    "The lattice is loaded at one fixed pace, however active the Sun is. It can then explain a quiet spell only by "
    "storing energy, so it expects a large avalanche just when a region has died down.",
    "To forecast real regions, use observations of kind region-days. That sets the pace from each region's activity, "
    "and gives calibrated and verified probabilities of M and X flares.",
)


def forecast_findings(results: Results, drawn: Iterable[Mapping[str, Any]] = ()) -> Iterator[Block]:
    """Yield the skill of a twin's forecasts, with pictures of the settings `drawn`; for files, why none is shown."""
    observations = results.manifest["experiment"]["observations"]
    if observations["kind"] != "synthetic":
        yield from map(Caution, _NOT_FORECASTS)
        return
    if len(skill := forecast_skill(results)):
        yield from _skill_sheets(results, skill)
        if answers := list(_answers(results, skill)):
            yield "Did the forecasts beat climatology? In brackets, any 95% interval of the skill."
            yield from answers
        yield Caution("Skill is 1 for a perfect forecast and 0 for climatology. Few runs add noise, which lowers it.")
        yield from map(Caution, few_sets(results, skill["sets"].min()))
    if observations["same_state"] and not observations["truth"]:
        yield Caution(
            "Members start from the truth's state, which flatters early forecasts. "
            "For a test of the methods, set observations.same_state to false."
        )
    for where in drawn:
        yield from [Picture("skill_by_lead", _SKILL, where), Picture("reliability", RELIABILITY, where)]


def forecast_label(values: Mapping[str, Any]) -> str:
    """Name a method's variant, or a reference."""
    return REFERENCES.get(values["method"]) or label(values)


def large_label(share: float) -> str:
    """Name the avalanches that count as large."""
    return f"top {100 * share:g}% of avalanches"


def _title(keys: Mapping[str, Any], *more: str) -> str:
    return titled(keys, large_label(keys["large"]), *more)


def _skill(row: Mapping[Any, Any]) -> str:
    return str(Claim(figure(row["skill"], 2), interval=bounds(row["low"], row["high"], 2)))


def _skill_sheets(results: Results, skill: pd.DataFrame) -> Iterator[Sheet]:
    of_setting, of_method = sweeps(results)
    keys, variant = [*of_setting, "large"], ["method", *of_method]
    pairs = zip(grouped(skill, keys), grouped(next_event_skill(results), keys), strict=True)
    for (values, by_lead), (_, by_quantity) in pairs:
        names = [forecast_label(each) for each, _ in grouped(by_lead, variant)]
        rows = []
        for title, key, table in (
            ("interval {lead}", "lead", by_lead),
            ("next one's {quantity}", "quantity", by_quantity),
        ):
            for which, part in grouped(table, [key]):
                control, *others = part.to_dict("records")
                rates = [figure(control.get(name, np.nan), 2) for name in ("rate", "probability")]
                rows.append([title.format(**which), *rates, *map(_skill, others)])
        forecasts, sets = by_lead[["forecasts", "sets"]].iloc[0]
        sizes = f"{counted(forecasts, 'forecast')} in {counted(sets, 'observation set')}"
        header = ["forecast of", "observed rate", "climatology's", *names[1:]]
        yield Sheet(f"Skill against climatology: {_title(values, sizes)}", header, rows)


def _answers(results: Results, skill: pd.DataFrame) -> Iterator[Answer]:
    of_setting, of_method = sweeps(results)
    for keys, part in grouped(skill[skill["lead"] == 1], [*of_setting, "large"]):
        rows = part.to_dict("records")
        free, ceiling = (_skill(row) for name in (FREE_RUN, CEILING) for row in rows if row["method"] == name)
        for row in (row for row in rows if row["method"] not in (*REFERENCES, FREE_RUN)):
            name = label({key: row[key] for key in ("method", *of_method)})
            own = f"Brier skill score {figure(row['skill'], 2)}"
            claim = Claim(own, worded_verdict(row, "low"), bounds(row["low"], row["high"], 2))
            controls = Claim(f"free run {free}, ceiling {ceiling}")
            yield Answer(f"{name} ({_title(keys, 'next interval')})", [claim, controls])
