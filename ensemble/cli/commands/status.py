"""`flarepile status`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ensemble.store.status import Status

_FAILURES_SHOWN = 10


def status(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Show what is done, failed and waiting, and the summary so far.

    It works during a run. The exit status is 1 if some work has failed.
    """
    import ensemble

    found = ensemble.status(folder)
    results = found.results
    units = "members" if results.kind == "ensemble" else "units of work"
    waiting = "" if found.waiting is None else f", {found.waiting:,} waiting"
    print(f"{folder} ({results.kind}): {_state(found)}")
    print(f"{found.done:,} {units} done, {found.failed:,} failed{waiting}")
    if found.failed:
        print(f"\nFailures, whose tracebacks are in {folder / 'failures'}:")
        for unit, error in results.table("failures", ["unit", "error"]).head(_FAILURES_SHOWN).to_numpy():
            print(f"- {unit}: {error:.300}")
        if found.failed > _FAILURES_SHOWN:
            print(f"- and {found.failed - _FAILURES_SHOWN:,} more")
    if results.kind == "ensemble" and found.done:
        from ensemble.cli.results import print_results

        if found.waiting:
            print("\nThe figures below are from the members done so far, and will change.")
        print_results(results)
    if found.failed:
        raise typer.Exit(1)


def _state(found: "Status") -> str:
    if found.writer:
        return f"running, as {found.writer}"
    if found.waiting != 0:
        return "stopped; the same command resumes it"
    return "finished with failures; the same command tries them again" if found.failed else "finished"
