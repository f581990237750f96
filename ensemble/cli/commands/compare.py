"""`flarepile compare`: whether a lattice flares like the Sun."""

from typing import Annotated, Any

import typer

from ensemble.base.errors import InputError
from ensemble.cli.reading import Columns, DayFirst, Files, InputScale, Scale, read_options
from ensemble.cli.working import ClusterOption, DetachOption, DryRunOption, FolderOption, carry_out


def compare(
    files: Files,
    out: FolderOption,
    model: Annotated[str, typer.Option(metavar="KIND", help="A lattice, named as for simulate.")] = "deterministic",
    size: Annotated[int | None, typer.Option(metavar="N", help="Nodes along a side, 48 by default.")] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Another option of the lattice, or a value for the observer."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW..HIGH", help="Fit an option of the lattice, or change a range of the observer."),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="D", help="Simulated lists. The default is 8192, or 2048 if the lattice is varied."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="K", help="Chooses the draws.")] = 0,
    least_class: Annotated[str, typer.Option(metavar="CLASS", help="The smallest flares that count.")] = "C1",
    least_flares: Annotated[int, typer.Option(metavar="N", help="How many of them a region must have.")] = 20,
    cluster: ClusterOption = "local",
    detach: DetachOption = False,
    dry_run: DryRunOption = False,
    columns: Columns = None,
    day_first: DayFirst = None,
    scale: Scale = "listed",
    input_scale: InputScale = None,
) -> None:
    """Test whether a lattice flares like the Sun, and fit its parameters.

    It compares seven statistics of the regions of a flare list with those of the lattice, and of a control with no
    lattice. Both pass through an observer with a wandering activity and hidden flares.
    """
    from ensemble.base.text import parse_yaml
    from ensemble.comparison.work import Comparison
    from model.comparison.observer import Observer

    options = {key: parse_yaml(text, f"--set {key}") for key, text in _pairs("--set", changes, "threshold=5").items()}
    if size is not None and "size" in options:
        raise InputError("--set size: give the size with --size alone")
    observer = {name: options.pop(name) for name in Observer._fields if name in options}
    options = {key.removeprefix("model."): value for key, value in options.items()}
    ranges = {key.removeprefix("model."): text for key, text in _pairs("--vary", vary, "least_kept=0..1").items()}
    settings: dict[str, Any] = {"sources": files, "model": {"kind": model, **options}, "size": size, "vary": ranges}
    settings |= {"observer": observer, "draws": draws, "seed": seed, "least_class": least_class}
    settings |= {"least_flares": least_flares, "reading": read_options(columns, day_first, scale, input_scale)}
    carry_out(Comparison.of(settings), out, cluster, detach=detach, dry_run=dry_run)


def _pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in given or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {pair:.60}: write it as key=value, such as {example}")
        if flag == "--vary" and key.strip() in found:
            raise InputError(f"--vary {key:.60} is given twice")
        found[key.strip()] = text
    return found
