"""The page of an ensemble."""

from collections.abc import Iterator

import pandas as pd

from ensemble import figures
from ensemble.comparison import FREE_RUN, consecutive, grouped, sweeps
from ensemble.errors import InputError
from ensemble.experiment import load_experiment, resolved
from ensemble.figures.methods import kept_summary
from ensemble.figures.selection import MOST_METHODS, RANKING, RANKS, Rank, Selection
from ensemble.findings import answers, at_lead_threshold, cautions, label, skill_sheets, streak_sheets
from ensemble.reporting.blocks import Answers, Block, Code, Gallery, Headline, Notes, Page, Picture, Section, Text
from ensemble.reporting.commands import NO_COMMAND, change, command
from ensemble.reporting.predictability import forecast_section
from ensemble.store import Results
from model.scoring.skill import FEWEST_SETS

MOST_SETTINGS = 4
"""So many settings of a sweep get figures. All get answers and tables."""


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
    observed = _listed(sources) or f"synthetic observation sets: {manifest['experiment']['observations']['count']:,}"
    drivers = manifest["experiment"]["drivers"]["count"]
    return f"Ensemble · {_listed(list(lattices))} · {observed} · drivers: {drivers:,}"


def _listed(names: list[str], most: int = 6) -> str:
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _answer(results: Results, summary: pd.DataFrame, shown: list[Selection], settings: int) -> Iterator[Block]:
    for title, rows in at_lead_threshold(results, summary):
        yield Headline(f"For {title}: " * (settings > 1) + headline(rows, sweeps(results)[1]))
    if lines := list(answers(results, summary)):
        yield Text("In brackets, the 95% interval of the difference.")
        yield Answers(lines)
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


def headline(rows: pd.DataFrame, of_method: list[str]) -> str:
    """Sum up one setting at one threshold.

    A method beats its controls if it matches more of the observed events than each, and has no more false alarms.
    """
    matched, compared = rows[rows["measure"] == "observed_matched"], rows.dropna(subset="control")
    if compared.empty:
        return "Only the free run was made, so nothing was assimilated."
    if matched["value"].isna().all():
        return "No event was observed, so no method can be judged. Try lower scoring.thresholds."
    if rows["sets"].iloc[0] < FEWEST_SETS:
        return "There are too few observation sets to say whether assimilation beat its controls."
    beat: list[str] = []
    others: dict[str, list[str]] = {}
    for keys, own in grouped(compared, ["method", *of_method]):
        events, alarms = (own[own["measure"] == name] for name in ("observed_matched", "false_alarms"))
        if set(events["verdict"]) != {"better"}:
            fault = (
                "fewer events were matched" if "worse" in set(events["verdict"]) else "no gain can be told from chance"
            )
            others.setdefault(fault, []).append(label(keys))
        elif "worse" in set(alarms["verdict"]):
            others.setdefault("more events were matched, but with more false alarms", []).append(label(keys))
        else:
            beat.append(f"{events['value'].iloc[0]:.0%} with {label(keys)}")
    first = "No method beat its controls."
    if beat:
        free = matched.loc[matched["method"] == FREE_RUN, "value"].iloc[0]
        first = (
            f"Assimilation beat its controls. Where the free run matched {free:.0%} of the observed events, "
            f"it matched {_listed(beat)}."
        )
    return " ".join([first, *(f"With {_listed(names)}, {fault}." for fault, names in others.items())])


def _series(chosen: Selection, rank: Rank) -> Picture:
    caption = f"The {rank} member, {chosen.name(chosen.member(rank))}; {chosen.title}."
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
    yield Text(
        "The paper's Table 1 follows the runs that have matched every event so far, and counts what they did with the "
        "next one. The free run's counts are in brackets."
    )
    for index, sheet in enumerate(streak_sheets(results, consecutive(results))):
        yield Section(sheet.title, [sheet._replace(title="")], folded=True) if index >= MOST_METHODS else sheet
    for sheet in skill_sheets(results, summary):
        yield Section(f"Every measure: {sheet.title}", [sheet._replace(title="")], folded=True)


def _command(results: Results) -> Code | Text:
    """Every section is set, so nothing of the preset is left. The command is given only if it reads back the same."""
    experiment = results.manifest["experiment"]
    changes = [change(*section) for section in experiment.items()]
    try:
        same = resolved(load_experiment("paper", changes)) == experiment
    except InputError:
        same = False
    return command(results, ["run", "paper"], [("--set", each) for each in changes]) if same else NO_COMMAND
