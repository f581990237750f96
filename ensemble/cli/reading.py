"""The arguments and flags of every command that reads flare records."""

from typing import TYPE_CHECKING, Annotated

import typer

from ensemble.base.errors import InputError

if TYPE_CHECKING:
    from ensemble.records import ReadOptions


def _region(text: str) -> int:
    from ensemble.records.parsing.arguments import parse_region

    try:
        return parse_region(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="Flare lists or X-ray flux: files, folders, archives or http(s) addresses."),
]
Region = Annotated[
    int | None, typer.Option(metavar="N", parser=_region, help="Only this NOAA active region, such as 12192.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="OURS=THEIRS", help="Name a table's column, as in peak=t_max. Repeat it for each column."
    ),
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="Read 03/04/2014 as 3 April, or as 4 March.", show_default=False),
]
Scale = Annotated[
    str,
    typer.Option(
        metavar="listed|goes-r", help="Keep classes as listed, or put them on the scale of GOES 16 and later."
    ),
]
InputScale = Annotated[
    str | None,
    typer.Option(
        metavar="operational|goes-r", help="The scale that your own tables are on. Default: by satellite or date."
    ),
]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show the whole account of the reading.")]


def read_options(
    columns: list[str] | None, day_first: bool | None, scale: str, input_scale: str | None
) -> "ReadOptions":
    """Return the options that the flags `Columns`, `DayFirst`, `Scale` and `InputScale` stand for."""
    from ensemble.base.options import checked
    from ensemble.records import ReadOptions

    named = {}
    for pair in columns or ():
        ours, _, theirs = pair.partition("=")
        if not theirs:
            raise InputError(f"--column {pair}: expected OURS=THEIRS, as in peak=t_max")
        named[ours.strip()] = theirs.strip()
    scales = {"scale": scale.lower(), "input_scale": input_scale and input_scale.lower()}
    return checked(ReadOptions, {"columns": named, "day_first": day_first, **scales}, "options")
