"""What a worker does for one member: one observation set under one driver, by every method."""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble.assimilation.observations.sets import ObservationSet, Truth
from ensemble.assimilation.observations.surrogates import Surrogate
from ensemble.assimilation.observations.synthetic import forgotten
from ensemble.assimilation.predictability.forecaster import Forecaster
from ensemble.assimilation.tables import Scored, of_setting, scores_of
from ensemble.experiment import Experiment, Setting
from ensemble.experiment.schema import swept_methods
from ensemble.experiment.sections import ForecastOptions, Scoring
from ensemble.store.rows import Row, as_columns, packed_lattice
from model.driver import Driver
from model.fingerprint import is_built_in
from model.kernels.arrays import Floats
from model.methods import Method, Problem
from model.predictability import Climate


@dataclass(frozen=True)
class Recipe:
    """What the members of one setting have in common."""

    setting: Setting
    seed: int
    scoring: Scoring
    forecast: ForecastOptions | None
    methods: list[tuple[Method, Row]]
    """Each method, with its values in the columns of the sweeps."""

    @classmethod
    def of(cls, experiment: Experiment, setting: Setting) -> "Recipe":
        """Return the recipe for one setting of an experiment."""
        methods = swept_methods(experiment, setting)
        return cls(setting, experiment.drivers.seed, experiment.scoring, experiment.forecast, methods)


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
        scored = _analyse(recipe, observations, method, problem)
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
        scored = _analyse(recipe, reordered, method, _problem(recipe, reordered, driver, method))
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


def _analyse(recipe: Recipe, observations: ObservationSet, method: Method, problem: Problem) -> Scored:
    setting, observed = recipe.setting, observations.observed.energies
    started = time.thread_time()
    analysis = method.assimilate(problem)
    seconds = time.thread_time() - started
    if analysis.binned.shape != observed.shape or not np.isfinite(analysis.binned).all():
        raise ValueError(f"method {method.name} did not return a finite energy for each of the {setting.bins} bins")
    if observations.truth:
        # Noise makes and breaks events. A twin knows which were real, and is scored on those.
        observed = np.where(np.isnan(observed), np.nan, observations.truth.binned)
    reach, unstable = setting.match_window / (2 * setting.bin_width), setting.lattice.unstable(analysis.initial).any()
    scores = scores_of(observed, analysis.binned, setting.thresholds, reach, recipe.scoring, bool(unstable))
    return Scored(setting, observations, analysis, seconds, scores, recipe.scoring.q_floor, bool(unstable))
