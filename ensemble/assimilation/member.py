"""What a worker does for one member: one observation set under one driver, by every method."""

from collections import defaultdict
from typing import Any

import numpy as np

from ensemble.assimilation.observations.sets import ObservationSet, Truth
from ensemble.assimilation.observations.surrogates import Surrogate
from ensemble.assimilation.observations.synthetic import forgotten
from ensemble.assimilation.predictability.forecaster import Forecaster
from ensemble.assimilation.tables import Scored, of_setting
from ensemble.experiment import Setting
from ensemble.experiment.work import Recipe
from ensemble.store.rows import Row, as_columns, packed_lattice
from model.driver import Driver
from model.fingerprint import is_built_in
from model.kernels.arrays import Floats
from model.methods import Method, Problem
from model.predictability import Climate


def run_member(
    recipe: Recipe, observations: ObservationSet, driver: int, climate: Climate | None = None
) -> dict[str, dict[str, Any]]:
    """Return the member's rows of each table. Its random numbers depend on the seeds and its own indices alone."""
    tables: dict[str, list[Row]] = defaultdict(list)

    def add(name: str, sweeps: Row, parts: dict[str, list[Row]]) -> None:
        keys = {"observation": observations.index, "driver": driver, "method": name, **sweeps}
        for table, rows in parts.items():
            tables[table] += [keys | row for row in rows]

    forecaster = None
    if recipe.forecast and climate:
        names = recipe.seed, observations.index, driver
        forecaster = Forecaster(recipe.forecast, recipe.setting, climate, observations.truth, names)
        _, sweeps_of_free_run = recipe.methods[0]
        for name, parts in forecaster.references():
            add(name, sweeps_of_free_run, parts)
    for method, sweeps in recipe.methods:
        problem = _problem(recipe, observations, driver, method)
        scored = Scored(recipe, observations, method, problem)
        add(method.name, sweeps, scored.rows())
        if observations.truth and driver == 0 and "truths" not in tables:  # The free run comes first.
            keys = {"observation": observations.index, **of_setting(sweeps)}
            tables["truths"] = [keys | _truth(recipe.setting, observations, observations.truth, scored.analysis.final)]
        if forecaster:
            add(method.name, sweeps, forecaster.from_method(method, problem, scored.analysis))
    return {table: as_columns(rows) for table, rows in tables.items()}


def _truth(setting: Setting, observations: ObservationSet, truth: Truth, free_final: Floats) -> Row:
    """A lone set's control needs the lattice, so it is run here if a reader of the folder could not run it."""
    lattice, unrelated = setting.true_lattice, b""
    if observations.index == 0 and not is_built_in(type(lattice)) and lattice.size == setting.lattice.size:
        unrelated = packed_lattice(forgotten(lattice, free_final))
    shared = lattice == setting.lattice and np.array_equal(truth.initial, observations.initial)
    initial = b"" if shared else packed_lattice(truth.initial)
    return {"size": lattice.size, "initial": initial, "final": packed_lattice(truth.final), "unrelated": unrelated}


def run_surrogate(
    recipe: Recipe, observations: ObservationSet, driver: int, surrogate: Surrogate
) -> dict[str, dict[str, Any]]:
    """Fit a reordered copy of a member's observations, from the same state and with the same random numbers."""
    reordered, rows = surrogate.of(observations), []
    keys = {"observation": observations.index, "driver": driver, "surrogate": surrogate.kind, "copy": surrogate.copy}
    for method, sweeps in recipe.methods:
        scored = Scored(recipe, reordered, method, _problem(recipe, reordered, driver, method))
        rows += [keys | {"method": method.name, **sweeps} | row for row in scored.runs()]
    return {"surrogates": as_columns(rows)}


def _problem(recipe: Recipe, observations: ObservationSet, driver: int, method: Method) -> Problem:
    return Problem(
        lattice=recipe.setting.lattice,
        critical=observations.critical,
        initial=observations.initial.copy(),
        driver=Driver.named("driver", recipe.seed, driver),
        observed=observations.observed,
        chance=Driver.named("method", method.name, recipe.seed, observations.index, driver),
    )
