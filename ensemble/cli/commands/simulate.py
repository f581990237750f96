"""`flarepile simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble.base.errors import InputError
from ensemble.cli.output import note, print_sheet


def simulate(
    steps: Annotated[str, typer.Option(metavar="S", help="The length of the run, such as 500000 or 1e7.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The result folder. The same command resumes in it.")],
    model: Annotated[
        str, typer.Option(metavar="KIND", help="hyperdiffusion, lu-hamilton or deterministic.")
    ] = "hyperdiffusion",
    size: Annotated[int, typer.Option(metavar="N", help="Nodes along a side.")] = 48,
    seed: Annotated[int, typer.Option(metavar="K", help="Chooses the state at the start, and the driver.")] = 0,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Another option of the model, such as time_step=5e-5."),
    ] = None,
    series: Annotated[
        bool, typer.Option("--series", help="Keep the energy released in each avalanching step.")
    ] = False,
    snapshot_every: Annotated[str | None, typer.Option(metavar="S", help="Keep the lattice every S steps.")] = None,
) -> None:
    """Run a lattice freely, and measure its avalanches.

    It starts from a critical state, keeps a table of the avalanches, and fits their distributions.
    """
    import ensemble
    from ensemble.base.text import parse_yaml
    from ensemble.physics.distributions import census_line, fit_sheet, missing_fits

    options: dict[str, Any] = {"kind": model, "size": size}
    for change in changes or ():
        key, equals, text = change.partition("=")
        if not equals:
            raise InputError(f"--set {change}: write it as key=value, such as threshold=5")
        options[key.strip().removeprefix("model.")] = parse_yaml(text, f"--set {key}")
    results = ensemble.simulate(
        options,
        steps=_count(steps, "--steps"),
        out=out,
        seed=seed,
        series=series,
        snapshot_every=None if snapshot_every is None else _count(snapshot_every, "--snapshot-every"),
        progress=True,
    )
    print(census_line(results))
    if (fits := fit_sheet(results)).rows:
        print_sheet(fits)
    for line in *missing_fits(results), f"The tables are in {out}.":
        note(line)


def _count(text: str, flag: str) -> int:
    from decimal import Decimal, InvalidOperation

    try:
        number = Decimal(text)
        if 1 <= number <= 10**18 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise InputError(f"{flag} {text:.60}: expected a whole number from 1 to 1e18, such as 500000 or 1e7")
