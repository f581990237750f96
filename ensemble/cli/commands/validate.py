"""`flarepile validate`."""

from pathlib import Path
from typing import Annotated

import typer

from ensemble.cli.clustering import ClusterOption
from ensemble.cli.estimates import difference, fit_range, with_errors
from ensemble.cli.output import note, print_table


def validate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The result folder. The same command resumes in it.")],
    cold_start: Annotated[
        bool, typer.Option("--cold-start", help="Also drive the lattice from A = 0 to its plateau: 4.5e9 steps.")
    ] = False,
    cluster: ClusterOption = "local",
) -> None:
    """Measure the paper's avalanche statistics, and print the paper's figures beside ours."""
    import ensemble

    results = ensemble.validate(out=out, cold_start=cold_start, cluster=cluster, progress=True)
    print_table(
        ["quantity", "estimator", "paper", "ours ± sampling ± range", "difference", "fitted over"],
        [
            [
                row["quantity"],
                row["estimator"],
                with_errors(row["paper"], row["paper_error"]),
                with_errors(row["ours"], row["error"], row["range_error"]),
                difference(row["difference"], row["paper"]),
                fit_range(row["low"], row["high"]),
            ]
            for row in results.table("comparison").to_dict("records")
        ],
        left=2,
    )
    print()
    print_table(
        ["the paper's remark", "verdict", "measure", "from", "change"],
        [
            [
                row["remark"],
                row["verdict"],
                row["measure"],
                with_errors(row["value_before"]),
                ("+" if row["change"] > 0 else "") + with_errors(row["change"], row["error"]),
            ]
            for row in results.table("remarks").to_dict("records")
        ],
        left=3,
    )
    note(
        "The paper gives no fit ranges, and its count of avalanches is an upper bound. Our ranges follow a fixed rule."
    )
    note("Waits are whole steps, so the slope of their distribution is steeper than 1 / mean wait.")
    note(f"The tables and the PNG figures are in {out}.")
