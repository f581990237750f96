"""The page of a region-days ensemble."""

from dataclasses import replace
from itertools import product

import pandas as pd

from ensemble import figures
from ensemble.base.labels import label
from ensemble.regions.summary import UNSCORED, Verification, cautions, headline
from ensemble.reporting.blocks import Answers, Block, Facts, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import run_command
from ensemble.reporting.hindcasts import ROC
from ensemble.reporting.predictability import RELIABILITY
from ensemble.store import Results

_METHODS: dict[str, object] = {
    "climatology": "the constant rate of the training period",
    "history": "a logistic regression on the region's recent flares, with no lattice",
    "free run": "the lattice at the same pace, from states that were not fitted to the region",
    "history + …": "the same regression, with that method's forecast as one more predictor",
}
_SKILL = (
    "The Brier skill score is 1 for perfect forecasts, and 0 for the constant rate of these cases. The lattice adds "
    "skill only where the gain on history alone lies above 0."
)
_REGION = (
    "The region with the most days on which an M flare came, so it is not a typical one: "
    "ensemble.figures.region_history draws any other. The dashed line is the issue time of the fit. A filter's fit is "
    "the mean of its particles, and the flares of one bin add up to a higher class. Each probability is issued at "
    "00:00 UT, and drawn in the middle of its day."
)
_ALL_CLEAR = (
    "A day is declared clear if its probability is below the threshold that had the best TSS in training. The false "
    "alarm ratio is the share of the warnings that no flare followed."
)


def regions_page(results: Results) -> Page:
    """Lead with whether the lattice adds skill, then show one region, and then every class and horizon."""
    manifest, settings = results.manifest, Verification.each(results)
    answer: list[Block] = [Text(UNSCORED)]
    if settings:
        answer = [Headline(headline(settings))]
        answer += [Text(line) for each in settings for line in each.findings()]
        answer += [Notes(list(cautions(results))), Facts(_METHODS)]
    sections = [Section("The answer", answer)]
    for index, each in enumerate(settings):
        if each.setting:
            sections.append(Section(label(each.setting), _sections(each), folded=index > 0))
        else:
            sections += _sections(each)
    tested = f"verified on {manifest['test']}" if manifest["test"] else "cross-validated"
    subject = f"Active regions forecast by a lattice · calibrated on {manifest['train']} · {tested}"
    return Page(subject, sections, run_command(results), {"drivers' seed": manifest["experiment"]["drivers"]["seed"]})


def _sections(chosen: Verification) -> list[Section]:
    results, where = chosen.results, {key: value for key, value in chosen.setting.items() if pd.notna(value)}
    skill: list[Block] = []
    if len(chosen.rows("scores")):
        pictures = [
            Picture(figures.region_skill(results, **where), _SKILL),
            Picture(figures.region_roc(results, **where), ROC),
            Picture(figures.region_reliability(results, **where), RELIABILITY),
        ]
        skill = [Answers(list(chosen.answers())), chosen.score_sheet(), Gallery(pictures)]
        skill += [Text(_ALL_CLEAR), chosen.all_clear_sheet()]
    _, *others = (replace(chosen, flare_class=letter, horizon_hours=hours) for letter, hours in product("MX", (24, 48)))
    rest: list[Block] = [
        Section(each.title, [Answers(list(each.answers())), each.score_sheet(), each.all_clear_sheet()], folded=True)
        for each in others
        if len(each.rows("scores"))
    ]
    region = Picture(figures.region_history(results, **where), _REGION)
    return [
        Section("M flares in 24 hours", skill),
        Section("One region through time", [Gallery([region], size="wide")]),
        Section("The other classes and horizons", rest),
    ]
