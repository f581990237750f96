"""What the commands that do work share: the way from checked work to its summary."""

import warnings
from collections.abc import Callable
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Any

import typer

from ensemble.base.errors import ResultWarning
from ensemble.base.kinds import kind_of, part_of
from ensemble.cli.output import note, print_shown

if TYPE_CHECKING:
    from ensemble.execution.work import Work
    from ensemble.store import Results


def carry_out(
    work: "Work", out: Path, cluster: str, *, detach: bool = False, dry_run: bool = False, verbose: bool = False
) -> None:
    """Describe the work, submit it, or do it and print what it found."""
    from ensemble.remote.launching import launch

    def launched() -> Any:
        return launch(work, out, cluster=cluster, detach=detach, progress=True)

    if dry_run:
        from ensemble.clusters import load_cluster

        print(load_cluster(cluster).describe().rstrip())
        print("# " + work.describe().replace("\n", "\n# "))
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


def quietly(finish: Callable[[], Any]) -> Any:
    """Call `finish` without the warning that members failed, since the command counts them itself."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* members? failed\.", ResultWarning)
        return finish()


def print_run(finish: Callable[[], "Results"], out: Path, *, verbose: bool, retry: str = "the same command") -> None:
    """Wait for a run, and print what it found. `retry` names the command that tries failed members again."""
    results = quietly(finish)
    print_summary(results, verbose=verbose)
    print(f"\nThe tables are in {out}. For a page with figures: flarepile report {quote(str(out))}")
    if failed := len(results.table("failures")):
        units = kind_of(results.kind).units
        note(f"error: {failed:,} {units} failed. Their tracebacks are in {out / 'failures'}; {retry} retries.")
        raise typer.Exit(1)
