"""The summary of a hindcast, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ensemble.base.blocks import RELIABILITY, ROC, Block, Folded, Heading, Headline, Note, Picture
from ensemble.base.text_tables import Answer, Claim, Sheet, bounds, estimated, figure, glossary
from ensemble.forecasts.skill import BLOCK_DAYS, HEADLINE
from ensemble.store import Results, select
from model.verification import Estimate, verdict
from model.verification.bootstrap import FEWEST_BLOCKS

_DIGITS = {"bss": 3, "tss": 2, "roc_area": 3, "reliability": 4}
_METHODS = {
    "climatology": "the constant rate of the training period",
    "persistence": "what happened in the period just past",
    "poisson": "a Poisson rate from recent flares",
    "regression": "a regression on flare history",
    "loading": "the filter for the loading rate, with no lattice",
    "avalanche": "the filter for the loading rate and the lattice",
    "no-lattice": "the best blend in training, without the lattice",
    "flarepile": "the best blend in training",
}
_HEADLINES = {
    "better": "The forecasts of M flares beat a constant rate.",
    "worse": "The forecasts of M flares did worse than a constant rate.",
    "not distinguishable": "The forecasts of M flares did not significantly beat a constant rate.",
}
_SKILL = (
    "The Brier skill score is 1 for perfect forecasts, and 0 for the constant rate of the test period, which nobody "
    "knew beforehand. Intervals are 95%, from a bootstrap over blocks of days."
)
_GAIN = "Paired differences on the same days, with 95% intervals. Of so many, one may leave out 0 by chance."


def show(results: Results, *, verbose: bool = False, quick: bool = False) -> Iterator[Block]:
    """Lead with the skill for M flares in 24 hours and what the lattice adds, and go on to every class and horizon."""
    if "lattice" not in (manifest := results.manifest):  # That verdict is the last thing that a hindcast saves.
        return
    yield from map(Note, manifest["notes" if verbose or "main_notes" not in manifest else "main_notes"])
    yield from (Heading("The answer"), _headline(results))
    yield from answers(results)
    yield from [score_sheet(results, **HEADLINE), *year_sheets(results)]
    yield from [Picture("hindcast_skill", _SKILL), Picture("hindcast_roc", ROC)]
    yield Picture("hindcast_reliability", RELIABILITY)
    yield Picture("daily_forecasts", "The forecasts themselves, issued at 00:00 UT each day.")
    if verbose:
        yield glossary(_METHODS | ({"outside": manifest["outside"]} if manifest["outside"] else {}), ("method", "is"))
    yield from (Heading("What the lattice adds"), _lattice_and_blend(results), lattice_sheet(results))
    yield Picture("lattice_gain", _GAIN)
    if not verbose:
        return
    yield Heading("Every class and horizon")
    for letter, rows in select(results, "scores", method="flarepile").groupby("flare_class", sort=False):
        which = {"flare_class": letter}
        pictures = [Picture("hindcast_skill", _SKILL, which), Picture("hindcast_reliability", RELIABILITY, which)]
        sheets = [score_sheet(results, letter, hours) for hours in rows["horizon_hours"]]
        yield Folded(f"{letter}1.0 or more", [*pictures * (letter != HEADLINE["flare_class"]), *sheets])


def _headline(results: Results) -> Headline:
    (own,) = select(results, "scores", None, method="flarepile", **HEADLINE).to_dict("records")
    answer = _HEADLINES.get(_claim("", own, "bss").verdict, "There is too little to judge the forecasts of M flares.")
    return Headline(
        f"{answer} For M1.0 or more in 24 hours, the Brier skill score is {estimated(own, 'bss', 3)}. "
        f"{results.manifest['lattice'].partition('. ')[0]}. Such a flare followed on {own['events']:,} of "
        f"{own['cases']:,} days. Verified on {results.manifest['identity']['test']}, {fitted_on(results)}. "
        "Intervals are 95%."
    )


def fitted_on(results: Results) -> str:
    """Say which days the forecasts were fitted on."""
    identity = results.manifest["identity"]
    return f"fitted on {identity['train']}" + " and each year's earlier test years" * ("rolling" in identity)


def year_sheets(results: Results) -> Iterator[Sheet]:
    """Yield a rolling origin's skill by year for M and for X flares in 24 hours, beside any outside forecast's."""
    if "rolling" not in results.manifest["identity"]:
        return
    table = select(results, "years", horizon_hours=HEADLINE["horizon_hours"])
    for letter in "MX":
        own, theirs = (
            {(row["first_year"], row["last_year"]): row for row in rows.to_dict("records")}
            for rows in (
                table.query(f"flare_class == '{letter}' and method == '{m}'") for m in ("flarepile", "outside")
            )
        )
        rows = []
        for span, row in own.items():
            rows.append([" to ".join(map(str, sorted(set(span)))), f"{row['events']:,} of {row['cases']:,}"])
            rows[-1] += [estimated(row, "rate", 3), figure(row["probability"], 3), estimated(row, "bss")]
            if other := theirs.get(span):
                rows[-1] += [estimated(other, "bss"), estimated(other, "difference", 2, "+")]
            elif theirs:
                rows[-1] += ["-", "-"]
        header = ["years", "days with one", "observed rate", "mean forecast", "Brier skill score"]
        header += ["outside", "lead on the same days"] * bool(theirs)
        yield Sheet(f"{letter}1.0 or more in {HEADLINE['horizon_hours']} hours, by year", header, rows)


def answers(results: Results) -> Iterator[Answer]:
    """Say whether the product's forecast beat the constant rate, and any outside forecast."""
    scores = select(results, "scores", method="flarepile", horizon_hours=HEADLINE["horizon_hours"])
    for row in scores.to_dict("records"):
        claim = _claim("Brier skill score", row, "bss")
        yield Answer(f"flarepile against the constant rate ({row['flare_class']} in {row['horizon_hours']} h)", [claim])
    for row in select(results, "differences", against="outside").to_dict("records"):
        days = f"{row['flare_class']} in {row['horizon_hours']} h, the same {row['cases']:,} days"
        both = Claim(f"Brier skill score {figure(row['bss'], 3)} against {figure(row['against_bss'], 3)}")
        claims = [both, _claim("difference", row, "difference", "+")]
        yield Answer(f"flarepile against the outside forecast ({days})", claims)


def _claim(title: str, row: Mapping[Any, Any], name: str, sign: str = "") -> Claim:
    found = Estimate(*(row[name + end] for end in ("", "_low", "_high")))
    figures = f"{title} {figure(found.value, 3, sign)}"
    if interval := bounds(found.low, found.high, 3, sign):
        return Claim(figures, verdict(found, higher_is_better=True), interval)
    if row["cases"] < FEWEST_BLOCKS * BLOCK_DAYS:
        return Claim(figures, "too few days to tell")
    return Claim(figures, f"too few days {'with' if 2 * row['events'] < row['cases'] else 'without'} one to tell")


def _lattice_and_blend(results: Results) -> str:
    weights = ", ".join(
        f"{name} {'/'.join(f'{each:.2f}' for each in np.atleast_1d(weight))}"
        for name, weight in results.manifest["weights"]["flarepile"].items()
    )
    which = " in the last year, for C/M/X" * ("rolling" in results.manifest["identity"])
    return f"{results.manifest['lattice']} The blend's weights{which}: {weights}."


def score_sheet(results: Results, flare_class: Any, horizon_hours: Any) -> Sheet:
    """Return every method's scores for one class and horizon."""
    scores = select(results, "scores", flare_class=flare_class, horizon_hours=horizon_hours).to_dict("records")
    rows = [
        [row["method"], f"{row['cases']:,}", *(estimated(row, *each) for each in _DIGITS.items())] for row in scores
    ]
    title = f"{flare_class}1.0 or more in {horizon_hours} hours: {scores[0]['events']:,} days with one"
    return Sheet(title, ["method", "days", "Brier skill score", "TSS", "ROC area", "reliability (0 is best)"], rows)


def lattice_sheet(results: Results) -> Sheet:
    """Return the blend's skill with the lattice and without, for every class and horizon."""
    tables = select(results, "differences", against="no-lattice"), select(results, "scores", method="flarepile")
    rows = [
        [
            row["flare_class"],
            f"{row['horizon_hours']} h",
            str(row["events"]),
            estimated(own, "bss", 3),
            figure(row["against_bss"], 3),
            estimated(row, "difference", 4, "+"),
        ]
        for row, own in zip(*(table.to_dict("records") for table in tables), strict=True)
    ]
    header = ["class", "within", "events", "with the lattice", "without", "what the lattice adds"]
    return Sheet("Brier skill score of flarepile, the blend", header, rows, words=2)
