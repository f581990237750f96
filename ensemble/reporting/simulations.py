"""The page of a free run."""

from typing import Any

from ensemble import figures
from ensemble.base.errors import InputError
from ensemble.experiment import lattice_from
from ensemble.physics.distributions import census_line, fit_sheet, missing_fits
from ensemble.reporting.blocks import Block, Code, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import NO_COMMAND, change, command
from ensemble.store import Results

DISTRIBUTIONS = "The distributions of energy, peak, duration and wait, each with its least-squares fit over its range."


def simulation_page(results: Results) -> Page:
    """Give the number of avalanches, their distributions and the fits to them."""
    identity = results.manifest["identity"]
    subject = "Free run · {kind} {size} × {size}".format(**identity["model"]) + f" · {identity['steps']:,} steps"
    sections = [Section("Avalanches", _avalanches(results))]
    return Page(subject, sections, _command(results, identity), {"seed": identity["seed"]})


def _avalanches(results: Results) -> list[Block]:
    if results.table("means").empty:
        return []
    blocks: list[Block] = [Headline(census_line(results))]
    if (fits := fit_sheet(results)).rows:
        blocks.append(fits)
    if missing := missing_fits(results):
        blocks.append(Notes(missing))
    if len(results.table("distributions")):
        blocks.append(Gallery([Picture(figures.distributions(results), DISTRIBUTIONS)]))
    return blocks


def _command(results: Results, identity: dict[str, Any]) -> Code | Text:
    model = identity["model"]
    try:
        if lattice_from(model, "model").model_dump(mode="json") != model:
            return NO_COMMAND
    except InputError:
        return NO_COMMAND
    options: list[tuple[object, ...]] = [("--model", model["kind"], "--size", model["size"])]
    options += [("--set", change(key, value)) for key, value in model.items() if key not in ("kind", "size")]
    options += [("--steps", identity["steps"], "--seed", identity["seed"])]
    options += [("--series",)] * identity["series"]
    options += [("--snapshot-every", identity["snapshot_every"])] * bool(identity["snapshot_every"])
    return command(results, ["simulate"], options)
