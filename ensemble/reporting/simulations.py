"""The page of a free run."""

from typing import Any

from ensemble import figures
from ensemble.cli.estimates import fit_range, with_errors
from ensemble.errors import InputError
from ensemble.experiment import lattice_from
from ensemble.findings import Sheet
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
    means, fits = results.table("means").set_index("quantity"), results.table("fits")
    if means.empty:
        return []
    count = f"{means['count']['duration']:,} avalanches in {results.manifest['identity']['steps']:,} steps"
    wait = f", with a mean wait of {with_errors(means['mean']['wait'], means['error']['wait'])} steps"
    blocks: list[Block] = [Headline(f"{count}{wait if means['count']['wait'] else ''}.")]
    if len(fits):
        blocks.append(fit_sheet(results))
    if unfitted := [quantity for quantity in means.index if quantity not in set(fits["quantity"])]:
        advice = "too few bins are filled. Run for longer, or on a larger lattice."
        blocks.append(Notes([f"No fit for {', '.join(unfitted)}: {advice}"]))
    if len(results.table("distributions")):
        blocks.append(Gallery([Picture(figures.distributions(results), DISTRIBUTIONS)]))
    return blocks


def fit_sheet(results: Results) -> Sheet:
    """Return each fit with its errors and its range."""
    header = ["quantity", "law", "estimator", "exponent ± sampling ± range", "fitted over", "avalanches"]
    rows = [
        [
            *(row[name] for name in header[:3]),
            with_errors(row["exponent"], row["error"], row["range_error"]),
            fit_range(row["low"], row["high"]),
            f"{row['fitted']:,}",
        ]
        for row in results.table("fits").to_dict("records")
    ]
    return Sheet("", header, rows, words=3)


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
