"""An ensemble's results, as the terminal shows them."""

from collections.abc import Iterable, Iterator

import pandas as pd

from ensemble.assimilation.evidence import STATE_KEY, SURROGATES_KEY, state_sheets, surrogate_sheets
from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.skill import comparison, consecutive
from ensemble.assimilation.streaks import streak_sheets
from ensemble.assimilation.summary import MEASURES_KEY, answers, cautions, method_sheets, skill_sheets
from ensemble.base.labels import FREE_RUN
from ensemble.base.text_tables import Sheet, Shown
from ensemble.store import Results


def show(
    results: Results, *, verbose: bool = False, quick: bool = False, every_threshold: bool = False
) -> Iterator[Shown]:
    """Yield the table of methods, and last what stays on the screen: the answer, and that of any forecast.

    If `quick` and not `verbose`, leave out the errors of the final lattices, which take seconds.
    """
    states = verbose or not quick
    table = comparison(results, states=states)
    if table.empty:
        return
    if verbose:
        yield from _details(results, table)
    else:
        if _is_like_the_papers(results):
            yield from streak_sheets(results, consecutive(results), only=(FREE_RUN, "4dvar"))
        yield from [*method_sheets(results, table, every_threshold=every_threshold), *surrogate_sheets(results)]
    said = list(cautions(results, table, verbose=verbose, states=states))
    yield from ["", *said, *headlines(results, table)]
    if "forecasts" in results.tables:
        from ensemble.assimilation.predictability.summary import QUESTION, forecast_findings

        findings = forecast_findings(results)
        yield from findings.sheets
        if findings.answers:
            yield from ["", QUESTION]
            yield from findings.answers
        yield from ["", *(line for line in findings.cautions if line not in said)]


def _is_like_the_papers(results: Results) -> bool:
    """Whether the ensemble is 4D-VAR on synthetic observations under several drivers."""
    experiment = results.manifest["experiment"]
    several = experiment["drivers"]["count"] > 1 and not results.manifest["observation_sets"]
    return several and any(method["name"] == "4dvar" for method in experiment["methods"])


def _details(results: Results, table: pd.DataFrame) -> Iterator[Shown]:
    yield from streak_sheets(results, consecutive(results))
    key = f"{MEASURES_KEY} The report has every difference, with its interval."
    yield from _with_key(skill_sheets(results, table), key)
    yield from _with_key(state_sheets(results, table), STATE_KEY)
    yield from _with_key([*surrogate_sheets(results, each_record=True), *surrogate_sheets(results)], SURROGATES_KEY)
    if found := list(answers(results, table)):
        intervals = " Brackets: 95% intervals of the differences." * bool(table["difference_low"].notna().any())
        yield from ["", f"Each method against its controls.{intervals}"]
        yield from found


def _with_key(sheets: Iterable[Sheet], key: str) -> list[Shown]:
    return [*found, "", key] if (found := list(sheets)) else []
