"""The commands that study a lattice by itself."""

from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble.base.errors import InputError
from ensemble.cli import flags
from ensemble.cli.flags import Repeated, option
from ensemble.cli.working import carry_out


def check(
    name: Annotated[str, typer.Argument(metavar="FILE.py:Class", help="A lattice or a method. This runs its file.")],
    changes: Annotated[Repeated, flags.setting("One of its options, such as threshold=5.")] = None,
    size: Annotated[int, option("N", "Nodes along a side. A small lattice takes seconds.")] = 16,
    model: Annotated[str | None, option("KIND", "For a method, the lattice to fit.  [default: hyperdiffusion]")] = None,
) -> None:
    """Try a lattice or a method of your own, and name what it breaks.

    It ends with the speed. The exit status is 1 if a check fails, and 2 if the code does not run at all.
    """
    from ensemble.base.options import checked
    from ensemble.experiment import lattice_from
    from ensemble.own.names import class_named, is_own_name
    from model import checks
    from model.lattices import LATTICES, Lattice
    from model.methods import METHODS, Method
    from model.options import unknown

    options = flags.values("--set", changes, "threshold=5")
    built_in: dict[str, Any] = LATTICES | METHODS
    if not is_own_name(name) and name not in built_in:
        raise InputError(f"{unknown('lattice or method', name, built_in)}. Name one of your own as FILE.py:Class")
    kind: Any = built_in.get(name) or class_named(name, (Lattice, Method))
    if issubclass(kind, Method):
        lattice = {"kind": model or "hyperdiffusion", "size": size}
        subjects = [checked(kind, options, name), lattice_from(lattice, "model")]
    elif model:
        raise InputError(f"--model is for a method, and {name} is a lattice")
    else:
        subjects = [checked(kind, {"size": size} | options, name)]
    try:
        verdict = checks.check(*subjects)
    except ValueError as error:
        raise InputError(str(error)) from None
    print(verdict)
    if verdict.broken:
        raise typer.Exit(1)


def simulate(
    steps: Annotated[str, option("S", "The length of each run, such as 500000 or 1e7.")],
    out: flags.Out,
    model: Annotated[
        str, option("KIND", "hyperdiffusion, lu-hamilton, deterministic, farhang, ofc or FILE.py:Class.")
    ] = "hyperdiffusion",
    sizes: Annotated[
        list[int] | None, option("N", "Nodes along a side, usually 48. Repeat it to compare sizes.", "--size")
    ] = None,
    replicas: Annotated[int, option("R", "Independent runs of each size. Their spread gives the errors.")] = 1,
    burn_in: Annotated[
        str | None,
        option(
            "full|short|S", "How to reach the critical state. The default is full for one run, and short for several."
        ),
    ] = None,
    start: Annotated[
        Path | None, option("PATH", "Start from the last states of an earlier run's folder, or from a .npy file.")
    ] = None,
    seed: Annotated[int, option("K", "Chooses the state at the start, and the driver.")] = 0,
    changes: Annotated[Repeated, flags.setting("Another option of the model, such as time_step=5e-5.")] = None,
    series: Annotated[
        bool, typer.Option("--series", help="Keep the energy released in each avalanching step.")
    ] = False,
    snapshot_every: Annotated[str | None, option("S", "Keep the lattice every S steps.")] = None,
    footprints: Annotated[
        bool, typer.Option("--footprints", help="Measure each avalanche's area, and where it began.")
    ] = False,
    cluster: flags.Cluster = "local",
    detach: flags.Detach = False,
    dry_run: flags.DryRun = False,
) -> None:
    """Run a lattice freely, and measure its avalanches.

    It starts from a critical state, keeps a table of the avalanches, and fits their distributions. With several
    sizes, it also fits how the cutoffs of the distributions grow with size.
    """
    from ensemble.physics.free_runs.work import FreeRuns

    options = _lattice(model, flags.values("--set", changes, "threshold=5"))
    if "size" in options and len(sizes or ()) > 1:
        raise InputError("--set size: give the sizes with --size alone")
    named = burn_in in (None, "full", "short")
    settings = {
        "model": options,
        "steps": _count(steps, "--steps"),
        "seed": seed,
        "series": series,
        "footprints": footprints,
        "snapshot_every": None if snapshot_every is None else _count(snapshot_every, "--snapshot-every"),
        "sizes": None if "size" in options else sizes or None,
        "replicas": replicas,
        "burn_in": burn_in if named else _count(str(burn_in), "--burn-in", 0, "full, short or "),
        "start": start,
    }
    carry_out(FreeRuns.of(settings), out, cluster, detach=detach, dry_run=dry_run)


def _lattice(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"kind": kind} | {key.removeprefix("model."): value for key, value in options.items()}


def _count(text: str, flag: str, least: int = 1, others: str = "") -> int:
    with suppress(InvalidOperation):
        if least <= (number := Decimal(text)) <= 10**18 and number == int(number):
            return int(number)
    raise InputError(f"{flag} {text:.60}: expected {others}a whole number from {least} to 1e18, such as 500000 or 1e7")


def validate(
    out: flags.Out,
    cold_start: Annotated[
        bool, typer.Option("--cold-start", help="Also drive the lattice from A = 0 to its plateau: 4.5e9 steps.")
    ] = False,
    cluster: flags.Cluster = "local",
    detach: flags.Detach = False,
    dry_run: flags.DryRun = False,
) -> None:
    """Set the paper's avalanche statistics beside ours."""
    from ensemble.physics.validation.work import Validation

    carry_out(Validation.of({"cold_start": cold_start}), out, cluster, detach=detach, dry_run=dry_run)


def compare(
    files: flags.Files,
    out: flags.Out,
    model: Annotated[str, option("KIND", "A lattice, named as for simulate.")] = "deterministic",
    size: Annotated[int | None, option("N", "Nodes along a side, 48 by default.")] = None,
    changes: Annotated[Repeated, flags.setting("Another option of the lattice, or a value for the observer.")] = None,
    vary: Annotated[
        Repeated, option("KEY=LOW..HIGH", "Fit an option of the lattice, or change a range of the observer.")
    ] = None,
    draws: Annotated[
        int | None, option("D", "Simulated lists. The default is 8192, or 2048 if the lattice is varied.")
    ] = None,
    seed: Annotated[int, option("K", "Chooses the draws.")] = 0,
    least_class: Annotated[str, option("CLASS", "The smallest flares that count.")] = "C1",
    least_flares: Annotated[int, option("N", "How many of them a region must have.")] = 20,
    cluster: flags.Cluster = "local",
    detach: flags.Detach = False,
    dry_run: flags.DryRun = False,
    columns: flags.Columns = None,
    day_first: flags.DayFirst = None,
    scale: flags.Scale = "listed",
    input_scale: flags.InputScale = None,
) -> None:
    """Test whether a lattice flares like the Sun, and fit its parameters.

    It compares seven statistics of the regions of a flare list with those of the lattice, and of a control with no
    lattice. Both pass through an observer with a wandering activity and hidden flares.
    """
    from ensemble.comparison.work import Comparison
    from model.comparison.observer import Observer

    options = flags.values("--set", changes, "threshold=5")
    observer = {name: options.pop(name) for name in Observer._fields if name in options}
    lattice = _lattice(model, options)
    if size is not None and "size" in lattice:
        raise InputError("--set size: give the size with --size alone")
    ranges: dict[str, str] = {}
    for key, text in flags.pairs("--vary", vary, "least_kept=0..1"):
        if (key := key.removeprefix("model.")) in ranges:
            raise InputError(f"--vary {key:.60} is given twice")
        ranges[key] = text
    settings: dict[str, Any] = {"sources": files, "model": lattice, "size": size, "vary": ranges}
    settings |= {"observer": observer, "draws": draws, "seed": seed, "least_class": least_class}
    settings |= {"least_flares": least_flares, "reading": flags.reading(columns, day_first, scale, input_scale)}
    carry_out(Comparison.of(settings), out, cluster, detach=detach, dry_run=dry_run)
