"""`flarepile validate`."""

from typing import Annotated

import typer

from ensemble.cli.clustering import ClusterOption
from ensemble.cli.folders import FolderOption
from ensemble.cli.output import note, print_sheet


def validate(
    out: FolderOption,
    cold_start: Annotated[
        bool, typer.Option("--cold-start", help="Also drive the lattice from A = 0 to its plateau: 4.5e9 steps.")
    ] = False,
    cluster: ClusterOption = "local",
) -> None:
    """Set the paper's avalanche statistics beside ours."""
    import ensemble
    from ensemble.physics.validation.summary import CAUTIONS, comparison_sheet, remark_sheet

    results = ensemble.validate(out=out, cold_start=cold_start, cluster=cluster, progress=True)
    print_sheet(comparison_sheet(results))
    print_sheet(remark_sheet(results))
    for line in *CAUTIONS, f"The tables and the PNG figures are in {out}.":
        note(line)
