"""Takes one member out of a result folder, for a notebook or another solver."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.skill import ensemble_results
from ensemble.assimilation.stored import built_in_lattice, setting_of
from ensemble.base.errors import InputError
from ensemble.store import Results, select
from ensemble.store.rows import unpacked_drivers, unpacked_lattice
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices.threshold import KickedLattice


def member(
    results: Results | str | Path, *, observation: int, driver: int, method: str, **sweeps: Any
) -> dict[str, np.ndarray]:
    """Return one analysis as arrays, from which another solver can reproduce its series.

    Args:
        results: The folder of an ensemble, or its `Results`.
        observation: The observation set, from 0.
        driver: The driver, from 0.
        method: The method's name. `dns` is the free run.
        **sweeps: In a sweep, the values that choose a variant, as in `model_size=24`.

    Returns:
        The (size, size) lattices `initial` and `final`, the series `binned` and `observed`, and the kicks `sites` and
        `amounts`. From `initial`, each stable step adds the next of `amounts` at the next of `sites`
        (row * size + column), and the released energy then has the bin means `binned`. The kicks are empty for a
        lattice that is not driven by them, and for one of your own, whose code is not run. If the experiment has a
        `cycle`, there are also `corrections` and `correction_steps`: each correction is added to the lattice just
        before its step, counted from 0.
    """
    results = ensemble_results(results)
    keys = {"observation": observation, "driver": driver, "method": method, **sweeps}
    found = _only_row(results, keys)
    row, setting = found.iloc[0], setting_of(results, found)
    series = select(results, "series", ["modelled", "observed"], **keys)
    initial, final = (unpacked_lattice(row[name], row["size"]) for name in ("initial", "final"))
    sites, amounts = _kicks(results, setting, initial, unpacked_drivers(row["drivers"]))
    binned, observed = (series[name].to_numpy() for name in ("modelled", "observed"))
    return {
        "initial": initial,
        "final": final,
        "binned": binned,
        "observed": observed,
        "sites": sites,
        "amounts": amounts,
        **(_corrections(results, keys, row["size"]) if "corrections" in results.tables else {}),
    }


def _corrections(results: Results, keys: dict[str, Any], size: int) -> dict[str, np.ndarray]:
    rows = select(results, "corrections", ["step", "change"], **keys)
    changes = np.array([unpacked_lattice(change, size) for change in rows["change"]]).reshape(-1, size, size)
    return {"corrections": changes, "correction_steps": rows["step"].to_numpy()}


def _only_row(results: Results, keys: dict[str, Any]) -> pd.DataFrame:
    rows = select(results, "analyses", **keys)
    if len(rows) == 1:
        return rows
    if len(rows) > 1:
        name = next(name for name in results.manifest["sweeps"] if rows[name].nunique(dropna=False) > 1)
        values = " or ".join(f"{name}={'null' if pd.isna(value) else value}" for value in rows[name].unique())
        raise InputError(f"{results.folder} holds {len(rows)} variants of that member: choose with --where {values}")
    known = results.table("runs", list(keys))
    for name, value in keys.items():
        present = sorted(known[name].dropna().unique().tolist())
        if present and value not in present:
            listed = ", ".join(map(str, present)) if len(present) <= 12 else f"{present[0]} to {present[-1]}"
            raise InputError(f"{results.folder} has no {name} {value!r}: it has {listed}")
    raise InputError(f"{results.folder} does not hold that member: it failed, or has not been run yet")


def _kicks(
    results: Results, setting: dict[str, Any], state: Floats, drivers: list[Driver]
) -> tuple[np.ndarray, Floats]:
    """Return a kick for every step of the window, in the order in which the stable steps use them."""
    lattice, steps = built_in_lattice(results, setting["lattice"]), setting["steps"]
    if not isinstance(lattice, KickedLattice):
        return np.empty(0, np.int64), np.empty(0)
    parts = []
    for driver in drivers[:-1]:
        run = lattice.advance(state, driver, steps // len(drivers))
        state = run.final
        parts.append(lattice.kicks(driver, run.steps - len(run.times)))
    parts.append(lattice.kicks(drivers[-1], steps - sum(len(sites) for sites, _ in parts)))
    return np.concatenate([sites for sites, _ in parts]), np.concatenate([amounts for _, amounts in parts])
