"""Describes what is public. At a release: `python -m tests.release.surface > tests/release/surface.json`."""

import inspect
import json
from enum import Enum
from pathlib import Path

import typer
from pydantic import BaseModel

import ensemble
import ensemble.figures
import model
from ensemble.cli import app
from ensemble.clusters.loading import KINDS
from ensemble.experiment import PRESETS
from ensemble.experiment.schema import OBSERVATIONS
from ensemble.experiment.sections import Drivers, Execution, ForecastOptions, Scoring, Window
from ensemble.forecasts.recalibrate import recalibrate
from model.lattices import LATTICES
from model.methods import METHODS

REQUIRED = "required"


def arguments(name, function):
    """Yield each argument with its default and, if it may be given by position, its place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        gathers = each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        default = "any number" if gathers else REQUIRED if each.default is each.empty else repr(each.default)
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{name}({each.name})", default
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name}(#{place})", each.name


def keys(name, options):
    for key, field in options.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        nested = isinstance(default, BaseModel | tuple) and "(" in repr(default)[1:]
        shown = "a section" if nested else repr(default).replace(str(Path.home()), "~")
        yield f"{name}({key})", REQUIRED if field.is_required() else shown


def members(name, kind):
    if issubclass(kind, BaseModel):
        yield from keys(name, kind)
    elif not issubclass(kind, Enum | Exception):
        yield from arguments(name, kind)
    yield from ((f"{name} is a {base.__name__}", "yes") for base in kind.__mro__[1:] if base.__module__ == "builtins")
    own = [base for base in kind.__mro__ if base.__module__.split(".")[0] in ("model", "ensemble")]
    for attribute in sorted({each for base in own for each in vars(base) if not each.startswith(("_", "model_"))}):
        value = getattr(kind, attribute)
        yield f"{name}.{attribute}", value.value if isinstance(value, Enum) else "exists"
        if inspect.isroutine(value) and callable(value):
            yield from arguments(f"{name}.{attribute}", value)


def flags(name, command):
    yield name, "exists"
    for place, each in enumerate(command.params):
        spellings = [*each.opts, *each.secondary_opts] if each.param_type_name == "option" else [f"#{place}"]
        yield from ((f"{name}({spelling})", REQUIRED if each.required else "optional") for spelling in spellings)


def surface():
    """Return each public thing, with what a program may rely on: its default, its place, or that it exists."""
    found = {f"preset {name}": "exists" for name in PRESETS}
    for package in ensemble, ensemble.figures, model:
        for short in package.__all__:
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            found[name] = "exists"
            if callable(value):
                found |= members(name, value) if inspect.isclass(value) else arguments(name, value)
    group = typer.main.get_command(app)
    found |= flags("flarepile", group)
    for name, command in group.commands.items():
        found |= flags(f"flarepile {name}", command)
    script = typer.Typer(add_completion=False)
    script.command()(recalibrate)
    found |= flags("python -m ensemble.forecasts.recalibrate", typer.main.get_command(script))
    sections = {each.__name__.lower(): each for each in (Window, Drivers, Scoring, Execution)}
    sections["forecast"] = ForecastOptions
    tables = {"section": sections, "observations": OBSERVATIONS, "lattice": LATTICES, "method": METHODS}
    for what, kinds in (tables | {"cluster": KINDS}).items():
        for name, options in kinds.items():
            found[f"{what} {name}"] = "exists"
            found |= keys(f"{what} {name}", options)
    return found


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0, sort_keys=True, ensure_ascii=False))
