"""The options of every command that runs on a cluster."""

from typing import Annotated

import typer

ClusterOption = Annotated[
    str,
    typer.Option(
        "--cluster",
        metavar="CLUSTER",
        help="Where to run: local, a cluster file (see `flarepile init`), a scheduler's address or a scheduler file.",
    ),
]
