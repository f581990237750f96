"""The page of an ensemble."""

from collections.abc import Iterator

import pandas as pd

from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.hours import record_sheet
from ensemble.assimilation.skill import kept_summary
from ensemble.assimilation.summary import cautions, difference_sheets, method_sheets
from ensemble.assimilation.terminal import against_controls, evidence, forecasts, tables
from ensemble.base.blocks import Block, Caution, Heading, Headline, Picture, folded
from ensemble.base.labels import label
from ensemble.base.phrases import counted, listed
from ensemble.figures.lattices import has_corrections
from ensemble.figures.selection import MOST_METHODS, RANKING, RANKS, Rank, Selection, settings_done
from ensemble.reporting.commands import run_command
from ensemble.reporting.pages import Page
from ensemble.store import Results

MOST_SETTINGS = 4
"""So many settings of a sweep get figures. All get answers and tables."""


def ensemble_page(results: Results) -> Page:
    """Lead with whether assimilation beat its controls, and go on to any forecasts, the members and the tables."""
    manifest, blocks = results.manifest, []
    if settings := settings_done(results):
        shown = [Selection.of(results, keys) for keys in settings[:MOST_SETTINGS]]
        # The members come first, since the summary may be under way in another process.
        members, summary = [block for chosen in shown for block in _members(chosen)], kept_summary(results)
        blocks = [
            *_answer(results, summary, shown, len(settings)),
            *forecasts(results, [chosen.setting["columns"] for chosen in shown]),
            *evidence(results, summary),
            *members,
            *tables(results, summary),
            *folded(difference_sheets(results, summary)),
        ]
        if dated := [source for source in manifest["observation_sets"] if "start" in source]:
            blocks += folded(record_sheet(dated, setting) for setting in manifest["settings"])
    seeds = {f"seed of the {name}": manifest["experiment"][name]["seed"] for name in ("observations", "drivers")}
    return Page(_subject(results), blocks, run_command(results), seeds)


def _subject(results: Results) -> str:
    manifest = results.manifest
    settings, sources = manifest["settings"], [source["label"] for source in manifest["observation_sets"]]
    lattices = dict.fromkeys("{kind} {size} × {size}".format(**setting["lattice"]) for setting in settings)
    sets, drivers = (manifest["experiment"][name].get("count") for name in ("observations", "drivers"))
    observed = listed(sources) or counted(sets, "synthetic observation set")
    return f"Ensemble · {listed(list(lattices))} · {observed} · {counted(drivers, 'driver')}"


def _answer(results: Results, summary: pd.DataFrame, shown: list[Selection], settings: int) -> Iterator[Block]:
    yield Heading("The answer")
    yield from map(Headline, headlines(results, summary))
    yield from method_sheets(results, summary)
    yield from map(Caution, cautions(results, summary))
    for chosen in shown:
        caption = (
            f"Skill by method, {chosen.title}. Bars are 95% intervals from a bootstrap over observation sets, and an "
            "arrow shows which way is better. A verdict rests on the paired difference, so bars may overlap."
        )
        yield from [_series(chosen, "median"), Picture("skill", caption, chosen.setting["columns"])]
    yield from against_controls(results, summary)
    left_out = []
    if settings > len(shown):
        left_out.append(f"the first {len(shown)} of {settings:,} settings")
    if (methods := len(results.manifest["experiment"]["methods"])) > MOST_METHODS:
        left_out.append(f"the first {MOST_METHODS} of {methods:,} methods")
    if left_out:
        yield f"The figures show {' and '.join(left_out)}. The tables have all, and ensemble.figures draws any."


def _series(chosen: Selection, rank: Rank) -> Picture:
    for table in "series", "events":  # Read once here, rather than by each process that draws.
        chosen.of_member(table, chosen.member(rank))
    caption = f"The {rank} member, {chosen.name(chosen.member(rank))}; {chosen.title}."
    if not chosen.results.manifest["experiment"]["scoring"].get("one_to_one"):
        caption += " Events that lie close together are joined in one match, which has one mark."
    return Picture("series", caption, {"member": rank, **chosen.setting["columns"]})


def _members(chosen: Selection) -> Iterator[Block]:
    """Show the best and the worst member, and of the small figures those that have something in them."""
    where, median = chosen.setting["columns"], chosen.member("median")
    yield Heading("Members" + f": {label(where)}" * bool(where))
    if others := [_series(chosen, rank) for rank in RANKS if chosen.member(rank) != median]:
        yield RANKING
        yield from others
    caption = (
        f"The lattices at the end of the window, for the median member, {chosen.name(median)}. The curvature decides "
        "where a node topples, and differs where A looks alike. In a twin, r is its correlation with the truth's."
    )
    yield Picture("final_lattices", caption, where)
    if has_corrections(chosen, median):
        caption = "What each method added to that member's initial lattice. Methods that added nothing are left out."
        yield Picture("corrections", caption, where)
    if (chosen.of_member("costs", median)["iteration"] > 0).any():
        caption = (
            "The median over the members, with 10% to 90% of them shaded. For progressive and anneal, an iteration is "
            "a tenth of the work. A level line is a method that does not iterate. A lower cost alone shows no skill."
        )
        yield Picture("costs", caption, where)
    if chosen.runs[["observation", "driver"]].nunique().min() > 1 and chosen.runs["q"].notna().any():
        caption = (
            "The paper's Q rewards matches of the right energy, and penalises misses and false alarms. "
            "A grey member has no observed event, or is not done."
        )
        yield Picture("quality", caption, where)
