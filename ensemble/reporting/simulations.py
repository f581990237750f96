"""The page of free runs."""

from typing import Any

import numpy as np

from ensemble.base.errors import InputError
from ensemble.base.phrases import counted, listed
from ensemble.base.text_tables import Sheet
from ensemble.experiment import lattice_from
from ensemble.figures.physics import distributions
from ensemble.figures.scaling import data_collapse
from ensemble.own.names import without_loading
from ensemble.physics.free_runs.options import MOST_SIZES
from ensemble.physics.free_runs.summary import cautions, fit_sheet, headline, sheets, sizes_of
from ensemble.physics.rounding import with_errors
from ensemble.reporting.blocks import Block, Code, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import NO_COMMAND, change, command, has_copies, own_classes, with_copy
from ensemble.store import Results
from model.kernels.arrays import Floats
from model.statistics.fits import block_mean

DISTRIBUTIONS = "The distributions of the avalanches' sizes and waits, each with its least-squares fit over its range."
_COLLAPSE = (
    "Left: each cutoff against size N, with the fit N^D and the larger of its two errors. Right: the data collapse. "
    "Where finite-size scaling holds, all sizes fall on one curve; the smallest avalanches feel the mesh, and do not."
)
_BALANCE = (
    "The imbalance is the change in the lattice's energy over a run, as a share of the energy that its avalanches "
    "released. It is near 0 in a long, stationary run."
)


def simulation_page(results: Results) -> Page:
    """Give the number of avalanches, their distributions, the fits to them and how they scale with size."""
    identity, replicas = results.manifest["identity"], results.manifest.get("replicas", 1)
    lattices = listed([f"{size} × {size}" for size in sizes_of(results)], MOST_SIZES)
    runs = f"{counted(replicas, 'replica')} of " * (replicas > 1) + f"{identity['steps']:,} steps"
    subject = f"Free run · {identity['model']['kind']} {lattices} · {runs}"
    sections = [] if results.table("means").empty else _sections(results)
    return Page(subject, sections, _command(results, identity), {"seed": identity["seed"]})


def _sections(results: Results) -> list[Section]:
    several = len(sizes_of(results)) > 1
    blocks: list[Block] = [Headline(headline(results)), *sheets(results)]
    if lines := cautions(results):
        blocks.append(Notes(lines))
    pictures = []
    if len(results.table("distributions")):
        pictures.append(Picture(distributions(results), DISTRIBUTIONS + " The fits are the largest size's." * several))
    if several and len(results.table("scaling")):
        pictures.append(Picture(data_collapse(results), _COLLAPSE))
    if pictures:
        blocks.append(Gallery(pictures))
    if several and (fits := fit_sheet(results)).rows:
        blocks.append(Section("Every fit, by both estimators", [fits], folded=True))
    if "replicas" in results.tables:
        blocks.append(Section("How the runs started", [Text(_BALANCE), _start_sheet(results)], folded=True))
    return [Section("Avalanches", blocks)]


def _start_sheet(results: Results) -> Sheet:
    rows = [
        [
            str(group["size"].iloc[0]),
            group["origin"].iloc[0],
            f"{len(group):,}",
            f"{group['burn_in'].iloc[0]:,}",
            _percentage(group["imbalance"].to_numpy()),
        ]
        for _, group in results.table("replicas").groupby(["size", "burn_in"])
    ]
    return Sheet("", ["size", "started from", "replicas", "further steps of burn-in", "imbalance, %"], rows, words=2)


def _percentage(shares: Floats) -> str:
    if len(shares) == 1 or not np.isfinite(shares).all():
        return with_errors(round(100 * shares.mean(), 1))
    return with_errors(*block_mean(100 * shares, np.ones(len(shares))))


@without_loading()
def _command(results: Results, identity: dict[str, Any]) -> Code | Text:
    manifest, sizes = results.manifest, sizes_of(results)
    model = with_copy(results, identity["model"] | {"size": sizes[0]}, "lattice", "kind")
    try:
        if not own_classes(results) and lattice_from(model, "model").model_dump(mode="json") != model:
            return NO_COMMAND
    except InputError:
        return NO_COMMAND
    if not has_copies(results) or ("start" in identity and not manifest["start"]):
        return NO_COMMAND
    options: list[tuple[object, ...]] = [
        ("--model", model["kind"], *(word for size in sizes for word in ("--size", size)))
    ]
    options += [("--set", change(key, value)) for key, value in model.items() if key not in ("kind", "size")]
    options += [("--steps", identity["steps"], "--seed", identity["seed"])]
    given = {
        "--replicas": manifest.get("replicas"),
        "--burn-in": identity.get("burn_in"),
        "--start": manifest.get("start"),
        "--snapshot-every": identity["snapshot_every"],
    }
    options += [("--series",)] * identity["series"] + [("--footprints",)] * identity.get("footprints", False)
    options += [(flag, value) for flag, value in given.items() if value is not None]
    return command(results, ["simulate"], options)
