"""`flarepile remove`."""

from typing import Annotated

import typer

from ensemble.cli.working import SubmittedArgument


def remove(
    folder: SubmittedArgument,
    force: Annotated[bool, typer.Option("--force", help="Also delete results that have not been fetched.")] = False,
) -> None:
    """Delete the remote copy of a run that has ended.

    The environments there that no run uses go too. The local folder stays.
    """
    import ensemble

    ensemble.remove(folder, force=force, progress=True)
