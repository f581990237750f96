"""The commands for runs that go on without you."""

from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

import ensemble
from ensemble.base.kinds import kind_of
from ensemble.base.paths import expanded
from ensemble.base.text_tables import Sheet
from ensemble.cli import flags
from ensemble.cli.flags import option
from ensemble.cli.output import note, print_sheet
from ensemble.cli.working import print_run, quietly

Submitted = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a submitted run.")]


def watch(folder: Submitted, verbose: flags.Verbose = False) -> None:
    """Follow a submitted run, with its dashboard, and fetch results as they come.

    A lost connection is made again. Ctrl-C leaves the run going.
    """
    print_run(lambda: ensemble.watch(folder), folder, retry="submitting again", verbose=verbose)


def fetch(
    folder: Submitted, wait: Annotated[bool, typer.Option("--wait", help="Go on until the run has ended.")] = False
) -> None:
    """Bring a submitted run's new results into its folder.

    The exit status is 1 if members have failed, or the controller has failed or died.
    """
    from ensemble.remote.watching import collect
    from ensemble.store.status import counted_in

    results, controller = quietly(lambda: collect(expanded(folder), wait=wait, note=note))
    found = counted_in(results)
    print(f"{controller.place}: {controller}")
    done = f"{found.done:,} {kind_of(results.kind).units} done"
    print(f"{folder}: {done}, {found.failed:,} failed, {found.waiting or 0:,} waiting")
    if found.failed or controller.phase in ("failed", "died"):
        raise typer.Exit(1)


def cancel(folder: Submitted) -> None:
    """Stop a submitted run and its jobs, and keep what is done."""
    controller = ensemble.cancel(folder, progress=True)
    print(f"{controller.place}: {controller}")
    print(f"Nothing is left running. `flarepile fetch {quote(str(folder))}` collects what is done.")


def runs(
    cluster: Annotated[str | None, option("FILE", "List all your runs on the host of this cluster file.")] = None,
) -> None:
    """List the runs that this machine has submitted."""
    table = ensemble.runs(cluster)
    if table.empty:
        print("No runs are there." if cluster else "No runs have been submitted from this machine.")
        return
    rows = [
        [
            *(_cell(row[name], "") for name in ("folder", "place", "kind", "state")),
            *(_cell(row[name], ",") for name in ("done", "failed", "waiting")),
            _cell(row["bytes"] and row["bytes"] / 1e6, ",.1f"),
            _cell(row["core_hours"], ",.2f"),
        ]
        for row in table.astype(object).where(table.notna(), None).to_dict("records")
    ]
    print_sheet(Sheet("", [*table.columns[:-2], "MB", "core-hours"], rows, words=4))


def _cell(value: Any, form: str) -> str:
    return "-" if value is None else format(value, form)


def logs(folder: Submitted) -> None:
    """Print a submitted run's log, and the ends of the logs of its jobs that failed."""
    print(ensemble.logs(folder))


def remove(
    folder: Submitted,
    force: Annotated[bool, typer.Option("--force", help="Also delete results that have not been fetched.")] = False,
) -> None:
    """Delete the remote copy of a run that has ended.

    The environments there that no run uses go too. The local folder stays.
    """
    ensemble.remove(folder, force=force, progress=True)


def doctor(cluster: flags.Cluster = "local") -> None:
    """Try each link of a cluster, and name the first that fails.

    It goes from the SSH login to one tiny member on a worker, and back.
    """
    ensemble.doctor(cluster, progress=True)
    print("Every link works.")
