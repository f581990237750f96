"""The summary of free runs, for the terminal and the report alike."""

from collections.abc import Iterator

import numpy as np

from ensemble.base.blocks import Block, Caution, Folded, Heading, Headline, Picture
from ensemble.base.phrases import counted, listed
from ensemble.base.text_tables import Sheet
from ensemble.physics.free_runs.options import MOST_SIZES
from ensemble.physics.rounding import fit_range, with_errors
from ensemble.store import Results
from model.statistics.fits import block_mean

SYMBOLS = {"energy": "E", "peak": "P", "duration": "T", "area": "A", "peak_area": "Ap"}
FEW_REPLICAS, MANY_AVALANCHES = 5, 100_000
MOST_IMBALANCE = 0.05
"""A run is suspect if its lattice gained or lost more than this share of the energy that its avalanches released."""
DISTRIBUTIONS = "The distributions of the avalanches' sizes and waits, each with its least-squares fit over its range."
_COLLAPSE = (
    "Left: each cutoff against size N, with the fit N^D and the larger of its two errors. Right: the data collapse. "
    "Where finite-size scaling holds, all sizes fall on one curve; the smallest avalanches feel the mesh, and do not."
)
_BALANCE = (
    "The imbalance is the change in the lattice's energy over a run, as a share of the energy that its avalanches "
    "released. It is near 0 in a long, stationary run."
)


def show(results: Results, *, verbose: bool = False, quick: bool = False) -> Iterator[Block]:
    """Give the number of avalanches, their distributions, the fits to them and how they scale with size."""
    if results.table("means").empty:
        return
    several = len(sizes_of(results)) > 1
    yield from (Heading("Avalanches"), Headline(headline(results)))
    yield from sheets(results)
    yield from map(Caution, cautions(results))
    if len(results.table("distributions")):
        yield Picture("distributions", DISTRIBUTIONS + " The fits are the largest size's." * several)
    if several and len(results.table("scaling")):
        yield Picture("data_collapse", _COLLAPSE)
    if verbose and several and (fits := fit_sheet(results)).rows:
        yield Folded("Every fit, by both estimators", [fits])
    if verbose and "replicas" in results.tables:
        yield Folded("How the runs started", [_BALANCE, _start_sheet(results)])


def sizes_of(results: Results) -> list[int]:
    """Return the sizes of a folder's lattices."""
    return results.manifest.get("sizes") or [results.manifest["identity"]["model"]["size"]]


def headline(results: Results) -> str:
    """Say how many avalanches there were, with their mean wait or, for several sizes, how the cutoffs grow."""
    means, sizes = results.table("means"), sizes_of(results)
    steps, replicas = f"{results.manifest['identity']['steps']:,} steps", results.manifest.get("replicas", 1)
    runs = f"{replicas:,} replicas of {steps}" if replicas > 1 else steps
    line = f"{means['count'][means['quantity'] == 'duration'].sum():,} avalanches in {runs}"
    if len(sizes) == 1:
        wait = means.set_index("quantity").loc["wait"].to_dict()
        return f"{line}." + f" The mean wait is {with_errors(wait['mean'], wait['error'])} steps." * bool(wait["count"])
    line += f" at each of the sizes {listed([*map(str, sizes)], MOST_SIZES)}."
    for row in results.table("scaling").head(1).to_dict("records"):
        exponent = with_errors(row["exponent"], row["error"], row["range_error"])
        line += f" The {row['quantity']} cutoff grows as N^D, with D = {exponent}."
    return line


def sheets(results: Results) -> list[Sheet]:
    """Return the main tables: all the fits of one size, or the exponents of several, and then the cutoffs."""
    found = [fit_sheet(results) if len(sizes_of(results)) == 1 else _exponent_sheet(results)]
    if "cutoffs" in results.tables:
        found.append(_cutoff_sheet(results))
    if "energy_area" in results.tables:
        found.append(_energy_area_sheet(results))
    return [sheet for sheet in found if sheet.rows]


def fit_sheet(results: Results) -> Sheet:
    """Return each fit with its errors and its range."""
    words = [*["size"] * (len(sizes_of(results)) > 1), "quantity", "law", "estimator"]
    rows = [
        [
            *(str(row[name]) for name in words),
            with_errors(row["exponent"], row["error"], row["range_error"]),
            fit_range(row["low"], row["high"]),
            f"{row['fitted']:,}",
        ]
        for row in results.table("fits").to_dict("records")
    ]
    return Sheet("", [*words, "exponent ± sampling ± range", "fitted over", "avalanches"], rows, words=len(words))


def _exponent_sheet(results: Results) -> Sheet:
    fits = {
        (row["size"], row["quantity"]): with_errors(row["exponent"], row["error"], row["range_error"])
        for row in results.table("fits").to_dict("records")
        if row["estimator"] == "least squares"
    }
    means = {(row["size"], row["quantity"]): row for row in results.table("means").to_dict("records")}
    quantities = _quantities(results)
    rows = [
        [
            str(size),
            *(fits.get((size, quantity), "no fit") for quantity in quantities),
            with_errors(means[size, "wait"]["mean"], means[size, "wait"]["error"]),
            f"{means[size, 'duration']['count']:,}",
        ]
        for size in sizes_of(results)
    ]
    header = ["size N", *(f"{quantity}, α_{SYMBOLS[quantity]}" for quantity in quantities), "mean wait", "avalanches"]
    return Sheet("power-law exponents by least squares, ± sampling error ± range error", header, rows)


def _cutoff_sheet(results: Results) -> Sheet:
    rows = [
        [str(size), *map(with_errors, group["cutoff"], group["error"])]
        for size, group in results.table("cutoffs").groupby("size")
    ]
    title, scaling = "cutoffs ⟨x³⟩/⟨x²⟩, ± sampling error", results.table("scaling")
    if len(scaling) == len(quantities := _quantities(results)):
        rows.append(["D", *map(with_errors, scaling["exponent"], scaling["error"], scaling["range_error"])])
        title += "; they grow as N^D"
        title += ", where the second error is the change between pairs of sizes" * (len(rows) > 3)
    return Sheet(title, ["size N", *(each.replace("duration", "duration (steps)") for each in quantities)], rows)


def _energy_area_sheet(results: Results) -> Sheet:
    rows = [
        [
            str(row.get("size", sizes_of(results)[0])),
            with_errors(row["exponent"], row["error"], row["range_error"]),
            fit_range(row["low"], row["high"]),
        ]
        for row in results.table("energy_area").to_dict("records")
    ]
    return Sheet("mean energy grows as area^γ", ["size N", "γ ± sampling ± range", "areas fitted"], rows)


def _start_sheet(results: Results) -> Sheet:
    rows = []
    for (size, burn_in), group in results.table("replicas").groupby(["size", "burn_in"]):
        shares = 100 * group["imbalance"].to_numpy()
        spread = len(shares) > 1 and np.isfinite(shares).all()
        imbalance = block_mean(shares, np.ones(len(shares))) if spread else (round(shares.mean(), 1) + 0.0,)
        rows.append([str(size), group["origin"].iloc[0], f"{len(group):,}", f"{burn_in:,}", with_errors(*imbalance)])
    return Sheet("", ["size", "started from", "replicas", "further steps of burn-in", "imbalance, %"], rows, words=2)


def _quantities(results: Results) -> list[str]:
    """Return those that the folder has fitted by a power law."""
    measured = set(results.table("means")["quantity"])
    return [quantity for quantity in SYMBOLS if quantity in measured]


def cautions(results: Results) -> list[str]:
    """Say what could not be fitted, and what limits the figures."""
    lines, sizes = _missing_fits(results), sizes_of(results)
    if "replicas" not in results.tables:
        return lines
    if 1 < (count := results.manifest["replicas"]) < FEW_REPLICAS:
        lines.append(
            f"The sampling errors come from the spread of only {counted(count, 'replica')}, so they are rough."
        )
    runs = results.table("replicas")
    for size, group in runs[runs["origin"] != "spin-up"].groupby("size"):
        if abs(imbalance := float(np.mean(group["imbalance"].to_numpy()))) > MOST_IMBALANCE:
            change = f"{'rose' if imbalance > 0 else 'fell'} by {abs(imbalance):.0%} of the energy that was released"
            lines.append(
                f"Size {size} may not be stationary: "
                + ("it released no energy" if np.isinf(imbalance) else f"its lattice energy {change}")
                + ". Take a longer burn-in (--burn-in), or more steps."
            )
    if len(sizes) > 1 and results.manifest["identity"]["model"]["kind"] == "hyperdiffusion":
        lines.append(
            "In hyperdiffusion the mesh spacing shrinks with size, and with it the rule and the unit of energy change. "
            "So D describes a finer mesh on the same square, not a larger lattice under one rule."
        )
    return lines


def _missing_fits(results: Results) -> list[str]:
    means, fits, sizes = results.table("means"), results.table("fits"), sizes_of(results)
    lines = []
    for size in sizes:
        fitted = set((fits[fits["size"] == size] if "size" in fits else fits)["quantity"])
        if missing := ", ".join(quantity for quantity in means["quantity"].unique() if quantity not in fitted):
            where = f" at size {size}" * (len(sizes) > 1)
            few = (means[means["size"] == size] if "size" in means else means)["count"].max() < MANY_AVALANCHES
            advice = "Run for longer, or on a larger lattice" if few else "The avalanches span too small a range"
            lines.append(f"No fit for {missing}{where}: too few bins are filled. {advice}.")
    return lines
