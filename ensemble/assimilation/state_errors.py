"""How close a twin's analyses end to the true lattice. A folder does not hold the truth, so it is run again."""

from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.observations.synthetic import true_driver, true_initial_state
from ensemble.assimilation.stored import having, stored_lattice
from ensemble.execution.critical_states import critical_state, slow_spin_ups
from ensemble.store import Results
from ensemble.store.rows import unpacked_lattice
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import LATTICES, Lattice
from model.scoring.skill import FEWEST_SETS
from model.scoring.state import StateError, state_error

MOST_SETS = 100
MOST_SETS_DRAWN = 40
"""Where members do not start from the truth's state, each true state has to be drawn again, which is slower."""
MOST_WINDOWS = 500
"""The most that the truths are run for in all, in the lattice's own windows."""
MOST_NODES = 2_500_000
"""The most nodes in the final lattices of one method in one setting: about 1,000 members at size 48."""


def state_errors(results: Results, setting: dict[str, Any], runs: pd.DataFrame) -> pd.DataFrame | None:
    """Return the `StateError` of the analyses in one setting's `runs`, or of the first ones in a large ensemble.

    Columns that begin `unrelated_` hold that of a state which has nothing to do with the member. The result is None
    if the true lattice has another size, or cannot be run here.
    """
    options, size = results.manifest["experiment"]["observations"], setting["lattice"]["size"]
    lattice = stored_lattice(setting["true_lattice"])
    shared = options["same_state"] and setting["true_lattice"] == setting["lattice"]
    if lattice is None or lattice.size != size:
        return None
    if not shared and (type(lattice) not in LATTICES.values() or slow_spin_ups([lattice])):
        return None

    members = max(FEWEST_SETS, MOST_NODES // size**2)
    windows = max(FEWEST_SETS, MOST_WINDOWS * lattice.scales.steps // setting["steps"])
    sets = np.unique(runs["observation"])[: min(members, windows, MOST_SETS if shared else MOST_SETS_DRAWN)]
    drivers = np.unique(runs.loc[runs["observation"].isin(sets), "driver"])[: members // len(sets)]
    keys = ["observation", "driver", "method", *results.manifest["sweeps"]]

    def read(table: str, *columns: str, **equals: Any) -> pd.DataFrame:
        known = {name: value for name, value in setting["columns"].items() if type(value) is int}
        rows = results.table(table, [*keys, *columns], **(known | equals))
        return rows[having(rows, setting["columns"])]

    analyses = read("analyses", "final", observation=sets.tolist(), driver=drivers.tolist())
    free = analyses.drop_duplicates("observation")  # The free run is each member's first analysis.
    first = {name: free[name].unique().tolist() for name in ("observation", "driver", "method")}
    series = read("series", "bin", "truth", **first).drop_duplicates(["observation", "bin"]).groupby("observation")
    if shared:
        packed = read("analyses", "initial", **first).drop_duplicates("observation")["initial"]
        starts = [unpacked_lattice(each, size) for each in packed]
    else:
        critical = critical_state(lattice)
        starts = [true_initial_state(lattice, critical, options["seed"], index) for index in first["observation"]]

    truths = {}
    for (index, stored), start in zip(series, starts, strict=True):
        run = lattice.advance(start, true_driver(options["seed"], int(index)), setting["steps"])  # type: ignore[arg-type]
        if not np.allclose(run.binned(setting["bin_width"]), stored["truth"], rtol=1e-6, atol=0):
            return None
        truths[index] = run.final
    others = _unrelated(lattice, [unpacked_lattice(each, size) for each in free["final"]])
    unrelated = {index: state_error(other, truths[index]) for index, other in zip(truths, others, strict=True)}
    errors = [
        (*state_error(unpacked_lattice(final, size), truths[index]), *unrelated[index])
        for index, final in zip(analyses["observation"], analyses["final"], strict=True)
    ]
    names = [*StateError._fields, *(f"unrelated_{name}" for name in StateError._fields)]
    return analyses[keys].join(pd.DataFrame(errors, analyses.index, names))


def _unrelated(lattice: Lattice, finals: list[Floats]) -> list[Floats]:
    """Give each set the end of the next set's free run. A lone set gets its own, run on until it has forgotten."""
    if len(finals) > 1:
        return finals[1:] + finals[:1]
    return [lattice.advance(finals[0], Driver.named("unrelated"), lattice.mixing_steps).final]
