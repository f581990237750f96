"""The option `--out`, which is checked before a command spends seconds on its imports."""

from pathlib import Path
from typing import Annotated

import typer

from ensemble.base.paths import writable


def checked(out: Path | None) -> Path | None:
    """Refuse what cannot be a place on this machine."""
    if out is not None:
        writable(out)
    return out


FolderOption = Annotated[
    Path, typer.Option(metavar="DIR", callback=checked, help="The result folder. The same command resumes in it.")
]
