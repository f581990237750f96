"""The page of a hindcast."""

from ensemble import figures
from ensemble.base.text_tables import estimated
from ensemble.forecasts.external import FRAME_NAME
from ensemble.forecasts.skill import HEADLINE
from ensemble.forecasts.summary import answers, fitted_on, lattice_and_blend, lattice_sheet, score_sheet, year_sheets
from ensemble.reporting.blocks import (
    Answers,
    Block,
    Code,
    Facts,
    Gallery,
    Headline,
    Notes,
    Page,
    Picture,
    Section,
    Text,
)
from ensemble.reporting.commands import NO_COMMAND, command, reading_words
from ensemble.reporting.predictability import RELIABILITY
from ensemble.store import Results, select

_METHODS: dict[str, object] = {
    "climatology": "the constant rate of the training period",
    "persistence": "what happened in the period just past",
    "poisson": "a Poisson rate from recent flares",
    "regression": "a regression on flare history",
    "loading": "the filter for the loading rate, with no lattice",
    "avalanche": "the filter for the loading rate and the lattice",
    "no-lattice": "the best blend in training, without the lattice",
    "flarepile": "the best blend in training",
}
_SKILL = (
    "The Brier skill score is 1 for perfect forecasts, and 0 for the constant rate of the test period, which nobody "
    "knew beforehand. Intervals are 95%, from a bootstrap over blocks of days."
)
ROC = (
    "Each point of a curve is one threshold for a warning. The further a curve bows toward the top left, the better "
    "the forecast tells flare days from quiet ones. The dashed diagonal, with an area of 0.5, is no skill."
)


def hindcast_page(results: Results) -> Page:
    """Lead with the skill for M flares in 24 hours and what the lattice adds, and go on to every class and horizon."""
    manifest, sections = results.manifest, []
    # The verdict on the lattice is the last thing that a hindcast saves.
    if "lattice" in manifest:
        sections = [
            Section("The answer", _answer(results)),
            Section("What the lattice adds", _lattice(results)),
            Section("Every class and horizon", _targets(results)),
        ]
    notes = manifest["main_notes" if "main_notes" in manifest else "notes"]
    if warnings := [note.removeprefix("warning: ") for note in notes if note.startswith("warning: ")]:
        sections.append(Section("Warnings about the record", [Notes(warnings)]))
    subject = f"Hindcast · {fitted_on(results)} · verified on {manifest['identity']['test']}"
    return Page(
        subject, sections, _command(results), {"seeds": "none to choose: the same flares give the same forecasts"}
    )


def _answer(results: Results) -> list[Block]:
    (own,) = select(results, "scores", None, method="flarepile", **HEADLINE).to_dict("records")
    outside = results.manifest["outside"]
    return [
        Headline(
            f"For M1.0 or more in 24 hours, flarepile's Brier skill score is {estimated(own, 'bss', 3)}. "
            + results.manifest["lattice"].partition(". ")[0]
            + "."
        ),
        Text(f"Such a flare followed on {own['events']:,} of {own['cases']:,} days. {_SKILL}"),
        Answers(list(answers(results))),
        score_sheet(results, **HEADLINE),
        *year_sheets(results),
        Gallery(
            [
                Picture(figures.hindcast_skill(results), "Every method beside the references, with 95% intervals."),
                Picture(figures.hindcast_roc(results), ROC),
                Picture(figures.hindcast_reliability(results), RELIABILITY),
            ]
        ),
        Facts(_METHODS | ({"outside": outside} if outside else {})),
    ]


def _lattice(results: Results) -> list[Block]:
    gain = "Paired differences on the same days, with 95% intervals. Of so many, one may leave out 0 by chance."
    return [
        Text(lattice_and_blend(results)),
        lattice_sheet(results),
        Gallery(
            [
                Picture(figures.lattice_gain(results), gain),
                Picture(figures.daily_forecasts(results), "The forecasts themselves, issued at 00:00 UT each day."),
            ]
        ),
    ]


def _targets(results: Results) -> list[Block]:
    sections: list[Block] = []
    for letter, rows in select(results, "scores", method="flarepile").groupby("flare_class", sort=False):
        blocks: list[Block] = [score_sheet(results, str(letter), hours) for hours in rows["horizon_hours"]]
        if letter != HEADLINE["flare_class"]:
            skill = Picture(figures.hindcast_skill(results, flare_class=str(letter)), _SKILL)
            reliability = Picture(figures.hindcast_reliability(results, flare_class=str(letter)), RELIABILITY)
            blocks.insert(0, Gallery([skill, reliability]))
        sections.append(Section(f"{letter}1.0 or more", blocks, folded=True))
    return sections


def _command(results: Results) -> Code | Text:
    manifest = results.manifest
    identity, reading = manifest["identity"], manifest["reading"]
    outside = manifest.get("outside_files") or list(filter(None, [manifest.get("outside")]))
    if "lattice" not in manifest:
        return Text("The command is given once the hindcast has finished.")
    files = reading_words([name for name in manifest["inputs"] if name not in outside], reading)
    if FRAME_NAME in outside or not files:
        return NO_COMMAND
    options = [*files, ["--train", identity["train"], "--test", identity["test"]]]
    options += [["--rolling"]] * ("rolling" in identity) + [["--outside", name] for name in outside]
    return command(results, ["hindcast"], options)
