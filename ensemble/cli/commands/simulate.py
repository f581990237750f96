"""`flarepile simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble.base.errors import InputError
from ensemble.cli.working import ClusterOption, DetachOption, DryRunOption, FolderOption, carry_out


def simulate(
    steps: Annotated[str, typer.Option(metavar="S", help="The length of each run, such as 500000 or 1e7.")],
    out: FolderOption,
    model: Annotated[
        str,
        typer.Option(metavar="KIND", help="hyperdiffusion, lu-hamilton, deterministic, farhang, ofc or FILE.py:Class."),
    ] = "hyperdiffusion",
    sizes: Annotated[
        list[int] | None,
        typer.Option(
            "--size",
            metavar="N",
            help="Nodes along a side, usually 48. Repeat it to compare sizes.",
        ),
    ] = None,
    replicas: Annotated[
        int, typer.Option(metavar="R", help="Independent runs of each size. Their spread gives the errors.")
    ] = 1,
    burn_in: Annotated[
        str | None,
        typer.Option(
            metavar="full|short|S",
            help="How to reach the critical state. The default is full for one run, and short for several.",
        ),
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Start from the last states of an earlier run's folder, or from a .npy file."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="K", help="Chooses the state at the start, and the driver.")] = 0,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Another option of the model, such as time_step=5e-5."),
    ] = None,
    series: Annotated[
        bool, typer.Option("--series", help="Keep the energy released in each avalanching step.")
    ] = False,
    snapshot_every: Annotated[str | None, typer.Option(metavar="S", help="Keep the lattice every S steps.")] = None,
    footprints: Annotated[
        bool, typer.Option("--footprints", help="Measure each avalanche's area, and where it began.")
    ] = False,
    cluster: ClusterOption = "local",
    detach: DetachOption = False,
    dry_run: DryRunOption = False,
) -> None:
    """Run a lattice freely, and measure its avalanches.

    It starts from a critical state, keeps a table of the avalanches, and fits their distributions. With several
    sizes, it also fits how the cutoffs of the distributions grow with size.
    """
    from ensemble.base.text import parse_yaml
    from ensemble.physics.free_runs.work import FreeRuns

    options: dict[str, Any] = {"kind": model}
    for change in changes or ():
        key, equals, text = change.partition("=")
        if not equals:
            raise InputError(f"--set {change}: write it as key=value, such as threshold=5")
        options[key.strip().removeprefix("model.")] = parse_yaml(text, f"--set {key}")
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


def _count(text: str, flag: str, least: int = 1, others: str = "") -> int:
    from decimal import Decimal, InvalidOperation

    try:
        number = Decimal(text)
        if least <= number <= 10**18 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise InputError(f"{flag} {text:.60}: expected {others}a whole number from {least} to 1e18, such as 500000 or 1e7")
