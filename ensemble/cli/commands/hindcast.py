"""`flarepile hindcast`: daily forecasts over the past, with their skill."""

from typing import Annotated

import typer

from ensemble.cli.reading import Columns, DayFirst, Files, InputScale, Scale, Verbose, read_options
from ensemble.cli.working import ClusterOption, DetachOption, DryRunOption, FolderOption, carry_out


def hindcast(
    files: Files,
    train: Annotated[str, typer.Option(metavar="FROM..TO", help="The days to fit on, as 2010-05-01..2013-12-31.")],
    test: Annotated[str, typer.Option(metavar="FROM..TO", help="The days to forecast. Both dates are included.")],
    out: FolderOption,
    outside: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="Also score these daily forecasts: columns such as date, m_24h and x_24h."),
    ] = None,
    cluster: ClusterOption = "local",
    detach: DetachOption = False,
    dry_run: DryRunOption = False,
    columns: Columns = None,
    day_first: DayFirst = None,
    scale: Scale = "listed",
    input_scale: InputScale = None,
    verbose: Verbose = False,
) -> None:
    """Forecast each day of a past period, and verify the forecasts.

    They are issued at 00:00 UT.
    """
    from ensemble.forecasts.hindcasting import Hindcast

    reading = read_options(columns, day_first, scale, input_scale).model_dump()
    work = Hindcast.of({"sources": files, "train": train, "test": test, "outside": outside, "reading": reading})
    carry_out(work, out, cluster, detach=detach, dry_run=dry_run, verbose=verbose)
