"""What `run`, `submit` and `watch` share: the arguments that name an experiment, and how a finished run is printed."""

import warnings
from collections.abc import Callable
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer

from ensemble.base.errors import ResultWarning
from ensemble.cli.folders import checked

if TYPE_CHECKING:
    from ensemble.store import Results

ExperimentArgument = Annotated[str, typer.Argument(help="A preset (quick, paper, predictability) or a YAML file.")]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", callback=checked, help="The result folder.  [default: results/EXPERIMENT]")
]
ChangesOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, such as model.size=24. Values are YAML."),
]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Print every table and comparison.")]
SubmittedArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `submit` was given.")]


def folder_for(experiment: str, out: Path | None) -> Path:
    """Return the result folder."""
    return out or Path("results") / Path(experiment).stem


def print_run(finish: Callable[[], "Results"], out: Path, *, retry: str, verbose: bool) -> None:
    """Wait for a run, and print what it found. `retry` names the command that tries failed members again."""
    from ensemble.cli.output import note
    from ensemble.cli.results import print_results

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* members? failed\.", ResultWarning)  # It is said below, as an error.
        results = finish()
    print_results(results, verbose=verbose)
    print(f"\nThe tables are in {out}. For a page with figures: flarepile report {quote(str(out))}")
    if failed := len(results.table("failures")):
        note(f"error: {failed:,} members failed. Their tracebacks are in {out / 'failures'}; {retry} retries.")
        raise typer.Exit(1)
