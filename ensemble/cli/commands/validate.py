"""`flarepile validate`."""

from typing import Annotated

import typer

from ensemble.cli.working import ClusterOption, DetachOption, DryRunOption, FolderOption, carry_out


def validate(
    out: FolderOption,
    cold_start: Annotated[
        bool, typer.Option("--cold-start", help="Also drive the lattice from A = 0 to its plateau: 4.5e9 steps.")
    ] = False,
    cluster: ClusterOption = "local",
    detach: DetachOption = False,
    dry_run: DryRunOption = False,
) -> None:
    """Set the paper's avalanche statistics beside ours."""
    from ensemble.physics.validation.work import Validation

    carry_out(Validation.of({"cold_start": cold_start}), out, cluster, detach=detach, dry_run=dry_run)
