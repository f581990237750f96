"""`flarepile forecast`: the chance of a flare in the next days."""

import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble.base.text_tables import Sheet, estimated
from ensemble.cli.output import note, print_sheet, say
from ensemble.cli.reading import Columns, DayFirst, Files, Region, Scale, read_options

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
) -> None:
    """Forecast C, M and X flares for the next 24, 48 and 72 hours.

    Only flares that ended before the issue time are used. Notes and warnings go to standard error.
    """
    from ensemble import forecasts

    found = forecasts.forecast(files, region=region, at=at, **dict(read_options(columns, day_first, scale)))
    for line in found.notes:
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
    scope = "the whole disk" if found.region is None else f"region {found.region}"
    say(f"Forecast for {scope}, issued {found.issued:%Y-%m-%d %H:%M} UT, with classes on the {found.scale} scale.")
    age = f"{found.age_hours:.0f} hours" if found.age_hours < 48 else f"{found.age_hours / 24:,.0f} days"
    used = f"{found.covered_days:.1f} days and {found.flares:,} flares"
    say(f"The record used has {used}. It ends {found.record_end:%Y-%m-%d %H:%M} UT, and is {age} old.")
    usual = found.methods[found.methods["method"] == "climatology"]["probability"]
    rows = [
        [
            f"{row['flare_class']}1.0 or more",
            f"{row['horizon_hours']} h",
            _percent(row["probability"]),
            _percent(rate),
            estimated(row, "bss"),
        ]
        for row, rate in zip(found.probabilities.to_dict("records"), usual, strict=True)
    ]
    print_sheet(Sheet("", ["flare", "within", "probability", "climatology", "Brier skill score (95%)"], rows))
    print()
    say(f"The skill is that of {found.verification}; 0 is no better than a constant, 1 is perfect.")
    say(found.lattice)


def _percent(probability: float) -> str:
    return "<0.1%" if probability < 0.001 else ">99.9%" if probability > 0.999 else f"{probability:.1%}"
