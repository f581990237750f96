"""`flarepile init`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from ensemble.base.paths import expanded, is_folder


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path()) -> None:
    """Write commented experiment and cluster files to edit."""
    import ensemble

    had_files = is_folder(expanded(folder)) and any(expanded(folder).glob("*.yaml"))
    for file in ensemble.init(folder):
        print(f"Wrote {file}")
    if had_files:
        print("Files that were there already are unchanged.")
    print(f"Next: flarepile run {quote(str(folder / 'experiment.yaml'))}")
