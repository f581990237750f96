"""The tables that pool the replicas of each size, and those that compare the sizes."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from ensemble.physics import distributions
from ensemble.physics.free_runs.checkpoint import Checkpoint
from ensemble.physics.free_runs.replica import Replica, held_energy
from ensemble.store import Rows, Schema
from ensemble.store.rows import Row, as_columns
from model.lattices.rules import Rule
from model.lattices.threshold import ThresholdLattice
from model.statistics.census import Census
from model.statistics.scaling import cutoff, fit_growth

_TABLES: dict[str, Schema] = {
    "replicas": {"size": "int32", "replica": "int32", "origin": "str", "burn_in": "int64"}
    | {"avalanches": "int64", "imbalance": "float64"},
    "cutoffs": {"size": "int32", "quantity": "str", "cutoff": "float64", "error": "float64"},
    "scaling": {"quantity": "str"} | dict.fromkeys(("exponent", "error", "range_error", "scale"), "float64"),
}


def tables(*, footprints: bool) -> dict[str, Schema]:
    own = distributions.tables(footprints=footprints)
    return {name: {"size": "int32", **schema} for name, schema in own.items()} | _TABLES


def pool(finals: Iterable[tuple[Replica, Checkpoint]]) -> dict[str, Rows]:
    """Return the rows of `tables`, from the end of every replica, in order of size."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for size, group in groupby(finals, key=lambda final: final[0].lattice.size):
        totals = []
        for replica, end in group:
            rows["replicas"].append(_replica_row(replica, end))
            totals.append(end.census.total())
        # A lone replica has no spread, so its errors come from its spans of time.
        census = Census.joined(totals) if len(totals) > 1 else end.census
        for name, described in distributions.described(census).items():
            rows[name] += [{"size": size, **row} for row in described]
        for quantity, moments in census.moments.items():
            value, error = cutoff(moments)
            rows["cutoffs"].append({"size": size, "quantity": quantity, "cutoff": value, "error": error})
    for quantity in census.moments:
        own = [(row["size"], row["cutoff"], row["error"]) for row in rows["cutoffs"] if row["quantity"] == quantity]
        if growth := fit_growth(*np.transpose(own)):
            rows["scaling"].append({"quantity": quantity, **growth._asdict()})
    return {name: as_columns(rows[name], schema) for name, schema in tables(footprints=census.footprints).items()}


def _replica_row(replica: Replica, end: Checkpoint) -> Row:
    """The imbalance is the change in energy as a share of what was released. It tends to 0 in a stationary run."""
    lattice, imbalance = replica.lattice, np.nan
    if isinstance(lattice, ThresholdLattice | Rule):
        unit = lattice.rule.energy_unit if isinstance(lattice, ThresholdLattice) else 1.0
        gained, released = held_energy(lattice, end.state) - end.first_energy, end.released * unit
        imbalance = gained / released if released else np.inf
    count = int(end.census.histograms["duration"].counts.sum())
    return replica.columns | {
        "origin": replica.origin,
        "burn_in": replica.burn_in,
        "avalanches": count,
        "imbalance": imbalance,
    }
