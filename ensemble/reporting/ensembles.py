"""The page of an ensemble."""

from collections.abc import Iterable, Iterator

import pandas as pd

from ensemble import figures
from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.labels import label
from ensemble.assimilation.skill import FREE_RUN, consecutive, grouped, sweeps
from ensemble.assimilation.summary import (
    MEASURES_KEY,
    STREAKS_KEY,
    answers,
    cautions,
    difference_sheets,
    skill_sheets,
    streak_sheets,
)
from ensemble.base.errors import InputError
from ensemble.base.phrases import listed
from ensemble.base.text_tables import Sheet
from ensemble.experiment import load_experiment, resolved
from ensemble.figures.methods import kept_summary
from ensemble.figures.selection import MOST_METHODS, RANKING, RANKS, Rank, Selection
from ensemble.reporting.blocks import Answers, Block, Code, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import NO_COMMAND, change, command
from ensemble.reporting.predictability import forecast_section
from ensemble.store import Results

MOST_SETTINGS = 4
"""So many settings of a sweep get figures. All get answers and tables."""
MOST_OPEN_SHEETS = 9


def ensemble_page(results: Results) -> Page:
    """Lead with whether assimilation beat its controls, and go on to the members, the tables and any forecasts."""
    experiment, sections = results.manifest["experiment"], []
    summary = kept_summary(results)
    if len(summary):
        settings = [keys for keys, _ in grouped(summary, sweeps(results)[0])]
        shown = [Selection.of(results, keys) for keys in settings[:MOST_SETTINGS]]
        sections = [
            Section("The answer", list(_answer(results, summary, shown, len(settings)))),
            forecast_section(results, shown),
            *(section for chosen in shown for section in _members(chosen)),
            Section("Tables", list(_tables(results, summary))),
        ]
    seeds = {f"seed of the {name}": experiment[name]["seed"] for name in ("observations", "drivers")}
    return Page(_subject(results), sections, _command(results), seeds)


def _subject(results: Results) -> str:
    manifest = results.manifest
    settings, sources = manifest["settings"], [source["label"] for source in manifest["observation_sets"]]
    lattices = dict.fromkeys("{kind} {size} × {size}".format(**setting["lattice"]) for setting in settings)
    observed = listed(sources) or f"synthetic observation sets: {manifest['experiment']['observations']['count']:,}"
    drivers = manifest["experiment"]["drivers"]["count"]
    return f"Ensemble · {listed(list(lattices))} · {observed} · drivers: {drivers:,}"


def _answer(results: Results, summary: pd.DataFrame, shown: list[Selection], settings: int) -> Iterator[Block]:
    yield from map(Headline, headlines(results, summary))
    if found := list(answers(results, summary)):
        if summary["difference_low"].notna().any():
            yield Text("In brackets, the 95% interval of the difference.")
        yield Answers(found)
    yield Notes(list(cautions(results, summary)))
    pictures = []
    for chosen in shown:
        where = chosen.setting["columns"]
        caption = (
            f"Skill by method, {chosen.title}. Bars are 95% intervals from a bootstrap over observation sets, and an "
            "arrow shows which way is better. A verdict rests on the paired difference, so bars may overlap."
        )
        pictures.append(Picture(figures.skill(results, **where), caption))
        pictures.append(_series(chosen, "median"))
    yield Gallery(pictures)
    left_out = []
    if settings > len(shown):
        left_out.append(f"the first {len(shown)} of {settings:,} settings")
    if (methods := len(results.manifest["experiment"]["methods"])) > MOST_METHODS:
        left_out.append(f"the first {MOST_METHODS} of {methods:,} methods")
    if left_out:
        yield Text(f"The figures show {' and '.join(left_out)}. The tables have all, and ensemble.figures draws any.")


def _series(chosen: Selection, rank: Rank) -> Picture:
    caption = f"The {rank} member, {chosen.name(chosen.member(rank))}; {chosen.title}."
    caption += " Events that lie close together are joined in one match, which has one mark."
    return Picture(figures.series(chosen.results, rank, **chosen.setting["columns"]), caption)


def _members(chosen: Selection) -> Iterator[Section]:
    results, where = chosen.results, chosen.setting["columns"]
    suffix, assimilated = f": {label(where)}" * bool(where), bool((chosen.runs["method"] != FREE_RUN).any())
    median = chosen.member("median")
    others = [_series(chosen, rank) for rank in RANKS if chosen.member(rank) != median]
    lattices = [
        Picture(
            figures.final_lattices(results, **where),
            f"The lattice at the end of the window, for the median member, {chosen.name(median)}. "
            "Where the limit is known, the darkest nodes are the nearest to it.",
        )
    ]
    searches = [
        Picture(
            figures.quality(results, **where),
            "The paper's Q rewards matches of the right energy, and penalises misses and false alarms. "
            "A grey member has no observed event, or is not done.",
        )
    ]
    if assimilated:
        caption = "What each method added to that member's initial lattice. A filter chooses the driver instead."
        lattices.append(Picture(figures.corrections(results, **where), caption))
        caption = (
            "The median over the members, with 10% to 90% of them shaded. For progressive, an iteration is a further "
            "stretch of the window. A level line is a method that does not iterate. A lower cost alone shows no skill."
        )
        searches.append(Picture(figures.costs(results, **where), caption))
    yield Section(f"Members{suffix}", [Text(RANKING), Gallery(others), Gallery(lattices)])
    yield Section(f"Q and cost{suffix}", [Gallery(searches)])


def _tables(results: Results, summary: pd.DataFrame) -> Iterator[Block]:
    yield Text(MEASURES_KEY)
    yield from _folded(skill_sheets(results, summary), after=MOST_OPEN_SHEETS)
    yield from _folded(difference_sheets(results, summary), after=0, prefix="Differences and verdicts: ")
    yield Text(STREAKS_KEY)
    yield from _folded(streak_sheets(results, consecutive(results)), after=MOST_OPEN_SHEETS)


def _folded(sheets: Iterable[Sheet], *, after: int, prefix: str = "") -> Iterator[Block]:
    for index, sheet in enumerate(sheets):
        yield sheet if index < after else Section(prefix + sheet.title, [sheet._replace(title="")], folded=True)


def _command(results: Results) -> Code | Text:
    """Every section is set, so nothing of the preset is left. The command is given only if it reads back the same."""
    experiment = results.manifest["experiment"]
    changes = [change(*section) for section in experiment.items()]
    try:
        same = resolved(load_experiment("paper", changes)) == experiment
    except InputError:
        same = False
    return command(results, ["run", "paper"], [("--set", each) for each in changes]) if same else NO_COMMAND
