"""The commands that read flare lists or X-ray flux, and forecast from them."""

import csv
import json
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble.cli import flags
from ensemble.cli.flags import Repeated, option
from ensemble.cli.output import note, print_sheet, say
from ensemble.cli.working import carry_out

if TYPE_CHECKING:
    import pandas as pd

    from ensemble.forecasts.result import Forecast

FlaresAs = StrEnum("FlaresAs", ["table", "csv", "json"])
ForecastAs = StrEnum("ForecastAs", ["table", "json"])
Account = Annotated[bool, typer.Option("--verbose", "-v", help="Show the whole account of the reading.")]


def flares(
    files: flags.Files,
    region: flags.Region = None,
    format: Annotated[FlaresAs, typer.Option(case_sensitive=False, help="How to print the flares.")] = FlaresAs.table,
    columns: flags.Columns = None,
    day_first: flags.DayFirst = None,
    scale: flags.Scale = "listed",
    input_scale: flags.InputScale = None,
) -> None:
    """Show the flares in flare lists or X-ray flux.

    An account of what was merged, repaired or skipped goes to standard error.
    """
    from ensemble.records import read_record

    record = read_record(files, flags.reading(columns, day_first, scale, input_scale))
    found = record.select(region=region).flares
    rows = _rows(found)
    # No cell is a user's text: classes are rebuilt from their letter and number, so none can be a formula.
    if format == "csv":
        writer = csv.DictWriter(sys.stdout, list(found.columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    elif format == "json":
        print("[" + ",\n ".join(map(json.dumps, rows)) + "]")
    else:
        _print_flares(rows)
    sys.stdout.flush()
    for line in record.notes:
        note(line)
    if rows:
        letters = [row["goes_class"][0] for row in rows]
        largest = max(rows, key=lambda row: row["flux"])
        scope = "of these" if region is None else f"region {largest['region']} has {len(rows):,}"
        sizes = f"{letters.count('M'):,} M and {letters.count('X'):,} X"
        note(f"{scope}: {sizes}; the largest is {largest['goes_class']} at {_minute(largest['peak'])}")


def _rows(found: "pd.DataFrame") -> list[dict[str, Any]]:
    """Return the flares as plain values, with ISO times and None for what is unknown."""
    import numpy as np

    columns = {name: found[name].tolist() for name in found.columns[3:]}
    columns["region"] = [region or None for region in found["region"].fillna(0).tolist()]
    columns["flux"] = [float(f"{flux:.7g}") for flux in columns["flux"]]
    times = {}
    for name in found.columns[:3]:
        stamps = np.datetime_as_string(found[name].dt.tz_localize(None).to_numpy(), unit="s").tolist()
        times[name] = [None if stamp == "NaT" else f"{stamp}Z" for stamp in stamps]
    return [dict(zip(found.columns, row, strict=True)) for row in zip(*(times | columns).values(), strict=True)]


def _minute(stamp: str | None) -> str:
    return stamp[:16].replace("T", " ") if stamp else "-"


def _print_flares(rows: list[dict[str, Any]]) -> None:
    """Print in fixed columns, since `print_sheet` measures every cell and a catalogue has a hundred thousand."""
    layout = "{:16}  {:16}  {:16}  {:>5}  {:>9}  {:>6}  {}"
    flagged = any(row["peak_estimated"] or row["from_flux"] for row in rows)
    print(layout.format("start (UT)", "peak", "end", "class", "flux W/m2", "region", "remarks" * flagged).rstrip())
    for row in rows:
        times = (_minute(row[name]) for name in ("start", "peak", "end"))
        remarks = ", ".join(flag.replace("_", " ") for flag in ("peak_estimated", "from_flux") if row[flag])
        print(layout.format(*times, row["goes_class"], f"{row['flux']:.2e}", row["region"] or "-", remarks).rstrip())


def forecast(
    files: flags.Files,
    region: flags.Region = None,
    at: Annotated[
        str | None, option("TIME", "The issue time in UT, as 2014-10-24T12:00, or now. Default: the record's end.")
    ] = None,
    format: Annotated[
        ForecastAs, typer.Option(case_sensitive=False, help="How to print the forecast.")
    ] = ForecastAs.table,
    columns: flags.Columns = None,
    day_first: flags.DayFirst = None,
    scale: flags.Scale = "listed",
    input_scale: flags.InputScale = None,
    regions: Annotated[
        bool, typer.Option("--regions", help="Also forecast each region that has flared in the last 3 days.")
    ] = False,
    verbose: Account = False,
    calibration: Annotated[
        str | None, option("NAME", "An earlier calibration, as 2010-2013, to repeat a published forecast.")
    ] = None,
) -> None:
    """Forecast C, M and X flares for the next 24, 48 and 72 hours.

    Only flares that ended before the issue time are used. The notes that concern those days go to standard error.
    """
    from ensemble.forecasts import forecasting

    reading = flags.reading(columns, day_first, scale, input_scale).model_dump()
    found = forecasting.forecast(files, region=region, regions=regions, at=at, calibration=calibration, **reading)
    for line in found.all_notes if verbose else found.notes:
        note(line)
    if format == "json":
        print(json.dumps({name: _plain(value) for name, value in vars(found).items()}, indent=2))
    else:
        _print_forecast(found)


def _plain(value: Any) -> Any:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return json.loads(value.to_json(orient="records"))
    return f"{value:%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, pd.Timestamp) else value


def _print_forecast(found: "Forecast") -> None:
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


def hindcast(
    files: flags.Files,
    *,
    train: Annotated[
        str | None, option("FROM..TO", "The days to fit on, as 2010-05-01..2013-12-31. Optional with --rolling.")
    ] = None,
    test: Annotated[str, option("FROM..TO", "The days to forecast. Both dates are included.")],
    out: flags.Out,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Fit again for each year of the test, on all the earlier days.")
    ] = False,
    outside: Annotated[
        Repeated,
        option("FILE", "Also score these forecasts: SWPC's reports, or columns such as date and m_24h. Repeatable."),
    ] = None,
    cluster: flags.Cluster = "local",
    detach: flags.Detach = False,
    dry_run: flags.DryRun = False,
    columns: flags.Columns = None,
    day_first: flags.DayFirst = None,
    scale: flags.Scale = "listed",
    input_scale: flags.InputScale = None,
    verbose: Account = False,
) -> None:
    """Forecast each day of a past period, and verify the forecasts.

    They are issued at 00:00 UT.
    """
    from ensemble.forecasts.hindcasting import Hindcast

    reading = flags.reading(columns, day_first, scale, input_scale).model_dump()
    periods = {"train": train, "test": test, "rolling": rolling}
    work = Hindcast.of({"sources": files, **periods, "outside": outside or None, "reading": reading})
    carry_out(work, out, cluster, detach=detach, dry_run=dry_run, verbose=verbose)
