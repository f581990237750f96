"""`flarepile hindcast`: daily forecasts over the past, with their skill."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ensemble.cli.clustering import ClusterOption
from ensemble.cli.output import note, print_table
from ensemble.cli.reading import Columns, DayFirst, Files, Scale, read_options

if TYPE_CHECKING:
    from ensemble.store import Results


def hindcast(
    files: Files,
    train: Annotated[str, typer.Option(metavar="FROM..TO", help="The days to fit on, as 2010-05-01..2013-12-31.")],
    test: Annotated[str, typer.Option(metavar="FROM..TO", help="The days to forecast. Both dates are included.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The result folder. The same command resumes in it.")],
    outside: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="Also score these daily forecasts: columns such as date, m_24h and x_24h."),
    ] = None,
    cluster: ClusterOption = "local",
    columns: Columns = None,
    day_first: DayFirst = None,
    scale: Scale = "listed",
) -> None:
    """Issue forecasts at 00:00 UT on each day of a past period, and verify them."""
    from ensemble import forecasts

    reading = dict(read_options(columns, day_first, scale))
    results = forecasts.hindcast(
        files, train=train, test=test, out=out, outside=outside, cluster=cluster, progress=True, **reading
    )
    for line in results.manifest["notes"]:
        note(line)
    _print(results)
    print(f"\nThe tables are in {out}. For figures: flarepile report {out}")


def _print(results: "Results") -> None:
    from ensemble.forecasts.skill import HEADLINE, interval

    headline, periods = results.table("scores", None, **HEADLINE).to_dict("records"), results.manifest["identity"]
    print(f"M1.0 or more in 24 hours, over {periods['test']}, fitted on {periods['train']}.")
    print(f"It occurred on {headline[0]['events']:,} of {headline[0]['cases']:,} days. Intervals are 95%.\n")
    styles = {"bss": ".3f", "tss": ".2f", "roc_area": ".3f", "reliability": ".4f"}
    print_table(
        ["method", "days", "Brier skill score", "TSS", "ROC area", "reliability (0 is best)"],
        [[row["method"], f"{row['cases']:,}", *(interval(row, *each) for each in styles.items())] for row in headline],
    )

    print("\nBrier skill score of flarepile, the blend:\n")
    lattice = results.table("differences", against="no-lattice").to_dict("records")
    print_table(
        ["class", "within", "events", "with the lattice", "without", "what the lattice adds"],
        [
            [
                row["flare_class"],
                f"{row['horizon_hours']} h",
                row["events"],
                interval(own, "bss", ".3f"),
                _figure(row["against_bss"]),
                interval(row, "difference", "+.4f"),
            ]
            for row, own in zip(lattice, results.table("scores", method="flarepile").to_dict("records"), strict=True)
        ],
    )
    weights = results.manifest["weights"]["flarepile"]
    print(f"\nThe blend's weights: {', '.join(f'{name} {weight:.2f}' for name, weight in weights.items())}.")
    print(results.manifest["lattice"])
    for row in results.table("differences", against="outside").to_dict("records"):
        print(
            f"{row['flare_class']} in {row['horizon_hours']} h, on the same {row['cases']:,} days: flarepile "
            f"{_figure(row['bss'])}, outside {_figure(row['against_bss'])}, "
            f"difference {interval(row, 'difference', '+.3f')}."
        )


def _figure(value: float) -> str:
    return f"{value:.3f}".replace("nan", "undefined")
