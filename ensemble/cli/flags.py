"""The arguments and flags that commands share, and how those of the form KEY=VALUE are read."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble.base.errors import InputError
from ensemble.base.paths import writable

if TYPE_CHECKING:
    from ensemble.records import ReadOptions


def option(metavar: str, help: str, *names: str, **more: Any) -> Any:
    """Declare a flag that takes a value."""
    return typer.Option(*names, metavar=metavar, help=help, **more)


def setting(help: str) -> Any:
    """Declare `--set`."""
    return option("KEY=VALUE", help, "--set")


def output(metavar: str, help: str) -> Any:
    """Declare `--out`. What cannot be a place on this machine is refused before seconds are spent on imports."""
    return option(metavar, help, callback=_local)


def _local(out: Path | None) -> Path | None:
    if out is not None:
        writable(out)
    return out


def _region(text: str) -> int:
    from ensemble.records.parsing.arguments import parse_region

    try:
        return parse_region(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Repeated = list[str] | None
Out = Annotated[Path, output("DIR", "The result folder. The same command resumes in it.")]
_WHERE = "Where to run: local, a cluster file (see `flarepile init`), a scheduler's address or a scheduler file."
Cluster = Annotated[str, option("CLUSTER", _WHERE, "--cluster")]
Detach = Annotated[bool, typer.Option("--detach", help="Submit the work and return. It goes on without you.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the job script or manifest, and how much work there is.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print every table and comparison.")]

Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="Flare lists or X-ray flux: files, folders, archives or http(s) addresses."),
]
Region = Annotated[int | None, option("N", "Only this NOAA active region, such as 12192.", parser=_region)]
Columns = Annotated[
    Repeated, option("OURS=THEIRS", "Name a table's column, as in peak=t_max. Repeat it for each column.", "--column")
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="Read 03/04/2014 as 3 April, or as 4 March.", show_default=False),
]
Scale = Annotated[
    str, option("listed|goes-r", "Keep classes as listed, or put them on the scale of GOES 16 and later.")
]
InputScale = Annotated[
    str | None, option("operational|goes-r", "The scale that your own tables are on. Default: by satellite or date.")
]


def pairs(flag: str, given: Repeated, example: str) -> Iterator[tuple[str, str]]:
    """Yield the key and the text of each KEY=VALUE."""
    for pair in given or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {pair:.60}: write it as key=value, such as {example}")
        yield key.strip(), text


def values(flag: str, given: Repeated, example: str) -> dict[str, Any]:
    """Return each KEY=VALUE with its value read as YAML."""
    from ensemble.base.text import parse_yaml

    return {key: parse_yaml(text, f"{flag} {key}") for key, text in pairs(flag, given, example)}


def reading(columns: Repeated, day_first: bool | None, scale: str, input_scale: str | None) -> "ReadOptions":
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
