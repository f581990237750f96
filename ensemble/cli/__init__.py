"""The `flarepile` command: its subcommands, and how errors become exit statuses."""

import gc
import sys
import warnings
from typing import Annotated

import typer

from ensemble.base.errors import InputError, ResultWarning, RunError
from ensemble.cli.commands import ensembles, folders, lattices, records, submitted

COMMANDS = (
    *(ensembles.run, ensembles.init, ensembles.submit, folders.status),
    *(submitted.watch, submitted.fetch, submitted.cancel, submitted.runs, submitted.logs, submitted.remove),
    *(submitted.doctor, lattices.check, folders.report, folders.score, folders.member),
    *(lattices.simulate, lattices.validate, lattices.compare, records.flares, records.forecast, records.hindcast),
)
"""In the order of the help."""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in COMMANDS:
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("flarepile", version("flarepile"))
        raise typer.Exit


@app.callback()
def flarepile(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fit avalanche models to solar flare records, as ensembles on Dask."""


def main() -> None:
    """Run a command. The exit status is 0 when done, 1 when some work failed and 2 for bad input."""
    gc.set_threshold(100_000, 20, 20)  # Imports make a million objects, and none is garbage.
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **named: (
        f"warning: {message}\n" if category is ResultWarning else usual(message, category, *rest, **named)
    )
    try:
        app(prog_name="flarepile")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: out of memory; use a smaller input or lattice, or a machine with more", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # This spares the exit a last search through them all.
