"""The page of a comparison."""

from functools import partial

from ensemble.base.phrases import counted
from ensemble.comparison import summary
from ensemble.figures.comparisons import (
    compared_distributions,
    compared_regions,
    compared_statistics,
    fitted_parameters,
)
from ensemble.reporting.blocks import Block, Code, Facts, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import NO_COMMAND, change, command, has_copies, reading_words, with_copy
from ensemble.store import Results
from model.comparison.signature import STATISTICS

_METHOD = (
    "The lattice and the control pass through the same observer, with a wandering activity and hidden flares, whose "
    "parameters are fitted for each. The control has only independent flares. A lattice that fits no better than it "
    "has shown nothing, and one that is not rejected may just have no memory."
)
_STATISTICS = "The list's intervals, shaded, are from resampling regions. The others hold 95% of the closest draws."
_PARAMETERS = "The median and the 90% interval of each parameter. Each axis spans the range that was tried."
_DISTRIBUTIONS = (
    "Above: the list's fluxes, and the lattice's own peaks, which the test replaces with the list's by rank. The "
    "control has no sizes but the list's. Below: the waits in the list, and in the closest simulated lists."
)
_REGIONS = (
    "The busiest region, and its stand-in in the closest simulated lists. All have the same fluxes, in another order."
)


def comparison_page(results: Results) -> Page:
    """Give the verdicts, the statistics, the parameters, and a real region beside simulated ones."""
    manifest, identity = results.manifest, results.manifest["identity"]
    size = " {0} × {0}".format(identity["model"]["size"]) if "size" in identity["model"] else ""
    extent = f"{counted(manifest['regions'], 'region')} · {counted(manifest['draws'], 'draw')}"
    sections = _sections(results) if summary.is_finished(results) else []
    subject = f"Comparison with a flare list · {identity['model']['kind']}{size} · {extent}"
    return Page(subject, sections, _command(results), {"seed": identity["seed"]})


def _sections(results: Results) -> list[Section]:
    answer: list[Block] = [Headline(summary.headline(results)), *map(Text, summary.verdicts(results)), Text(_METHOD)]
    if cautions := [f"warning: {line}" for line in summary.cautions(results)] + summary.reading_warnings(results):
        answer.append(Notes(cautions))
    pictures = [Picture(partial(compared_statistics, results), _STATISTICS)]
    fit: list[Block] = [summary.statistics_sheet(results)]
    fit.append(Section("What the statistics measure", [Facts(dict(STATISTICS))], folded=True))
    if (parameters := summary.parameter_sheet(results)).rows:
        pictures.append(Picture(partial(fitted_parameters, results), _PARAMETERS))
        fit += [parameters, *map(Text, summary.constraints(results))]
    flares = [
        Picture(partial(compared_distributions, results), _DISTRIBUTIONS),
        Picture(partial(compared_regions, results), _REGIONS),
    ]
    return [
        Section("The answer", answer),
        Section("The fit", [Gallery(pictures), *fit]),
        Section("The flares", [Gallery(flares), *map(Text, summary.indices(results))]),
    ]


def _command(results: Results) -> Code | Text:
    manifest, identity = results.manifest, results.manifest["identity"]
    model = dict(with_copy(results, identity["model"], "lattice", "kind"))
    files, own = reading_words(manifest["inputs"], manifest["reading"]), manifest["own_code"]["fingerprints"]
    if not files or (own and not has_copies(results)):
        return NO_COMMAND
    options: list[tuple[object, ...]] = [("--model", model.pop("kind"))]
    for name, value in [*model.items(), *manifest["held"].items()]:
        options.append(("--set", change(name, value)))
    options += [("--vary", f"{name}={low!r}..{high!r}") for name, (low, high) in manifest["vary"].items()]
    options += [("--draws", manifest["draws"], "--seed", identity["seed"])]
    options += [("--least-class", identity["least_class"], "--least-flares", identity["least_flares"])]
    return command(results, ["compare"], [*files, *options])
