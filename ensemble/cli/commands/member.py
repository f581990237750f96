"""`flarepile member`."""

from pathlib import Path
from typing import Annotated

import typer

from ensemble.base.errors import InputError
from ensemble.base.paths import writable
from ensemble.cli.working import checked


def member(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The result folder of an ensemble.")],
    observation: Annotated[int, typer.Option(metavar="I", help="The observation set, from 0.")],
    driver: Annotated[int, typer.Option(metavar="K", help="The driver, from 0.")],
    method: Annotated[str, typer.Option(metavar="M", help="The method; dns is the free run.")],
    out: Annotated[Path, typer.Option(metavar="F.npz", callback=checked, help="The file to write.")],
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Choose within a sweep, such as model_size=24.")
    ] = None,
) -> None:
    """Export one member's analysis as a NumPy archive."""
    import numpy as np

    import ensemble
    from ensemble.base.text import parse_yaml

    out = writable(out)
    if out.suffix != ".npz":
        raise InputError(f"--out {out}: the file's name must end in .npz")
    sweeps = {}
    for choice in where or ():
        name, _, value = choice.partition("=")
        if not value or not name.startswith(("model_", "window_", "method_")):
            raise InputError(f"--where {choice}: give a swept column and its value, such as model_size=24")
        sweeps[name] = parse_yaml(value, f"--where {name}")
    arrays = ensemble.member(folder, observation=observation, driver=driver, method=method, **sweeps)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        np.savez(out, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror})") from None
    print(f"Wrote {out}: {', '.join(arrays)}")
