"""How close a twin's analyses end to the true lattice. An older folder does not hold that, so it is run again."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.observations.synthetic import forgotten, true_driver, true_initial_state
from ensemble.assimilation.stored import built_in_lattice, having, stored_lattice
from ensemble.execution.spin_ups import slow_spin_ups
from ensemble.store import Results, select
from ensemble.store.rows import unpacked_lattice
from model.fingerprint import is_built_in
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.scoring.skill import FEWEST_SETS
from model.scoring.state import StateError, state_error
from model.states import spun_up

MOST_SETS = 100
MOST_SETS_DRAWN = 40
"""Where members do not start from the truth's state, each true state may have to be drawn again, which is slower."""
MOST_WINDOWS = 500
"""The most that the truths would be run for in all, in the lattice's own windows."""
MOST_NODES = 2_500_000
"""The most nodes in the final lattices of one method in one setting: about 1,000 members at size 48."""


def state_errors(results: Results, setting: dict[str, Any], runs: pd.DataFrame) -> pd.DataFrame | None:
    """Return the `StateError` of the analyses in one setting's `runs`, or of the first ones in a large ensemble.

    Columns that begin `unrelated_` hold that of a state which has nothing to do with the member. The result is None
    if the true lattice has another size, or its final states are neither stored nor to be had again.
    """
    options, size = results.manifest["experiment"]["observations"], setting["lattice"]["size"]
    stored = "truths" in results.tables
    lattice = (built_in_lattice if stored else stored_lattice)(results, setting["true_lattice"])
    shared = options["same_state"] and setting["true_lattice"] == setting["lattice"]
    if setting["true_lattice"]["size"] != size:
        return None

    def read(table: str, *columns: str, **equals: Any) -> pd.DataFrame:
        known = {name: value for name, value in setting["columns"].items() if type(value) is int}
        rows = select(results, table, ["observation", *setting["columns"], *columns], **(known | equals))
        return rows[having(rows, setting["columns"])]

    members, sets = max(FEWEST_SETS, MOST_NODES // size**2), np.unique(runs["observation"])
    windows = max(FEWEST_SETS, MOST_WINDOWS * lattice.scales.steps // setting["steps"]) if lattice else MOST_SETS
    sets = sets[: min(members, windows, MOST_SETS if shared else MOST_SETS_DRAWN)]
    if stored:  # A set's first member brings its truth, and may not be done yet.
        kept = read("truths", "final", "unrelated", observation=sets.tolist()).set_index("observation")
        if not len(sets := kept.index.to_numpy()):
            return None
    drivers = np.unique(runs.loc[runs["observation"].isin(sets), "driver"])[: members // len(sets)]
    keys = ["observation", "driver", "method", *results.manifest["sweeps"]]
    analyses = read("analyses", *keys, "final", observation=sets.tolist(), driver=drivers.tolist())
    free = analyses.drop_duplicates("observation")  # The free run is each member's first analysis.
    if stored:
        truths = {index: unpacked_lattice(kept["final"][index], size) for index in free["observation"]}
    else:
        truths = _run_again(lattice, setting, options["seed"], free, read, shared=shared) if lattice else {}
    if not truths:
        return None

    # Each set's control is the end of the next set's free run. A lone set gets its own, run on.
    others = list(np.roll([unpacked_lattice(each, size) for each in free["final"]], -1, axis=0))
    if len(others) == 1:
        if not lattice and not (packed := kept["unrelated"].iloc[0]):
            return None
        others = [forgotten(lattice, others[0]) if lattice else unpacked_lattice(packed, size)]
    unrelated = {index: state_error(other, truths[index]) for index, other in zip(truths, others, strict=True)}
    errors = [
        (*state_error(unpacked_lattice(final, size), truths[index]), *unrelated[index])
        for index, final in zip(analyses["observation"], analyses["final"], strict=True)
    ]
    names = [*StateError._fields, *(f"unrelated_{name}" for name in StateError._fields)]
    return analyses[keys].join(pd.DataFrame(errors, analyses.index, names))


def _run_again(
    lattice: Lattice,
    setting: dict[str, Any],
    seed: int,
    free: pd.DataFrame,
    read: Callable[..., pd.DataFrame],
    *,
    shared: bool,
) -> dict[Any, Floats]:
    """Return the true final state of each free run's set, or nothing unless all give the stored series."""
    if not shared and (not is_built_in(type(lattice)) or slow_spin_ups([lattice])):
        return {}
    first = {name: free[name].unique().tolist() for name in ("observation", "driver", "method")}
    series = read("series", "bin", "truth", **first).drop_duplicates(["observation", "bin"]).groupby("observation")
    if shared:
        packed = read("analyses", "initial", **first).drop_duplicates("observation")["initial"]
        starts = [unpacked_lattice(each, lattice.size) for each in packed]
    else:
        critical = spun_up(lattice)
        starts = [true_initial_state(lattice, critical, seed, index) for index in first["observation"]]
    truths = {}
    for (index, rows), start in zip(series, starts, strict=True):
        run = lattice.advance(start, true_driver(seed, int(index)), setting["steps"])  # type: ignore[arg-type]
        if not np.allclose(run.binned(setting["bin_width"]), rows["truth"], rtol=1e-6, atol=0):
            return {}
        truths[index] = run.final
    return truths
