"""`flarepile forecast`: the chance of a flare in the next days."""

import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble.cli.output import note, print_sheet, say
from ensemble.cli.reading import Columns, DayFirst, Files, InputScale, Region, Scale, Verbose, read_options

if TYPE_CHECKING:
    from ensemble.forecasts import Forecast


class Format(StrEnum):
    """How the forecast is printed."""

    table = "table"
    json = "json"


def forecast(
    files: Files,
    region: Region = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The issue time in UT, as 2014-10-24T12:00, or now. Default: the record's end."
        ),
    ] = None,
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How to print the forecast.")] = Format.table,
    columns: Columns = None,
    day_first: DayFirst = None,
    scale: Scale = "listed",
    input_scale: InputScale = None,
    regions: Annotated[
        bool, typer.Option("--regions", help="Also forecast each region that has flared in the last 3 days.")
    ] = False,
    verbose: Verbose = False,
    calibration: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="An earlier calibration, as 2010-2013, to repeat a published forecast."),
    ] = None,
) -> None:
    """Forecast C, M and X flares for the next 24, 48 and 72 hours.

    Only flares that ended before the issue time are used. The notes that concern those days go to standard error.
    """
    from ensemble import forecasts

    reading = read_options(columns, day_first, scale, input_scale).model_dump()
    found = forecasts.forecast(files, region=region, regions=regions, at=at, calibration=calibration, **reading)
    for line in found.all_notes if verbose else found.notes:
        note(line)
    if format is Format.json:
        print(json.dumps({name: _plain(value) for name, value in vars(found).items()}, indent=2))
    else:
        _print(found)


def _plain(value: Any) -> Any:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return json.loads(value.to_json(orient="records"))
    return f"{value:%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, pd.Timestamp) else value


def _print(found: "Forecast") -> None:
    from ensemble.forecasts import result

    say(result.heading(found))
    say(result.provenance(found))
    age = f"{found.age_hours:.0f} hours" if found.age_hours < 48 else f"{found.age_hours / 24:,.0f} days"
    used = f"{found.covered_days:.1f} days and {found.flares:,} flares"
    say(f"The record used has {used}. It ends {found.record_end:%Y-%m-%d %H:%M} UT, and is {age} old.")
    main, *by_region = result.sheets(found)
    print_sheet(main)
    print()
    say(f"The skill is that of {found.verification}; 0 is no better than a constant, 1 is perfect.")
    say(found.lattice)
    for sheet in by_region:
        print_sheet(sheet)
        print()
        say(f"The regions' skill is that of {found.regions_verification}.")
