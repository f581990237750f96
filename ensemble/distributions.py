"""The tables that describe a free run's avalanches, as `simulate` and `validate` both keep them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ensemble.store import Rows, Schema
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
    records: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLES}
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
    return {name: as_rows(schema, records[name]) for name, schema in TABLES.items()}


def as_rows(schema: Schema, records: Sequence[Mapping[str, Any]]) -> Rows:
    """Return one mapping a row as one list a column. What a row leaves out is null."""
    return {column: [record.get(column) for record in records] for column in schema}
