"""`flarepile status`."""

from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer

from ensemble.base.kinds import kind_of
from ensemble.cli.working import VerboseOption, print_summary

if TYPE_CHECKING:
    from ensemble.remote.status import Status

_FAILURES_SHOWN = 10


def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")], verbose: VerboseOption = False
) -> None:
    """Show what is done, failed and waiting, and the summary so far.

    It works during a run, and asks the remote machine about one that was submitted. The exit status is 1 if some work
    or the controller has failed.
    """
    from ensemble.remote.status import status as status_of

    found = status_of(folder)
    results, controller = found.results, found.controller
    kind = kind_of(results.kind)
    waiting = "" if found.waiting is None else f", {found.waiting:,} waiting"
    print(f"{folder} ({results.kind}): {_state(found)}")
    print(f"{found.done:,} {kind.units} done, {found.failed:,} failed{waiting}")
    if found.core_hours is not None:
        print(f"{found.core_hours:,.{2 if found.core_hours >= 0.1 else 4}f} core-hours used")
    failures, here = results.table("failures", ["unit", "error"]), found.done - found.unfetched
    if found.unfetched or found.failed > len(failures):
        print(f"{here:,} are on this machine. For the rest: flarepile fetch {quote(str(folder))}")
    if found.failed and len(failures):
        print(f"\nFailures, whose tracebacks are in {folder / 'failures'}:")
        for unit, error in failures.head(_FAILURES_SHOWN).to_numpy():
            print(f"- {unit}: {error:.300}")
        if len(failures) > _FAILURES_SHOWN:
            print(f"- and {len(failures) - _FAILURES_SHOWN:,} more")
    whole = not (found.waiting or found.unfetched)
    if kind.summary and here and (whole or kind.members):
        if not whole:
            print("\nThe figures below are from the members that are here so far, and will change.")
        print_summary(results, verbose=verbose, quick=True)
    if found.failed or (controller and controller.phase in ("failed", "died", "absent", "unknown")):
        raise typer.Exit(1)


def _state(found: "Status") -> str:
    if (controller := found.controller) and controller.phase != "finished":
        stopped = controller.phase in ("cancelled", "failed", "died", "absent")
        return f"{controller}\nThe run's place is {controller.place}." + " Submitting it again resumes it." * stopped
    if found.writer and not controller:
        return f"running, as {found.writer}"
    if found.waiting != 0:
        return "stopped; the same command resumes it"
    return "finished with failures; the same command tries them again" if found.failed else "finished"
