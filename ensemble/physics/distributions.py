"""The tables that describe a free run's avalanches, as `simulate` and `validate` both keep them."""

import numpy as np

from ensemble.base.text_tables import Sheet, fit_range, with_errors
from ensemble.store import Results, Rows, Schema
from ensemble.store.rows import Row, as_columns
from model.statistics.census import LAWS, Census
from model.statistics.fits import ESTIMATORS, block_mean, fit

TABLES: dict[str, Schema] = {
    "means": {"quantity": "str", "count": "int64", "mean": "float64", "error": "float64"},
    "distributions": {"quantity": "str", "low": "float64", "high": "float64", "count": "int64", "density": "float64"},
    "fits": dict.fromkeys(("quantity", "law", "estimator"), "str")
    | dict.fromkeys(("exponent", "error", "range_error", "scale", "low", "high"), "float64")
    | {"fitted": "int64"},
}


def describe(census: Census) -> dict[str, Rows]:
    """Return the rows of `TABLES`. A quantity with too few values for a fit has no row in `fits`."""
    records: dict[str, list[Row]] = {name: [] for name in TABLES}
    for quantity, histogram in census.histograms.items():
        counts, edges, density = histogram.counts.sum(axis=0), histogram.edges, histogram.density()
        mean, error = block_mean(histogram.sums.sum(axis=1), histogram.counts.sum(axis=1))
        records["means"].append({"quantity": quantity, "count": counts.sum(), "mean": mean, "error": error})
        records["distributions"] += [
            {"quantity": quantity, "low": edges[at], "high": edges[at + 1], "count": counts[at], "density": density[at]}
            for at in np.flatnonzero(counts)
        ]
        for estimator in ESTIMATORS:
            if found := fit(histogram, LAWS[quantity], estimator):
                names = {"quantity": quantity, "law": LAWS[quantity], "estimator": estimator}
                records["fits"].append(names | found._asdict())
    return {name: as_columns(records[name], schema) for name, schema in TABLES.items()}


def fit_sheet(results: Results) -> Sheet:
    """Return each fit with its errors and its range."""
    header = ["quantity", "law", "estimator", "exponent ± sampling ± range", "fitted over", "avalanches"]
    rows = [
        [
            *(row[name] for name in header[:3]),
            with_errors(row["exponent"], row["error"], row["range_error"]),
            fit_range(row["low"], row["high"]),
            f"{row['fitted']:,}",
        ]
        for row in results.table("fits").to_dict("records")
    ]
    return Sheet("", header, rows, words=3)


def census_line(results: Results) -> str:
    """Say how many avalanches a free run had, and their mean wait."""
    means = results.table("means").set_index("quantity")
    count = f"{means['count']['duration']:,} avalanches in {results.manifest['identity']['steps']:,} steps"
    wait = f", with a mean wait of {with_errors(means['mean']['wait'], means['error']['wait'])} steps"
    return f"{count}{wait if means['count']['wait'] else ''}."


def missing_fits(results: Results) -> list[str]:
    """Say which quantities could not be fitted, if any."""
    fitted = set(results.table("fits")["quantity"])
    missing = ", ".join(quantity for quantity in results.table("means")["quantity"] if quantity not in fitted)
    return [f"No fit for {missing}: too few bins are filled. Run for longer, or on a larger lattice."] * bool(missing)
