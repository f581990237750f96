"""`flarepile check`."""

from typing import Annotated, Any

import typer

from ensemble.base.errors import InputError


def check(
    name: Annotated[str, typer.Argument(metavar="FILE.py:Class", help="A lattice or a method. This runs its file.")],
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="One of its options, such as threshold=5."),
    ] = None,
    size: Annotated[int, typer.Option(metavar="N", help="Nodes along a side. A small lattice takes seconds.")] = 16,
    model: Annotated[
        str | None, typer.Option(metavar="KIND", help="For a method, the lattice to fit.  [default: hyperdiffusion]")
    ] = None,
) -> None:
    """Try a lattice or a method of your own, and name what it breaks.

    It ends with the speed. The exit status is 1 if a check fails, and 2 if the code does not run at all.
    """
    from ensemble.base.options import checked
    from ensemble.base.text import parse_yaml
    from ensemble.experiment import lattice_from
    from ensemble.own.names import class_named, is_own_name
    from model import checks
    from model.lattices import LATTICES, Lattice
    from model.methods import METHODS, Method
    from model.options import unknown

    options: dict[str, Any] = {}
    for change in changes or ():
        key, equals, text = change.partition("=")
        if not equals:
            raise InputError(f"--set {change}: write it as key=value, such as threshold=5")
        options[key.strip()] = parse_yaml(text, f"--set {key}")
    built_in: dict[str, Any] = LATTICES | METHODS
    if not is_own_name(name) and name not in built_in:
        raise InputError(f"{unknown('lattice or method', name, built_in)}. Name one of your own as FILE.py:Class")
    kind: Any = built_in.get(name) or class_named(name, (Lattice, Method))
    if issubclass(kind, Method):
        subjects = [
            checked(kind, options, name),
            lattice_from({"kind": model or "hyperdiffusion", "size": size}, "model"),
        ]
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
