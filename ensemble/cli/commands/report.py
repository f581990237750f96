"""`flarepile report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of any kind.")]) -> None:
    """Write DIR/report.html, one page with figures that needs no network, and print its path.

    It works during a run.
    """
    import ensemble

    print(ensemble.report(folder))
