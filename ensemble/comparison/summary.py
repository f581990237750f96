"""The summary of a comparison, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ensemble.base.blocks import Block, Caution, Heading, Headline, Note, Picture
from ensemble.base.phrases import counted, listed
from ensemble.base.text_tables import Sheet, bounds, figure, glossary
from ensemble.store import Results
from model.comparison.fitting import FEWEST_DRAWS, LEVEL, Contest
from model.comparison.signature import STATISTICS

NAMES = {"observed": "the flare list", "lattice": "the lattice", "no-lattice": "the control"}
DECISIVE = 10
"""The Bayes factor from which one fit is called better than the other."""
ENOUGH_DRAWS, ENOUGH_LATTICES, ENOUGH_REGIONS = 1000, 30, 20
_METHOD = (
    "The lattice and the control pass through the same observer, with a wandering activity and hidden flares, whose "
    "parameters are fitted for each. The control has only independent flares. A lattice that fits no better than it "
    "has shown nothing, and one that is not rejected may just have no memory."
)
_STATISTICS = "The list's intervals, shaded, are from resampling regions. The others hold 95% of the closest draws."
_PARAMETERS = (
    "Medians and 90% intervals, across the ranges tried. The loading rate wanders by activity_spread within "
    "activity_hours. Fluxes grow as its size_power, and scatter by size_spread. A flare hides smaller ones for "
    "hiding_minutes, and all for dead_minutes. The largest flaring_share of the avalanches are flares."
)
_DISTRIBUTIONS = (
    "Above: the list's fluxes, and the peaks of the avalanches that are flares in the lattice's closest list. If "
    "flaring_share is small they may lie in its cutoff, and fall faster than its index says. The control has no "
    "sizes but the list's. Below: the waits in the list, and in the closest simulated lists."
)
_REGIONS = "The busiest region, and its stand-in in the closest simulated lists: the same fluxes, in another order."


def is_finished(results: Results) -> bool:
    """Return whether the derived tables are there, and are of all the draws that were last asked for."""
    verdicts = results.table("verdicts")
    return "findings" in results.manifest and set(verdicts["draws"]) == {results.manifest["draws"]}


def show(results: Results, *, verbose: bool = False, quick: bool = False) -> Iterator[Block]:
    """Give the verdicts, the statistics, the parameters, and a real region beside simulated ones."""
    if not is_finished(results):
        return
    yield from (Note(note) for note in results.manifest["notes"] if note.startswith("warning: "))
    yield from [Heading("The answer"), Headline(f"{headline(results)} {' '.join(verdicts(results))}".strip())]
    yield "This tests the flares' times and order. It cannot judge their sizes, which it takes from the list."
    yield from [_METHOD] * verbose
    yield from (Caution(f"Warning: {line}") for line in cautions(results))
    yield from (Heading("The fit"), Picture("compared_statistics", _STATISTICS))
    if fitted := len(results.table("parameters")):
        yield Picture("fitted_parameters", _PARAMETERS)
    yield statistics_sheet(results)
    if verbose:
        yield glossary(STATISTICS, ("statistic", "within a region, it is"))
    if fitted:
        yield parameter_sheet(results)
        yield from constraints(results)
    yield Heading("The flares")
    yield from [Picture("compared_distributions", _DISTRIBUTIONS), Picture("compared_regions", _REGIONS)]
    yield from indices(results)


def headline(results: Results) -> str:
    """Give the answer in a sentence."""
    lattice, control = _verdicts(results)
    if np.isnan(lattice["p"]):
        return f"There is no verdict on the lattice, since fewer than {FEWEST_DRAWS} of its draws could run."
    kind = results.manifest["identity"]["model"]["kind"]
    verdict = f"The {kind} lattice is {'rejected' if lattice['p'] <= LEVEL else 'not rejected'}"
    if np.isnan(control["p"]):
        return f"{verdict}, but that says little: too few of the control's draws could be measured."
    return f"{verdict}, and fits {against_control(results)} the control."


def against_control(results: Results) -> str:
    """Return `better than`, `worse than` or `no better than`."""
    factor = Contest(*(int(row["nearest"]) for row in _verdicts(results))).factor
    return "better than" if factor >= DECISIVE else "worse than" if factor <= 1 / DECISIVE else "no better than"


def verdicts(results: Results) -> Iterator[str]:
    """Yield each source's goodness of fit with what it misses, and how the two compare."""
    rows = _verdicts(results)
    for row in rows:
        name = NAMES[row["source"]].capitalize()
        if row["p"] > LEVEL:
            yield f"{name} is not rejected (p = {row['p']:.2g})."
        elif row["p"] <= LEVEL:
            yield f"{name} is rejected (p = {row['p']:.2g}). {_misses(results, row['source'])}"
    if not np.isnan([row["p"] for row in rows]).any():
        contest = Contest(*(int(row["nearest"]) for row in rows))
        yield (
            f"Of the {sum(contest)} simulated lists that are nearest to the real one, {contest.first} are the "
            f"lattice's and {contest.second} the control's: a Bayes factor of {_short(contest.factor)} for the lattice."
        )


def misfits(results: Results, source: str) -> pd.Series:
    """Return how far a source's fit is above each observed statistic. Beyond ±1, that is outside the fit's range."""
    table = results.table("statistics").set_index(["source", "statistic"])
    real, fitted = table["value"]["observed"], {name: table[name][source] for name in ("value", "low", "high")}
    reach = (fitted["value"] - fitted["low"]).where(fitted["value"] > real, fitted["high"] - fitted["value"])
    return ((fitted["value"] - real) / reach.clip(lower=1e-12)).sort_values(key=abs, ascending=False)


def _misses(results: Results, source: str) -> str:
    found = misfits(results, source)
    words = [f"{name} too {'high' if misfit > 0 else 'low'}" for name, misfit in found.items()]
    if missed := int((found.abs() > 1).sum()):
        return f"Even its closest draws have {listed(words[:missed], len(words))}."
    return f"It can match each statistic, but not all at once: its closest draws mostly have {listed(words[:2])}."


def statistics_sheet(results: Results) -> Sheet:
    """Return each statistic of the list and of the draws that fit."""
    manifest, table = results.manifest, results.table("statistics")
    cells = {
        (row["source"], row["statistic"]): f"{figure(row['value'], 2)} ({bounds(row['low'], row['high'], 2)})"
        for row in table.to_dict("records")
    }
    rows = [[name, *(cells.get((source, name), "-") for source in NAMES)] for name in STATISTICS]
    title = f"Means over {counted(manifest['regions'], 'region')}, and of the closest draws, with 95% intervals"
    return Sheet(title, ["statistic", *NAMES.values()], rows)


def parameter_sheet(results: Results) -> Sheet:
    """Return the fitted parameters."""
    rows: dict[str, list[str]] = {}
    for row in results.table("parameters").to_dict("records"):
        tried = f"{row['range_low']:g} to {row['range_high']:g}"
        cells = rows.setdefault(row["parameter"], [row["parameter"], tried, "-", "-"])
        fitted = f"{_short(row['median'])} ({_short(row['low'])} to {_short(row['high'])})"
        cells[2 if row["source"] == "lattice" else 3] = fitted
    header = ["parameter", "range tried", "the lattice", "the control"]
    return Sheet("Fitted parameters, with 90% intervals", header, list(rows.values()))


def constraints(results: Results) -> Iterator[str]:
    """Yield which parameters the data constrain."""
    for source, rows in results.table("parameters").groupby("source"):
        narrow, wide = (rows["parameter"][rows["constrained"] == each].tolist() for each in (True, False))
        others = f", but not {listed(wide, len(wide))}" * bool(narrow and wide)
        yield f"For {NAMES[str(source)]}, the data constrain {listed(narrow, len(narrow)) or 'no parameter'}{others}."


def indices(results: Results) -> Iterator[str]:
    """Yield the two power-law indices, if either could be fitted."""
    findings = results.manifest["findings"]
    real, own = findings["flux_index"], findings["peak_index"]
    if real or own:
        first = "{:.2f} ± {:.2f} from M1 to X4".format(*real) if real else "unknown (too few M flares)"
        second = f"{own:.2f}" if own else "unknown (no range fits a power law)"
        yield (
            f"Outside the test, which maps sizes by rank: the index of the list's peak fluxes is {first}, "
            f"and that of the lattice's peaks, up to their cutoff, is {second}. flarepile simulate gives its errors."
        )


def cautions(results: Results) -> list[str]:
    """Return what weakens the answer."""
    manifest, lines, rows = results.manifest, [], _verdicts(results)
    findings, parameters = manifest["findings"], results.table("parameters")
    for row in rows:
        name, own = NAMES[row["source"]], parameters[parameters["source"] == row["source"]].dropna(subset="edge")
        if row["failed"]:
            reason = findings["errors"][row["source"]]
            lines.append(f"{row['failed']:,} of {name}'s {row['draws']:,} draws could not run, most for this: {reason}")
        if row["p"] <= LEVEL:
            lines.append(f"{name} is rejected, so its parameters say only where it comes closest.")
        if edges := [f"{each['parameter']} near {each['range_' + each['edge']]:g}" for each in own.to_dict("records")]:
            advice = "If values beyond make sense, try them with --vary. A wider range is also a more lenient test."
            lines.append(f"{name}'s fit lies at the edge of a range, with {listed(edges, len(edges))}. {advice}")
    if FEWEST_DRAWS <= (fewest := min(row["draws"] - row["failed"] for row in rows)) < ENOUGH_DRAWS:
        lines.append(f"the fit rests on too few draws: {fewest:,}, where it takes {ENOUGH_DRAWS:,}. Raise --draws.")
    elif 0 < (findings["lattices"] or 0) < ENOUGH_LATTICES:
        lattices = counted(findings["lattices"], "lattice")
        lines.append(f"the fit rests on too few draws: its closest are of only {lattices}. Raise --draws.")
    if manifest["regions"] < ENOUGH_REGIONS:
        lines.append(f"with {manifest['regions']} regions, the test can reject only what is far off.")
    if all(row["p"] <= LEVEL for row in rows):
        lines.append("both are rejected, so the fault may lie with the observer and not with the lattice.")
    return lines


def _verdicts(results: Results) -> list[Mapping[Any, Any]]:
    """Return the lattice's row, and the control's."""
    return list(results.table("verdicts").sort_values("source").to_dict("records"))


def _short(value: float) -> str:
    return f"{float(f'{value:.2g}') if abs(value) < 10 else float(f'{value:.3g}'):g}"
