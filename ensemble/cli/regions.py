"""Prints the results of a region-days ensemble."""

from dataclasses import replace
from itertools import product

from ensemble.cli.output import print_answers, print_sheet, say
from ensemble.regions.summary import UNSCORED, Verification, cautions
from ensemble.store import Results


def print_regions(results: Results, *, verbose: bool = False) -> None:
    """Print the scores for M flares in 24 hours, or else for every target, and last the answer."""
    settings = Verification.each(results)
    for setting in settings:
        for letter, hours in product("MX", (24, 48)) if verbose else [(setting.flare_class, setting.horizon_hours)]:
            target = replace(setting, flare_class=letter, horizon_hours=hours)
            print_sheet(target.score_sheet())
            if verbose:
                print_sheet(target.all_clear_sheet())
            print()
            print_answers(target.answers())
    print()
    for line in cautions(results) if settings else [UNSCORED]:
        say(line)
    for line in (line for setting in settings for line in setting.headlines()):
        print()
        say(line)
