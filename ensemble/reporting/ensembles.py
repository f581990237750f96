"""The page of an ensemble."""

from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from ensemble import figures
from ensemble.assimilation.evidence import STATE_KEY, SURROGATES_KEY, state_sheets, surrogate_sheets
from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.hours import record_sheet
from ensemble.assimilation.skill import consecutive, kept_summary
from ensemble.assimilation.streaks import streak_sheets
from ensemble.assimilation.summary import (
    MEASURES_KEY,
    answers,
    cautions,
    difference_sheets,
    method_sheets,
    skill_sheets,
)
from ensemble.base.labels import label
from ensemble.base.phrases import listed
from ensemble.base.text_tables import Sheet
from ensemble.figures.lattices import has_corrections
from ensemble.figures.selection import MOST_METHODS, RANKING, RANKS, Rank, Selection, settings_done
from ensemble.reporting.blocks import Answers, Block, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import run_command
from ensemble.reporting.predictability import forecast_section
from ensemble.store import Results

MOST_SETTINGS = 4
"""So many settings of a sweep get figures. All get answers and tables."""
MOST_OPEN_SHEETS = 9


def ensemble_page(results: Results) -> Page:
    """Lead with whether assimilation beat its controls, and go on to the members, the tables and any forecasts."""
    experiment, sections = results.manifest["experiment"], []
    if settings := settings_done(results):
        shown = [Selection.of(results, keys) for keys in settings[:MOST_SETTINGS]]
        # The members come first, since the summary may be under way in another process.
        members, summary = list(map(_members, shown)), kept_summary(results)
        sections = [
            Section("The answer", list(_answer(results, summary, shown, len(settings)))),
            forecast_section(results, shown),
            Section("What the fit shows", list(_evidence(results, summary))),
            *members,
            Section("Tables", list(_tables(results, summary))),
        ]
    seeds = {f"seed of the {name}": experiment[name]["seed"] for name in ("observations", "drivers")}
    return Page(_subject(results), sections, run_command(results), seeds)


def _subject(results: Results) -> str:
    manifest = results.manifest
    settings, sources = manifest["settings"], [source["label"] for source in manifest["observation_sets"]]
    lattices = dict.fromkeys("{kind} {size} × {size}".format(**setting["lattice"]) for setting in settings)
    observed = listed(sources) or f"synthetic observation sets: {manifest['experiment']['observations']['count']:,}"
    drivers = manifest["experiment"]["drivers"]["count"]
    return f"Ensemble · {listed(list(lattices))} · {observed} · drivers: {drivers:,}"


def _answer(results: Results, summary: pd.DataFrame, shown: list[Selection], settings: int) -> Iterator[Block]:
    yield from map(Headline, headlines(results, summary))
    yield from method_sheets(results, summary)
    yield Notes(list(cautions(results, summary)))
    for chosen in shown:
        caption = (
            f"Skill by method, {chosen.title}. Bars are 95% intervals from a bootstrap over observation sets, and an "
            "arrow shows which way is better. A verdict rests on the paired difference, so bars may overlap."
        )
        skill = Picture(partial(figures.skill, results, **chosen.setting["columns"]), caption)
        yield Gallery([_series(chosen, "median"), skill], "wide")
    if found := list(answers(results, summary)):
        intervals = " In brackets, the 95% interval of the difference." * bool(summary["difference_low"].notna().any())
        yield Text(f"Each method against its controls.{intervals}")
        yield Answers(found)
    left_out = []
    if settings > len(shown):
        left_out.append(f"the first {len(shown)} of {settings:,} settings")
    if (methods := len(results.manifest["experiment"]["methods"])) > MOST_METHODS:
        left_out.append(f"the first {MOST_METHODS} of {methods:,} methods")
    if left_out:
        yield Text(f"The figures show {' and '.join(left_out)}. The tables have all, and ensemble.figures draws any.")


def _series(chosen: Selection, rank: Rank) -> Picture:
    for table in "series", "events":  # Read once here, rather than by each process that draws.
        chosen.of_member(table, chosen.member(rank))
    caption = f"The {rank} member, {chosen.name(chosen.member(rank))}; {chosen.title}."
    if not chosen.results.manifest["experiment"]["scoring"].get("one_to_one"):
        caption += " Events that lie close together are joined in one match, which has one mark."
    return Picture(partial(figures.series, chosen.results, rank, **chosen.setting["columns"]), caption)


def _evidence(results: Results, summary: pd.DataFrame) -> Iterator[Block]:
    if states := list(state_sheets(results, summary)):
        yield Text(STATE_KEY)
        yield from _folded(states, after=MOST_OPEN_SHEETS)
    if tests := list(surrogate_sheets(results)):
        yield Text(SURROGATES_KEY)
        yield from _folded(tests, after=MOST_OPEN_SHEETS)
        yield from _folded(surrogate_sheets(results, each_record=True), after=0)


def _members(chosen: Selection) -> Section:
    """Show the best and the worst member, and of the small figures those that have something in them."""
    results, where, median = chosen.results, chosen.setting["columns"], chosen.member("median")
    others = [_series(chosen, rank) for rank in RANKS if chosen.member(rank) != median]
    caption = (
        f"The lattice at the end of the window, for the median member, {chosen.name(median)}. "
        "Where the limit is known, the darkest nodes are the nearest to toppling."
    )
    small = [Picture(partial(figures.final_lattices, results, **where), caption)]
    if has_corrections(chosen, median):
        caption = "What each method added to that member's initial lattice. Methods that added nothing are left out."
        small.append(Picture(partial(figures.corrections, results, **where), caption))
    if (chosen.of_member("costs", median)["iteration"] > 0).any():
        caption = (
            "The median over the members, with 10% to 90% of them shaded. For progressive and anneal, an iteration is "
            "a tenth of the work. A level line is a method that does not iterate. A lower cost alone shows no skill."
        )
        small.append(Picture(partial(figures.costs, results, **where), caption))
    if chosen.runs[["observation", "driver"]].nunique().min() > 1 and chosen.runs["q"].notna().any():
        caption = (
            "The paper's Q rewards matches of the right energy, and penalises misses and false alarms. "
            "A grey member has no observed event, or is not done."
        )
        small.append(Picture(partial(figures.quality, results, **where), caption))
    blocks: list[Block] = [Text(RANKING), Gallery(others, "wide")] if others else []
    return Section("Members" + f": {label(where)}" * bool(where), [*blocks, Gallery(small, "small")])


def _tables(results: Results, summary: pd.DataFrame) -> Iterator[Block]:
    yield Text(MEASURES_KEY)
    yield from _folded(skill_sheets(results, summary), after=MOST_OPEN_SHEETS)
    yield from _folded(difference_sheets(results, summary), after=0, prefix="Differences and verdicts: ")
    yield from _folded(streak_sheets(results, consecutive(results)), after=0)
    if dated := [source for source in results.manifest["observation_sets"] if "start" in source]:
        yield from _folded((record_sheet(dated, setting) for setting in results.manifest["settings"]), after=0)


def _folded(sheets: Iterable[Sheet], *, after: int, prefix: str = "") -> Iterator[Block]:
    for index, sheet in enumerate(sheets):
        yield sheet if index < after else Section(prefix + sheet.title, [sheet._replace(title="")], folded=True)
