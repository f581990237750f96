"""The tables that describe a free run's avalanches, as `simulate` and `validate` both keep them."""

import numpy as np

from ensemble.store import Rows, Schema
from ensemble.store.rows import Row, as_columns
from model.statistics.census import LAWS, Census
from model.statistics.fits import ESTIMATORS, block_mean, fit, fit_mean

_FIT = dict.fromkeys(("exponent", "error", "range_error", "scale", "low", "high"), "float64") | {"fitted": "int64"}
TABLES: dict[str, Schema] = {
    "means": {"quantity": "str", "count": "int64", "mean": "float64", "error": "float64"},
    "distributions": {"quantity": "str", "low": "float64", "high": "float64", "count": "int64", "density": "float64"},
    "fits": dict.fromkeys(("quantity", "law", "estimator"), "str") | _FIT,
}


def tables(*, footprints: bool) -> dict[str, Schema]:
    return TABLES | ({"energy_area": _FIT} if footprints else {})


def describe(census: Census) -> dict[str, Rows]:
    """Return the columns of `tables`."""
    schemas = tables(footprints=census.footprints)
    return {name: as_columns(rows, schemas[name]) for name, rows in described(census).items()}


def described(census: Census) -> dict[str, list[Row]]:
    """Return the rows of `tables`. A quantity with too few values for a fit has no row in `fits`."""
    records: dict[str, list[Row]] = {name: [] for name in tables(footprints=census.footprints)}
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
    if census.footprints and (found := fit_mean(census.histograms["area"], census.area_energies)):
        records["energy_area"].append(found._asdict())
    return records
