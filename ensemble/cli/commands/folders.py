"""The commands that read a result folder."""

from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer

import ensemble
from ensemble.base.errors import InputError
from ensemble.base.kinds import kind_of
from ensemble.base.paths import writable
from ensemble.cli import flags
from ensemble.cli.flags import Repeated, option
from ensemble.cli.output import print_shown
from ensemble.cli.working import print_summary

if TYPE_CHECKING:
    from ensemble.remote.status import Status

Ensemble = Annotated[Path, typer.Argument(metavar="DIR", help="The result folder of an ensemble.")]
_FAILURES_SHOWN = 10


def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")], verbose: flags.Verbose = False
) -> None:
    """Show what is done, failed and waiting, and the summary so far.

    It works during a run, and asks the remote machine about one that was submitted. The exit status is 1 if some work
    or the controller has failed.
    """
    found = ensemble.status(folder)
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


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of any kind.")]) -> None:
    """Write one HTML page with the answer and the figures.

    It is DIR/report.html, and needs no network. This works during a run.
    """
    from ensemble.base.forks import usable_cores
    from ensemble.reporting.writing import write_report

    print(write_report(folder, processes=usable_cores()))


def score(
    folder: Ensemble,
    changes: Annotated[
        Repeated, option("scoring.KEY=VALUE", "Change thresholds, match_window, one_to_one or q_floor.", "--set")
    ] = None,
    verbose: flags.Verbose = False,
) -> None:
    """Score an ensemble again from its stored series.

    No member is run, and nothing in the folder changes.
    """
    from ensemble.assimilation.rescoring import Rescored
    from ensemble.assimilation.skill import ensemble_results
    from ensemble.assimilation.terminal import show

    example, scoring = "scoring.one_to_one=true", {}
    for key, value in flags.values("--set", changes, example).items():
        section, _, name = key.partition(".")
        if section != "scoring" or not name:
            raise InputError(f"--set {key}: without a new run only keys of scoring can change, as in {example}")
        scoring[name] = value
    print_shown(show(Rescored(ensemble_results(folder), scoring), verbose=verbose, every_threshold=True))


def member(
    folder: Ensemble,
    observation: Annotated[int, option("I", "The observation set, from 0.")],
    driver: Annotated[int, option("K", "The driver, from 0.")],
    method: Annotated[str, option("M", "The method; dns is the free run.")],
    out: Annotated[Path, flags.output("F.npz", "The file to write.")],
    where: Annotated[Repeated, option("COLUMN=VALUE", "Choose within a sweep, such as model_size=24.")] = None,
) -> None:
    """Export one member's analysis as a NumPy archive."""
    import numpy as np

    out = writable(out)
    if out.suffix != ".npz":
        raise InputError(f"--out {out}: the file's name must end in .npz")
    for name, text in flags.pairs("--where", where, "model_size=24"):
        if not text or not name.startswith(("model_", "window_", "method_")):
            raise InputError(f"--where {name}={text}: give a swept column and its value, such as model_size=24")
    sweeps = flags.values("--where", where, "model_size=24")
    arrays = ensemble.member(folder, observation=observation, driver=driver, method=method, **sweeps)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        np.savez(out, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror})") from None
    print(f"Wrote {out}: {', '.join(arrays)}")
