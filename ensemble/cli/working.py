"""What the commands that do work share: their options, and the way from checked work to its summary."""

import warnings
from collections.abc import Callable
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble.base.errors import ResultWarning
from ensemble.base.kinds import kind_of, part_of
from ensemble.base.paths import writable
from ensemble.cli.output import note, print_shown

if TYPE_CHECKING:
    from ensemble.execution.work import Work
    from ensemble.store import Results


def checked(out: Path | None) -> Path | None:
    """Refuse what cannot be a place on this machine, before a command spends seconds on its imports."""
    if out is not None:
        writable(out)
    return out


ExperimentArgument = Annotated[str, typer.Argument(help="A preset (quick, paper, predictability) or a YAML file.")]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", callback=checked, help="The result folder.  [default: results/EXPERIMENT]"),
]
FolderOption = Annotated[
    Path, typer.Option(metavar="DIR", callback=checked, help="The result folder. The same command resumes in it.")
]
ChangesOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, such as model.size=24. Values are YAML."),
]
ClusterOption = Annotated[
    str,
    typer.Option(
        "--cluster",
        metavar="CLUSTER",
        help="Where to run: local, a cluster file (see `flarepile init`), a scheduler's address or a scheduler file.",
    ),
]
DetachOption = Annotated[bool, typer.Option("--detach", help="Submit the work and return. It goes on without you.")]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Print the job script or manifest, and how much work there is.")
]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Print every table and comparison.")]
SubmittedArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a submitted run.")]


def folder_for(experiment: str, out: Path | None) -> Path:
    """Return the result folder."""
    return out or Path("results") / Path(experiment).stem


def carry_out(
    work: "Work", out: Path, cluster: str, *, detach: bool = False, dry_run: bool = False, verbose: bool = False
) -> None:
    """Describe the work, submit it, or do it and print what it found."""
    from ensemble.remote.launching import launch

    def launched() -> Any:
        return launch(work, out, cluster=cluster, detach=detach, progress=True)

    if dry_run:
        from ensemble.clusters import load_cluster

        print(
            load_cluster(cluster).describe().rstrip(), *(f"# {line}" for line in work.describe().split("\n")), sep="\n"
        )
    elif detach:
        controller = launched()
        print(f"{controller.place}: {controller}")
        for command, purpose in ("watch", "Follow it"), ("fetch", "Collect what is done"), ("cancel", "Stop it"):
            print(f"{purpose + ':':<22}flarepile {command} {quote(str(out))}")
    else:
        print_run(launched, out, verbose=verbose)


def print_summary(results: "Results", **options: bool) -> None:
    """Print what a folder of any kind has found."""
    print_shown(part_of(results.kind, "summary")(results, **options))


def print_run(finish: Callable[[], "Results"], out: Path, *, verbose: bool, retry: str = "the same command") -> None:
    """Wait for a run, and print what it found. `retry` names the command that tries failed members again."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* members? failed\.", ResultWarning)  # It is said below, as an error.
        results = finish()
    print_summary(results, verbose=verbose)
    print(f"\nThe tables are in {out}. For a page with figures: flarepile report {quote(str(out))}")
    if failed := len(results.table("failures")):
        units = kind_of(results.kind).units
        note(f"error: {failed:,} {units} failed. Their tracebacks are in {out / 'failures'}; {retry} retries.")
        raise typer.Exit(1)
