"""What each kind's page has around its summary: a line on what was run, the command that repeats it, and its seeds."""

from collections.abc import Sequence
from typing import NamedTuple

from ensemble.base.blocks import Block
from ensemble.base.kinds import part_of
from ensemble.base.phrases import counted, listed
from ensemble.reporting import commands
from ensemble.store import Results


class Page(NamedTuple):
    """What one kind of folder has to say. The failures and the versions are added for every kind."""

    subject: str
    blocks: Sequence[Block]
    command: str
    """The `Code` that makes the same results again, or why no command can."""
    seeds: dict[str, object]


def _page(results: Results, subject: list[str], command: str, seeds: dict[str, object] | None = None) -> Page:
    blocks = list(part_of(results.kind, "summary")(results, verbose=True))
    return Page(" · ".join(subject), blocks, command, seeds or {"seed": results.manifest["identity"]["seed"]})


def _lattice(results: Results, sizes: list[int] | None = None) -> str:
    model = results.manifest["identity"]["model"]
    sizes = sizes or ([model["size"]] if "size" in model else [])
    return f"{model['kind']} {listed([f'{size} × {size}' for size in sizes], len(sizes))}".strip()


def regions_page(results: Results) -> Page:
    """Return the page of a region-days ensemble."""
    manifest = results.manifest
    tested = f"verified on {manifest['test']}" if manifest["test"] else "cross-validated"
    subject = ["Active regions forecast by a lattice", f"calibrated on {manifest['train']}", tested]
    seeds = {"drivers' seed": manifest["experiment"]["drivers"]["seed"]}
    return _page(results, subject, commands.run_command(results), seeds)


def simulation_page(results: Results) -> Page:
    """Return the page of free runs."""
    manifest, replicas = results.manifest, results.manifest.get("replicas", 1)
    runs = f"{replicas:,} replicas of " * (replicas > 1) + f"{manifest['identity']['steps']:,} steps"
    subject = ["Free run", _lattice(results, manifest.get("sizes")), runs]
    return _page(results, subject, commands.simulate_command(results))


def validation_page(results: Results) -> Page:
    """Return the page of a validation."""
    subject = ["Validation", _lattice(results), f"{results.manifest['identity']['steps']:,} steps a case"]
    return _page(results, subject, commands.validate_command(results))


def hindcast_page(results: Results) -> Page:
    """Return the page of a hindcast."""
    from ensemble.forecasts.summary import fitted_on

    subject = ["Hindcast", fitted_on(results), f"verified on {results.manifest['identity']['test']}"]
    seeds: dict[str, object] = {"seeds": "none to choose: the same flares give the same forecasts"}
    return _page(results, subject, commands.hindcast_command(results), seeds)


def comparison_page(results: Results) -> Page:
    """Return the page of a comparison."""
    extent = counted(results.manifest["regions"], "region"), counted(results.manifest["draws"], "draw")
    subject = ["Comparison with a flare list", _lattice(results), *extent]
    return _page(results, subject, commands.compare_command(results))
