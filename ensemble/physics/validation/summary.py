"""A validation in words and small tables, for the terminal and the report alike."""

from ensemble.base.text_tables import Sheet, difference, fit_range, with_errors
from ensemble.store import Results

CAUTIONS = (
    "The paper gives no fit ranges, and its count of avalanches is an upper bound. Our ranges follow a fixed rule.",
    "Waits are whole steps, so the slope of their distribution is steeper than 1 / mean wait.",
)


def comparison_sheet(results: Results) -> Sheet:
    """Return the paper's figures, ours and the differences."""
    rows = [
        [
            row["quantity"],
            row["estimator"],
            with_errors(row["paper"], row["paper_error"]),
            with_errors(row["ours"], row["error"], row["range_error"]),
            difference(row["difference"], row["paper"]),
            fit_range(row["low"], row["high"]),
        ]
        for row in results.table("comparison").to_dict("records")
    ]
    header = ["quantity", "estimator", "paper", "ours ± sampling ± range", "difference", "fitted over"]
    return Sheet("", header, rows, words=2)


def remark_sheet(results: Results) -> Sheet:
    """Return the verdict on each of the paper's remarks."""
    rows = [
        [
            *(row[name] for name in ("remark", "verdict", "measure")),
            with_errors(row["value_before"]),
            ("+" if row["change"] > 0 else "") + with_errors(row["change"], row["error"]),
        ]
        for row in results.table("remarks").to_dict("records")
    ]
    return Sheet("", ["the paper's remark", "verdict", "measure", "from", "change"], rows, words=3)
