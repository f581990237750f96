"""The summary of a validation, for the terminal and the report alike."""

import math
from collections.abc import Iterator

from ensemble.base.blocks import Block, Caution, Heading, Headline, Note, Picture
from ensemble.base.text_tables import Sheet
from ensemble.physics.free_runs.summary import DISTRIBUTIONS
from ensemble.physics.rounding import difference, fit_range, with_errors
from ensemble.physics.validation.paper import EXPONENTS
from ensemble.store import Results

CAUTIONS = (
    "The paper gives no fit ranges, and its count of avalanches is an upper bound. Our ranges follow a fixed rule.",
    "Waits are whole steps, so the slope of their distribution is steeper than 1 / mean wait.",
)
_CAPTIONS = {
    "distributions": DISTRIBUTIONS,
    "curvatures": "The curvature over the nodes of a stable lattice, at each size.",
    "footprint": "Where one large avalanche topples, at four stages.",
    "growth": "The lattice energy from A = 0 to its plateau, with cross-sections on the way.",
    "released_energy": "The energy released during the cold start, and single avalanches in the critical state.",
}
_PLAIN = {
    "half the time step: nearer the threshold": "Half the time step leaves the lattice nearer its threshold",
    "half the time step: more lattice energy": "Half the time step raises the lattice's energy",
    "finer grid: further from the threshold": "A finer grid stays further from the threshold",
    "finer grid: broader curvatures": "A finer grid has a wider spread of curvatures",
    "more nodes are why: further": "More nodes alone keep it further from the threshold",
    "more nodes are why: broader": "More nodes alone widen the spread of curvatures",
    "too large a ν: further from the threshold": "4 times the diffusivity keeps it further from the threshold",
    "too large a ν: more periodic": "4 times the diffusivity makes large avalanches more periodic",
    "far too large a ν: more periodic": "64 times the diffusivity makes large avalanches more periodic",
    "the opposite": "the opposite is seen",
    "not seen": "no significant change",
    "curvature gap": "threshold − mean curvature",
    "curvature width": "σ of curvature",
    "lattice energy": "ΣA²",
    "irregularity": "σ/mean of the intervals",
    "α_E": "energy exponent α_E",
    "α_P": "peak exponent α_P",
    "α_T": "duration exponent α_T",
    "β": "waiting-time rate β",
    "plateau": "start of the plateau",
}
"""The labels that the tables store, as they are shown."""


def show(results: Results, *, verbose: bool = False, quick: bool = False) -> Iterator[Block]:
    """Give the paper's figures beside ours, the verdicts on its remarks, and its plots from our data."""
    if len(results.table("remarks")):
        yield from (Heading("Beside the paper"), _headline(results), comparison_sheet(results))
        yield from map(Caution, CAUTIONS)
        yield from (remark_sheet(results), Note("Each figure is a PNG file beside the tables."))
    yield Heading("The paper's plots, from our data")
    yield from pictures(results)


def pictures(results: Results) -> Iterator[Picture]:
    """Yield each figure that the folder has the data for."""
    for name, caption in _CAPTIONS.items():
        if (table := name.replace("released_energy", "growth")) in results.tables and len(results.table(table)):
            yield Picture(name, caption)


def _headline(results: Results) -> Headline:
    table, verdicts = results.table("comparison").set_index("quantity"), results.table("remarks")["verdict"]
    shares = (table["difference"] / table["paper"]).abs()
    exponents = shares[shares.index.isin([symbol for symbol, _, _ in EXPONENTS.values()])]
    fitted = f", and the exponents by {exponents.min():.0%} to {exponents.max():.0%}" * bool(len(exponents))
    return Headline(
        f"The mean wait differs from the paper's by {shares['mean wait']:.1%}{fitted}. "
        f"Its qualitative claims hold in {(verdicts == 'holds').sum()} of {len(verdicts)} tests."
    )


def _plain(label: str) -> str:
    return _PLAIN.get(label, label).replace("most: ", "the most, at ")


def comparison_sheet(results: Results) -> Sheet:
    """Return the paper's figures, ours and the differences."""
    rows = [
        [
            _plain(row["quantity"]),
            _plain(row["estimator"]),
            _as_stated(row["quantity"], row["paper"], row["paper_error"]),
            with_errors(row["ours"], row["error"], row["range_error"]),
            difference(row["difference"], row["paper"], row["paper_error"], row["error"], row["range_error"]),
            fit_range(row["low"], row["high"]),
        ]
        for row in results.table("comparison").to_dict("records")
    ]
    header = ["quantity", "estimator", "paper", "ours ± sampling ± range", "difference", "fitted over"]
    return Sheet("", header, rows, words=2)


def _as_stated(quantity: str, value: float, error: float) -> str:
    """The paper's exponents are quoted with its own digits."""
    return f"{value:.3f} ± {error:.2f}" if quantity.startswith("α") else with_errors(value, error)


def remark_sheet(results: Results) -> Sheet:
    """Return the verdict on each of the paper's remarks."""
    rows = [
        [
            _plain(row["remark"]),
            "too few avalanches to tell" if math.isnan(row["change"]) else _plain(row["verdict"]),
            _plain(row["measure"]),
            with_errors(row["value_before"]),
            _percentage(row["change"] / row["value_before"], row["error"] / row["value_before"]),
        ]
        for row in results.table("remarks").to_dict("records")
    ]
    return Sheet("", ["the paper's claim", "verdict", "measured by", "before", "change, %"], rows, words=3)


def _percentage(share: float, error: float) -> str:
    """An error below 0.01% would only add digits that decide nothing."""
    if error < 1e-4:
        return f"{100 * share:+z.2f} ± <0.01"
    return "+" * (share > 0) + with_errors(100 * share, 100 * error)
