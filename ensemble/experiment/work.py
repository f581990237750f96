"""What the two kinds of work that an experiment describes have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ensemble.base.errors import InputError
from ensemble.execution.work import Send, Settings, Work
from ensemble.experiment import Experiment, Setting
from ensemble.experiment.schema import MOST_MEMBERS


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

    @property
    def lattices(self) -> Sequence[Any]:
        return [lattice for setting in self.settings for lattice in (setting.lattice, setting.true_lattice)]

    @property
    def code(self) -> Sequence[Any]:
        return [*self.lattices, *self.experiment.methods]

    @property
    def limits(self) -> dict[str, Any]:
        return dict(self.experiment.execution)
