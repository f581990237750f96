"""`flarepile flares`: what was understood of flare lists and X-ray flux."""

import csv
import json
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble.cli.output import note
from ensemble.cli.reading import Columns, DayFirst, Files, InputScale, Region, Scale, read_options

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    """How the flares are printed."""

    table = "table"
    csv = "csv"
    json = "json"


def flares(
    files: Files,
    region: Region = None,
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How to print the flares.")] = Format.table,
    columns: Columns = None,
    day_first: DayFirst = None,
    scale: Scale = "listed",
    input_scale: InputScale = None,
) -> None:
    """Show the flares in flare lists or X-ray flux.

    An account of what was merged, repaired or skipped goes to standard error.
    """
    from ensemble.records import read_record

    record = read_record(files, read_options(columns, day_first, scale, input_scale))
    found = record.select(region=region).flares
    rows = _rows(found)
    # No cell is a user's text: classes are rebuilt from their letter and number, so none can be a formula.
    if format is Format.csv:
        writer = csv.DictWriter(sys.stdout, list(found.columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    elif format is Format.json:
        print("[" + ",\n ".join(map(json.dumps, rows)) + "]")
    else:
        _print_table(rows)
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


def _print_table(rows: list[dict[str, Any]]) -> None:
    """Print in fixed columns, since `print_sheet` measures every cell and a catalogue has a hundred thousand."""
    layout = "{:16}  {:16}  {:16}  {:>5}  {:>9}  {:>6}  {}"
    flagged = any(row["peak_estimated"] or row["from_flux"] for row in rows)
    print(layout.format("start (UT)", "peak", "end", "class", "flux W/m2", "region", "remarks" * flagged).rstrip())
    for row in rows:
        times = (_minute(row[name]) for name in ("start", "peak", "end"))
        remarks = ", ".join(flag.replace("_", " ") for flag in ("peak_estimated", "from_flux") if row[flag])
        print(layout.format(*times, row["goes_class"], f"{row['flux']:.2e}", row["region"] or "-", remarks).rstrip())
