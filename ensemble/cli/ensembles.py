"""Prints an ensemble's results."""

from ensemble.cli.output import print_table
from ensemble.comparison import consecutive, summary
from ensemble.findings import answers, cautions, skill_sheets, streak_sheets
from ensemble.store import Results


def print_ensemble(results: Results) -> None:
    """Print the paper's Table 1, each method's skill, and last the answer."""
    table = summary(results)
    for sheet in *streak_sheets(results, consecutive(results)), *skill_sheets(results, table):
        print(f"\n{sheet.title[:1].upper()}{sheet.title[1:]}\n")
        print_table(sheet.header, sheet.rows, left=sheet.words)
    if lines := list(answers(results, table)):
        print("\nDid assimilation beat its controls? In brackets, the 95% interval of the difference.")
        print(*(f"- {line}" for line in lines), sep="\n")
    print("", *cautions(results, table), sep="\n")
