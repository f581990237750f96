"""Prints an ensemble's results."""

from ensemble.cli.output import print_sheet
from ensemble.comparison import consecutive, summary
from ensemble.findings import answers, cautions, skill_sheets, streak_sheets
from ensemble.predictability import forecast_findings
from ensemble.store import Results


def print_ensemble(results: Results) -> None:
    """Print the paper's Table 1, each method's skill, the answer, and last any forecast."""
    table = summary(results)
    for sheet in *streak_sheets(results, consecutive(results)), *skill_sheets(results, table):
        print_sheet(sheet)
    if lines := list(answers(results, table)):
        print("\nDid assimilation beat its controls? In brackets, the 95% interval of the difference.")
        print(*(f"- {line}" for line in lines), sep="\n")
    print("", *cautions(results, table), sep="\n")
    if "forecasts" in results.tables:
        findings = forecast_findings(results)
        for sheet in findings.sheets:
            print_sheet(sheet)
        if findings.answers:
            print("\nDid the forecasts beat climatology? In brackets, the 95% interval of the skill.")
            print(*(f"- {line}" for line in findings.answers), sep="\n")
        print("", *findings.cautions, sep="\n")
