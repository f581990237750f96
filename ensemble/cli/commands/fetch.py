"""`flarepile fetch`."""

import warnings
from typing import Annotated

import typer

from ensemble.base.errors import ResultWarning
from ensemble.base.kinds import kind_of
from ensemble.cli.working import SubmittedArgument


def fetch(
    folder: SubmittedArgument,
    wait: Annotated[bool, typer.Option("--wait", help="Go on until the run has ended.")] = False,
) -> None:
    """Bring a submitted run's new results into its folder.

    The exit status is 1 if members have failed, or the controller has failed or died.
    """
    from ensemble.base.paths import expanded
    from ensemble.remote.link import notes
    from ensemble.remote.watching import collect
    from ensemble.store.status import counted_in

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* members? failed\.", ResultWarning)  # They are counted below.
        results, controller = collect(expanded(folder), wait=wait, note=notes(True))
    found = counted_in(results)
    print(f"{controller.place}: {controller}")
    done = f"{found.done:,} {kind_of(results.kind).units} done"
    print(f"{folder}: {done}, {found.failed:,} failed, {found.waiting or 0:,} waiting")
    if found.failed or controller.phase in ("failed", "died"):
        raise typer.Exit(1)
