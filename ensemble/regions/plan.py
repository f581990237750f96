"""A region-days experiment whose flare list has been read: its members, their tasks, and what its manifest says."""

from collections import defaultdict
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from typing import Any, cast
from uuid import uuid4

import numpy as np
import pandas as pd
from distributed import Client, Future

from ensemble.base.errors import InputError
from ensemble.execution.spin_ups import slow_spin_ups
from ensemble.execution.work import Layout, Settings, Task
from ensemble.experiment import Experiment, Setting, load_experiment, settings_of
from ensemble.experiment.schema import sweep_columns
from ensemble.experiment.sections import RegionDays
from ensemble.experiment.work import ExperimentWork, Recipe
from ensemble.forecasts.cases import digest_of, history_of, notes_on
from ensemble.forecasts.times import Period, read_periods, timestamp
from ensemble.records import read_record
from ensemble.regions.cases import LEAST_TRAINING_CASES, Cases
from ensemble.regions.member import MEMBER, MEMBER_COLUMNS, run_member
from ensemble.regions.skill import RawForecasts, derived_tables
from ensemble.store import Store
from model.forecasting.history import TARGETS
from model.kernels.arrays import Floats
from model.methods import Particle
from model.regions.calibration import log_odds
from model.regions.climate import FlareClimate, horizon_steps
from model.states import spun_up


@dataclass(frozen=True)
class RegionPlan(ExperimentWork):
    """Every region-day under every driver."""

    kind = "region-days"
    options: RegionDays
    cases: Cases
    inputs: dict[str, str]
    """The SHA-256 of each file."""
    account: list[str]
    """How the files were read, and what weakens the result."""

    @classmethod
    def of(cls, given: Settings | Experiment) -> "RegionPlan":
        """Read the flare list, and find the cases."""
        experiment = load_experiment(given)
        options = cast(RegionDays, experiment.observations)
        periods = read_periods(options.train, options.test) if options.test else None
        training, testing = periods or (Period.read(options.train, "train"), None)
        record = read_record(options.paths, options)
        cases = Cases.of(history_of(record), options, training, testing)
        account = [*notes_on(record, training, testing or training), cases.describe(), *cases.warnings()]
        return cls(experiment, settings_of(experiment), options, cases, record.inputs, account)

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return len(self.settings) * len(self.cases.each) * self.experiment.drivers.count

    def layout(self) -> Layout:
        sweeps = sweep_columns(self.experiment)
        return Layout({name: MEMBER | sweeps | each for name, each in MEMBER_COLUMNS.items()}, derived_tables(sweeps))

    def describe(self) -> str:
        return f"{super().describe()}, for {self.cases.describe()}"

    def notes(self) -> list[str]:
        return [*self.account, *slow_spin_ups(self.lattices)]

    def identity(self) -> dict[str, Any]:
        """A list counts by its flares, not by its file."""
        identity = super().identity()
        observations = identity["observations"]
        del observations["paths"], observations["test"]
        observations |= {"train": str(self.cases.training), "flares": digest_of(self.cases.history)}
        return identity

    def details(self) -> dict[str, Any]:
        return super().details() | {
            "train": str(self.cases.training),
            "test": self.cases.testing and str(self.cases.testing),
            "inputs": self.inputs,
            "notes": self.account,
            "cautions": [note.removeprefix("warning: ") for note in self.cases.warnings()],
            "scored": False,
        }

    def check_extends(self, manifest: dict[str, Any]) -> None:
        super().check_extends(manifest)
        if manifest["test"]:
            before, now = Period.read(manifest["test"], "test"), self.cases.testing
            if not now or now.start > before.start or now.end < before.end:
                raise InputError(
                    f"observations.test is {before} in the output folder and {now or 'not set'} now. "
                    "An ensemble can grow but not shrink: go back to it, or choose another folder."
                )

    def tasks(self, client: Client, done: AbstractSet[str]) -> Iterator[Task]:
        """Yield the members that are not done, and submit the long free runs that they need."""
        for number, setting in enumerate(self.settings):
            recipe, climate = Recipe.of(self.experiment, setting), None
            for unit, case, driver in self._members(number):
                if unit not in done:
                    climate = climate or self._climate(client, setting)
                    yield Task(
                        "member", unit, run_member, (recipe, self.options, climate, self.cases.each[case], driver)
                    )

    def finish(self, store: Store) -> None:
        """A case whose members all failed is left out, and so is a setting left with too few to calibrate on."""
        cases, raw = self.cases, store.results().table("raw_forecasts", ["unit", "share", "runs"])
        for name, rows in cases.tables().items():
            store.replace(name, rows)
        predictors, tables = cases.predictors(), defaultdict(list)
        for number, setting in enumerate(self.settings):
            variants = [{"method": method.name, **row} for method, row in Recipe.of(self.experiment, setting).methods]
            odds = self._log_odds(number, raw)
            done, known = np.isfinite(odds[:, 0, 0, 0]), np.isfinite(cases.outcomes[:, 0, 0])
            if (done & known & cases.trained).sum() >= LEAST_TRAINING_CASES:
                for name, table in RawForecasts(cases, done, variants, odds[done], predictors[done]).tables():
                    tables[name].append(table)
        for name, parts in tables.items():
            store.replace(name, dict(pd.concat(parts, ignore_index=True)[list(self.layout().derived[name])]))
        store.update({"scored": bool(tables)})

    def _members(self, setting: int) -> Iterator[tuple[str, int, int]]:
        """Yield the name, the case and the driver of each member of a setting."""
        prefix = f"setting {setting}, " * (len(self.settings) > 1)
        for index, case in enumerate(self.cases.each):
            for driver in range(self.experiment.drivers.count):
                yield f"{prefix}{timestamp(case.issued):%F}, region {case.region}, driver {driver}", index, driver

    def _log_odds(self, setting: int, raw: pd.DataFrame) -> Floats:
        """Pool each case's runs over its drivers. Return (case, method, class, horizon), with NaN if it has none."""
        shape = len(self.experiment.methods), *TARGETS
        case_of = {unit: case for unit, case, _ in self._members(setting)}
        own = raw[raw["unit"].isin(case_of)]
        # A member's rows lie together, in the order of the methods and the targets.
        members = own["unit"].iloc[:: np.prod(shape)].map(case_of).to_numpy(np.int64)
        flared, runs = np.zeros((2, len(self.cases.each), *shape))
        np.add.at(flared, members, (own["share"] * own["runs"]).to_numpy().reshape(-1, *shape))
        np.add.at(runs, members, own["runs"].to_numpy().reshape(-1, *shape))
        return log_odds(flared / np.where(runs > 0, runs, np.nan), runs)

    def _climate(self, client: Client, setting: Setting) -> Future:
        options = self.options
        critical = client.submit(spun_up, setting.lattice, key=f"spinup-{uuid4().hex}")
        horizon = int(horizon_steps(options.fixed_pace or 0)[-1])
        budget = any(isinstance(method, Particle) and method.budget for method in self.experiment.methods)
        asked = self.cases.training_fluxes(), options.flaring_share, horizon, setting.bin_width if budget else None
        return client.submit(FlareClimate.of, setting.lattice, critical, *asked, key=f"climate-{uuid4().hex}")
