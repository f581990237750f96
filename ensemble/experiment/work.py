"""What the two kinds of work that an experiment describes have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ensemble.base.errors import InputError
from ensemble.execution.work import Send, Settings, Work
from ensemble.experiment import Experiment, Setting, resolved
from ensemble.experiment.schema import MOST_MEMBERS, method_columns, sweep_columns
from ensemble.experiment.sections import ForecastOptions, Scoring
from ensemble.store.rows import Row
from model.methods import Method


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
        texts = {name for name, kind in sweep_columns(experiment).items() if kind == "str"}
        columns = [
            {name: str(value) if name in texts and value is not None else value for name, value in row.items()}
            for row in (setting.columns | own for own in method_columns(experiment))
        ]
        methods = list(zip(experiment.methods, columns, strict=True))
        return cls(setting, experiment.drivers.seed, experiment.scoring, experiment.forecast, methods)


@dataclass(frozen=True)
class ExperimentWork(Work):
    """An experiment, and each combination of its lattices and windows."""

    needs_every_unit = False
    experiment: Experiment
    settings: list[Setting]

    def __post_init__(self) -> None:
        if self.total() > MOST_MEMBERS:
            raise InputError(f"the ensemble has {self.total():,} members, and may have at most {MOST_MEMBERS:,}")

    def plain(self, send: Send) -> Settings:
        plain = self.experiment.model_dump(mode="json")
        if paths := plain["observations"].get("paths"):
            plain["observations"]["paths"] = list(map(send, paths))
        return plain

    def identity(self) -> dict[str, Any]:
        identity = resolved(self.experiment)
        del identity["execution"], identity["drivers"]["count"]
        return identity

    def details(self) -> dict[str, Any]:
        return {"experiment": resolved(self.experiment), "sweeps": list(sweep_columns(self.experiment))}

    def check_extends(self, manifest: dict[str, Any]) -> None:
        for section, key in ("observations", "count"), ("observations", "surrogates"), ("drivers", "count"):
            there = manifest["experiment"][section].get(key, 0)
            if (here := getattr(getattr(self.experiment, section), key, 0)) < there:
                raise InputError(
                    f"{section}.{key} is {there} in the output folder and {here} now. An ensemble can grow but not "
                    "shrink: raise the count, or choose another folder."
                )

    @property
    def lattices(self) -> Sequence[Any]:
        return [lattice for setting in self.settings for lattice in (setting.lattice, setting.true_lattice)]

    @property
    def code(self) -> Sequence[Any]:
        return [*self.lattices, *self.experiment.methods]

    @property
    def limits(self) -> dict[str, Any]:
        return dict(self.experiment.execution)
