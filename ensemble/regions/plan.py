"""A region-days experiment whose flare list has been read: its members, their tasks, and what its manifest says."""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from typing import Any, cast
from uuid import uuid4

from distributed import Client, Future

from ensemble.base.errors import InputError
from ensemble.execution.spin_ups import slow_spin_ups
from ensemble.execution.work import Layout, Settings, Task
from ensemble.experiment import Experiment, Setting, load_experiment, resolved, settings_of
from ensemble.experiment.schema import sweep_columns, swept_methods
from ensemble.experiment.sections import RegionDays
from ensemble.experiment.work import ExperimentWork
from ensemble.forecasts.cases import digest_of, history_of, notes_on
from ensemble.forecasts.times import Period, read_periods, timestamp
from ensemble.records import read_record
from ensemble.regions.cases import Cases
from ensemble.regions.member import Recipe, run_member
from ensemble.regions.skill import region_schemas, verify
from ensemble.store import Store
from model.methods import Particle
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
        return Layout(*region_schemas(self.experiment))

    def finish(self, store: Store) -> None:
        verify(self, store)

    def describe(self) -> str:
        return f"{super().describe()}, for {self.cases.describe()}"

    def notes(self) -> list[str]:
        """Return what the user should know before the work starts."""
        return [*self.account, *slow_spin_ups(self.lattices)]

    def identity(self) -> dict[str, Any]:
        """Return what must not change between runs into one folder. A list counts by its flares, not by its file."""
        identity = resolved(self.experiment)
        del identity["execution"], identity["drivers"]["count"]
        observations = identity["observations"]
        del observations["paths"], observations["test"]
        observations |= {"train": str(self.cases.training), "flares": digest_of(self.cases.history)}
        return identity

    def details(self) -> dict[str, Any]:
        """Return what the manifest says of the ensemble."""
        return {
            "experiment": resolved(self.experiment),
            "sweeps": list(sweep_columns(self.experiment)),
            "train": str(self.cases.training),
            "test": self.cases.testing and str(self.cases.testing),
            "inputs": self.inputs,
            "notes": self.account,
            "cautions": [note.removeprefix("warning: ") for note in self.cases.warnings()],
            "scored": False,
        }

    def check_extends(self, manifest: dict[str, Any]) -> None:
        """Refuse a folder that holds a larger ensemble than this one."""
        advice = "An ensemble can grow but not shrink: go back to it, or choose another folder."
        if (here := self.experiment.drivers.count) < (there := manifest["experiment"]["drivers"]["count"]):
            raise InputError(f"drivers.count is {there} in the output folder and {here} now. {advice}")
        if manifest["test"]:
            before, now = Period.read(manifest["test"], "test"), self.cases.testing
            if not now or now.start > before.start or now.end < before.end:
                raise InputError(
                    f"observations.test is {before} in the output folder and {now or 'not set'} now. {advice}"
                )

    def tasks(self, client: Client, done: AbstractSet[str]) -> Iterator[Task]:
        """Yield the members that are not done, and submit the long free runs that they need."""
        experiment = self.experiment
        for number, setting in enumerate(self.settings):
            methods, sweeps = swept_methods(experiment, setting), sweep_columns(experiment)
            recipe, climate = Recipe(self.options, setting, experiment.drivers.seed, methods, sweeps), None
            for index in range(len(self.cases.each)):
                for driver in range(experiment.drivers.count):
                    if (unit := self.unit(number, index, driver)) not in done:
                        climate = climate or self._climate(client, setting)
                        yield Task("member", unit, run_member, (recipe, climate, self.cases.each[index], driver))

    def unit(self, setting: int, case: int, driver: int) -> str:
        """Name a member."""
        prefix, own = f"setting {setting}, " * (len(self.settings) > 1), self.cases.each[case]
        return f"{prefix}{timestamp(own.issued):%F}, region {own.region}, driver {driver}"

    def _climate(self, client: Client, setting: Setting) -> Future:
        options = self.options
        critical = client.submit(spun_up, setting.lattice, key=f"spinup-{uuid4().hex}")
        horizon = int(horizon_steps(options.fixed_pace or 0)[-1])
        budget = any(isinstance(method, Particle) and method.budget for method in self.experiment.methods)
        asked = self.cases.training_fluxes(), options.flaring_share, horizon, setting.bin_width if budget else None
        return client.submit(FlareClimate.of, setting.lattice, critical, *asked, key=f"climate-{uuid4().hex}")
