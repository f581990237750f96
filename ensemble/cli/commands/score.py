"""`flarepile score`."""

from pathlib import Path
from typing import Annotated

import typer

from ensemble.base.errors import InputError


def score(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The result folder of an ensemble.")],
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="scoring.KEY=VALUE", help="Change thresholds, match_window, one_to_one or q_floor."
        ),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Print every table and comparison.")] = False,
) -> None:
    """Score an ensemble again from its stored series.

    No member is run, and nothing in the folder changes.
    """
    from ensemble.assimilation.rescoring import Rescored
    from ensemble.assimilation.skill import ensemble_results
    from ensemble.assimilation.terminal import show
    from ensemble.base.text import parse_yaml
    from ensemble.cli.output import print_shown

    scoring = {}
    for change in changes or ():
        key, equals, text = change.partition("=")
        section, _, name = key.strip().partition(".")
        if section != "scoring" or not name or not equals:
            raise InputError(
                f"--set {change}: without a new run only keys of scoring can change, as in scoring.one_to_one=true"
            )
        scoring[name] = parse_yaml(text, f"--set {key}")
    print_shown(show(Rescored(ensemble_results(folder), scoring), verbose=verbose, every_threshold=True))
