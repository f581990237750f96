"""An experiment whose files have been read: its members, their tasks, and what its manifest says."""

from collections.abc import Iterator, Mapping
from collections.abc import Set as AbstractSet
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast
from uuid import uuid4

from distributed import Client, Future, fire_and_forget

from ensemble.assimilation.hours import timings
from ensemble.assimilation.live_table import Tally
from ensemble.assimilation.member import run_member, run_surrogate
from ensemble.assimilation.observations.files import Reading, read_files, set_from_file
from ensemble.assimilation.observations.sets import Kept, kept_sets, replay_free_runs
from ensemble.assimilation.observations.surrogates import check_reorderable, surrogates_of
from ensemble.assimilation.observations.synthetic import synthetic_set
from ensemble.assimilation.skill import consecutive
from ensemble.assimilation.tables import ADDED, schemas
from ensemble.base.errors import warn
from ensemble.execution.spin_ups import slow_spin_ups
from ensemble.execution.work import Agenda, Layout, Settings, Task
from ensemble.experiment import Experiment, Setting, load_experiment, settings_of
from ensemble.experiment.sections import Files, Synthetic
from ensemble.experiment.work import ExperimentWork, Recipe
from ensemble.store import Results, Store
from model.lattices import Lattice
from model.methods.cycling import InitialStateMethod
from model.methods.rehearsal import rehearse, with_own_kernels
from model.predictability import Climate
from model.states import spun_up


@dataclass(frozen=True)
class EnsemblePlan(ExperimentWork):
    """Every observation set under every driver."""

    kind = "ensemble"
    observations: Synthetic | Files
    reading: Reading
    sets: int
    """How many observation sets."""

    @classmethod
    def of(cls, given: Settings | Experiment) -> "EnsemblePlan":
        """Read the experiment's files, and check that each fits each window."""
        experiment = load_experiment(given)
        options, settings = cast(Synthetic | Files, experiment.observations), settings_of(experiment)
        reading = read_files(options) if isinstance(options, Files) else Reading()
        for setting in settings:
            for source in reading.sources:
                binned = source.binned(setting)
                if options.surrogates:
                    check_reorderable(options, source.label, setting.bins, binned)
            if options.surrogates and not reading.sources:
                check_reorderable(options, "the window", setting.bins)
        plan = cls(experiment, settings, options, reading, getattr(options, "count", len(reading.sources)))
        for advice in dict.fromkeys(
            method.advice(setting.lattice, setting.steps, setting.bins)
            for method in experiment.methods
            for setting in settings
            if isinstance(method, InitialStateMethod)
        ):
            if advice:
                warn(advice)
        return plan

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        """Return how many members the ensemble has. Each surrogate, of either kind, is a member too."""
        copies = 1 + 2 * self.observations.surrogates
        return len(self.settings) * self.sets * self.experiment.drivers.count * copies

    def layout(self) -> Layout:
        return Layout(*schemas(self.experiment), ADDED)

    def notes(self) -> list[str]:
        hours = timings([source.describe() for source in self.reading.sources], list(map(vars, self.settings)))
        return [*self.reading.notes, *hours, *slow_spin_ups(self.lattices)]

    def identity(self) -> dict[str, Any]:
        """Files count by their content, not their place."""
        identity = super().identity()
        observations = identity["observations"]
        observations.pop("count", None)
        if "surrogates" in observations:
            observations["surrogates"] = "some"
        if observations.pop("paths", None):
            observations["contents"] = list(self.reading.inputs.values())
        return identity

    def details(self) -> dict[str, Any]:
        settings = [
            vars(setting)
            | {name: getattr(setting, name).model_dump(mode="json") for name in ("lattice", "true_lattice")}
            | {"c_class": setting.lattice.scales.c_class}
            for setting in self.settings
        ]
        return super().details() | {
            "settings": settings,
            "observation_sets": [source.describe() for source in self.reading.sources],
            "inputs": self.reading.inputs,
            "notes": self.reading.notes,
        }

    def check_unprobed(self, results: Results) -> bool:
        return replay_free_runs(results, self.settings, self._kept(results, first_only=True))

    @contextmanager
    def agenda(self, store: Store) -> Iterator[Agenda]:
        tally = Tally(results := store.results())
        kept = self._kept(results)
        try:
            yield Agenda(lambda client: self.tasks(client, store.done, kept), self.notes(), tally.add, tally.sheet)
        finally:
            store.replace("consecutive", consecutive(store.results()).to_dict("series"))  # type: ignore[arg-type]

    def finish(self, store: Store) -> None:
        """`agenda` has written the one derived table, which a run that is cut short needs too."""

    def unit(self, setting: int, index: int, driver: int) -> str:
        return f"setting {setting}, " * (len(self.settings) > 1) + f"observation {index}, driver {driver}"

    def _kept(self, results: Results, *, first_only: bool = False) -> dict[tuple[int, int], Kept]:
        """Return what the folder has of each set that is begun but not whole, or else of each setting's first set."""
        done, witnesses = set(results.table("units", "unit")["unit"]), {}
        for number, setting in enumerate(self.settings if done else ()):
            endings = ["", *(f", {each.kind} {each.copy}" for each in surrogates_of(self.observations, setting.bins))]
            for index in range(self.sets):
                units = [self.unit(number, index, driver) for driver in range(self.experiment.drivers.count)]
                witness = next(filter(done.__contains__, units), None)
                if witness and (first_only or any(unit + end not in done for unit in units for end in endings)):
                    witnesses[number, index] = witness
                    if first_only:
                        break
        return kept_sets(results, witnesses)

    def tasks(
        self, client: Client, done: AbstractSet[str], kept: Mapping[tuple[int, int], Kept] | None = None
    ) -> Iterator[Task]:
        """Yield the members that are not done, and submit the spin-ups, climates and observation sets they need."""
        criticals: dict[str, Future] = {}

        def critical(lattice: Lattice) -> Future:
            if repr(lattice) not in criticals:
                criticals[repr(lattice)] = client.submit(spun_up, lattice, key=f"spinup-{uuid4().hex}")
            return criticals[repr(lattice)]

        def observe(number: int, index: int) -> Future:
            options, setting, key = self.observations, self.settings[number], f"observations-{uuid4().hex}"
            shared, earlier = (options, setting, index, critical(setting.lattice)), (kept or {}).get((number, index))
            if isinstance(options, Synthetic):
                return client.submit(synthetic_set, *shared, critical(setting.true_lattice), earlier, key=key)
            source = self.reading.sources[index]
            if earlier and not earlier.has_observed(source.binned(setting)):
                warn(f"{source.label} now reads otherwise than it did. Its added members keep the folder's series.")
            return client.submit(set_from_file, *shared, source.binned(setting), earlier, key=key)

        def climate_of(setting: Setting) -> Future | None:
            if not (forecast := self.experiment.forecast):
                return None
            asked = setting.lattice, critical(setting.lattice), forecast.large, forecast.leads * setting.interval
            return client.submit(Climate.of, *asked, key=f"climate-{uuid4().hex}")

        if names := with_own_kernels(self.experiment.methods):
            # A worker that would wait for the spin-up compiles meanwhile, into the cache that its machine shares.
            fire_and_forget(client.submit(rehearse, names, key=f"compile-{uuid4().hex}"))
        for number, setting in enumerate(self.settings):
            recipe = Recipe.of(self.experiment, setting)
            climate, surrogates = None, surrogates_of(self.observations, setting.bins)
            for index in range(self.sets):
                observations = None
                for driver in range(self.experiment.drivers.count):
                    if (unit := self.unit(number, index, driver)) not in done:
                        observations = observations or observe(number, index)
                        climate = climate or climate_of(setting)
                        yield Task("member", unit, run_member, (recipe, observations, driver, climate))
                    for surrogate in surrogates:
                        if (copy := f"{unit}, {surrogate.kind} {surrogate.copy}") not in done:
                            observations = observations or observe(number, index)
                            yield Task("member", copy, run_surrogate, (recipe, observations, driver, surrogate))
