"""`flarepile runs`."""

from typing import Annotated, Any

import typer

from ensemble.base.text_tables import Sheet
from ensemble.cli.output import print_sheet


def runs(
    cluster: Annotated[
        str | None, typer.Option(metavar="FILE", help="List all your runs on the host of this cluster file.")
    ] = None,
) -> None:
    """List the runs that this machine has submitted."""
    import ensemble

    table = ensemble.runs(cluster)
    if table.empty:
        print("No runs are there." if cluster else "No runs have been submitted from this machine.")
        return
    rows = [
        [
            *(_cell(row[name], "") for name in ("folder", "place", "kind", "state")),
            *(_cell(row[name], ",") for name in ("done", "failed", "waiting")),
            _cell(row["bytes"] and row["bytes"] / 1e6, ",.1f"),
            _cell(row["core_hours"], ",.2f"),
        ]
        for row in table.astype(object).where(table.notna(), None).to_dict("records")
    ]
    print_sheet(Sheet("", [*table.columns[:-2], "MB", "core-hours"], rows, words=4))


def _cell(value: Any, form: str) -> str:
    return "-" if value is None else format(value, form)
