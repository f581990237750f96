"""`flarepile init`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path()) -> None:
    """Write commented experiment and cluster files to edit."""
    import ensemble

    for file in ensemble.init(folder):
        print(f"Wrote {file}")
    print(f"Files that were there already are unchanged. Next: flarepile run {quote(str(folder / 'experiment.yaml'))}")
