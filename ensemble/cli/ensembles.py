"""Prints an ensemble's results."""

from collections.abc import Iterable

import pandas as pd

from ensemble.assimilation.evidence import STATE_KEY, SURROGATES_KEY, state_sheets, surrogate_sheets
from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.skill import comparison, consecutive
from ensemble.assimilation.streaks import streak_sheets
from ensemble.assimilation.summary import MEASURES_KEY, answers, cautions, method_sheets, skill_sheets
from ensemble.base.labels import FREE_RUN
from ensemble.base.text_tables import Sheet
from ensemble.cli.output import print_answers, print_sheet, say
from ensemble.store import Results


def print_ensemble(
    results: Results, *, verbose: bool = False, quick: bool = False, every_threshold: bool = False
) -> None:
    """Print the table of methods, and last what stays on the screen: the answer, and that of any forecast.

    If `quick` and not `verbose`, leave out the errors of the final lattices, which take seconds.
    """
    states = verbose or not quick
    table = comparison(results, states=states)
    if table.empty:
        return
    if verbose:
        _print_details(results, table)
    else:
        if _is_like_the_papers(results):
            _sheets(streak_sheets(results, consecutive(results), only=(FREE_RUN, "4dvar")))
        _sheets([*method_sheets(results, table, every_threshold=every_threshold), *surrogate_sheets(results)])
    said = list(cautions(results, table, verbose=verbose, states=states))
    _paragraph([*said, *headlines(results, table)])
    if "forecasts" in results.tables:
        from ensemble.assimilation.predictability.summary import QUESTION, forecast_findings

        findings = forecast_findings(results)
        _sheets(findings.sheets)
        if findings.answers:
            _paragraph([QUESTION])
            print_answers(findings.answers)
        _paragraph(line for line in findings.cautions if line not in said)


def _is_like_the_papers(results: Results) -> bool:
    """Whether the ensemble is 4D-VAR on synthetic observations under several drivers."""
    experiment = results.manifest["experiment"]
    several = experiment["drivers"]["count"] > 1 and not results.manifest["observation_sets"]
    return several and any(method["name"] == "4dvar" for method in experiment["methods"])


def _print_details(results: Results, table: pd.DataFrame) -> None:
    _sheets(streak_sheets(results, consecutive(results)))
    _sheets(skill_sheets(results, table), f"{MEASURES_KEY} The report has every difference, with its interval.")
    _sheets(state_sheets(results, table), STATE_KEY)
    _sheets([*surrogate_sheets(results, each_record=True), *surrogate_sheets(results)], SURROGATES_KEY)
    if found := list(answers(results, table)):
        intervals = " Brackets: 95% intervals of the differences." * bool(table["difference_low"].notna().any())
        _paragraph([f"Each method against its controls.{intervals}"])
        print_answers(found)


def _sheets(sheets: Iterable[Sheet], key: str = "") -> None:
    for sheet in (sheets := list(sheets)):
        print_sheet(sheet)
    if sheets and key:
        _paragraph([key])


def _paragraph(lines: Iterable[str]) -> None:
    print()
    for line in lines:
        say(line)
