"""Prints an ensemble's results."""

from collections.abc import Iterable

from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.predictability.summary import QUESTION, forecast_findings
from ensemble.assimilation.skill import consecutive, summary
from ensemble.assimilation.summary import MEASURES_KEY, STREAKS_KEY, answers, cautions, skill_sheets, streak_sheets
from ensemble.cli.output import print_answers, print_sheet, say
from ensemble.store import Results


def print_ensemble(results: Results) -> None:
    """Print the tables, and last what stays on the screen: the answer, and that of any forecast."""
    table = summary(results)
    if table.empty:
        return
    _paragraph([STREAKS_KEY])
    for sheet in *streak_sheets(results, consecutive(results)), *skill_sheets(results, table):
        print_sheet(sheet)
    _paragraph([f"{MEASURES_KEY} The report has every difference, with its interval."])
    if found := list(answers(results, table)):
        intervals = " Brackets: 95% intervals of the differences." * bool(table["difference_low"].notna().any())
        _paragraph([f"Each method against its controls.{intervals}"])
        print_answers(found)
    said = list(cautions(results, table))
    _paragraph(said)
    _paragraph(headlines(results, table))
    if "forecasts" in results.tables:
        findings = forecast_findings(results)
        for sheet in findings.sheets:
            print_sheet(sheet)
        if findings.answers:
            _paragraph([QUESTION])
            print_answers(findings.answers)
        _paragraph(line for line in findings.cautions if line not in said)


def _paragraph(lines: Iterable[str]) -> None:
    print()
    for line in lines:
        say(line)
