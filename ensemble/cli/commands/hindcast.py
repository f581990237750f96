"""`flarepile hindcast`: daily forecasts over the past, with their skill."""

from shlex import quote
from typing import Annotated

import typer

from ensemble.cli.clustering import ClusterOption
from ensemble.cli.folders import FolderOption
from ensemble.cli.output import note, print_answers, print_sheet, say
from ensemble.cli.reading import Columns, DayFirst, Files, InputScale, Scale, Verbose, read_options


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
    columns: Columns = None,
    day_first: DayFirst = None,
    scale: Scale = "listed",
    input_scale: InputScale = None,
    verbose: Verbose = False,
) -> None:
    """Forecast each day of a past period, and verify the forecasts.

    They are issued at 00:00 UT.
    """
    from ensemble import forecasts
    from ensemble.forecasts.skill import HEADLINE
    from ensemble.forecasts.summary import answers, lattice_and_blend, lattice_sheet, score_sheet

    reading = read_options(columns, day_first, scale, input_scale).model_dump()
    results = forecasts.hindcast(
        files, train=train, test=test, out=out, outside=outside, cluster=cluster, progress=True, **reading
    )
    notes: list[str] = results.manifest["notes"]
    for line in notes if verbose else results.manifest.get("main_notes", notes):
        note(line)
    say("Verified on {test}, fitted on {train}. Intervals are 95%.".format(**results.manifest["identity"]))
    print_sheet(score_sheet(results, **HEADLINE))
    print_sheet(lattice_sheet(results))
    print()
    say(lattice_and_blend(results))
    print()
    print_answers(answers(results))
    print(f"\nThe tables are in {out}. For figures: flarepile report {quote(str(out))}")
