"""`flarepile hindcast`: daily forecasts over the past, with their skill."""

from typing import Annotated

import typer

from ensemble.cli.reading import Columns, DayFirst, Files, InputScale, Scale, Verbose, read_options
from ensemble.cli.working import ClusterOption, DetachOption, DryRunOption, FolderOption, carry_out


def hindcast(
    files: Files,
    *,
    train: Annotated[
        str | None,
        typer.Option(
            metavar="FROM..TO", help="The days to fit on, as 2010-05-01..2013-12-31. Optional with --rolling."
        ),
    ] = None,
    test: Annotated[str, typer.Option(metavar="FROM..TO", help="The days to forecast. Both dates are included.")],
    out: FolderOption,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Fit again for each year of the test, on all the earlier days.")
    ] = False,
    outside: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Also score these forecasts: SWPC's reports, or columns such as date and m_24h. Repeatable.",
        ),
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
    periods = {"train": train, "test": test, "rolling": rolling}
    work = Hindcast.of({"sources": files, **periods, "outside": outside or None, "reading": reading})
    carry_out(work, out, cluster, detach=detach, dry_run=dry_run, verbose=verbose)
