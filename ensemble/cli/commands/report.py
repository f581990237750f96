"""`flarepile report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of any kind.")]) -> None:
    """Write one HTML page with the answer and the figures.

    It is DIR/report.html, and needs no network. This works during a run.
    """
    from ensemble.base.forks import usable_cores
    from ensemble.reporting.writing import write_report

    print(write_report(folder, processes=usable_cores()))
