"""`validate`: the paper's model, measured as the paper measures it."""

from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from distributed import Client

from ensemble.clusters import ClusterChoice
from ensemble.execution.work import Agenda, Layout, Send, Settings, Task, Work
from ensemble.physics.validation import cases, cold_start, paper
from ensemble.physics.validation.plan import Plan
from ensemble.remote.launching import launch
from ensemble.remote.status import Controller
from ensemble.store import Results, Store
from model.lattices import Lattice


def validate(
    *,
    out: str | Path,
    cold_start: bool = False,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    detach: bool = False,
    progress: bool = False,
) -> Results | Controller:
    """Measure the paper's model as the paper does, and keep its figures beside ours in the table `comparison`.

    The same call resumes a validation that was stopped, or adds the cold start to one without.

    Args:
        out: The result folder. It also gets each figure as a PNG file.
        cold_start: Whether also to drive the lattice from A = 0 to its plateau, which takes 4.5e9 steps on one worker.
        cluster: Where to run, as for `run`.
        client: A Dask client to use in place of `cluster`. It is left open.
        detach: Whether to submit the work and return its controller at once.
        progress: Whether to show the progress on standard error.

    Returns:
        The folder's tables, which docs/tables.md describes.
    """
    work = Validation.of({"cold_start": cold_start})
    return launch(work, out, cluster=cluster, client=client, detach=detach, progress=progress)


@dataclass(frozen=True)
class Validation(Work):
    """The cases of a plan, with or without the cold start."""

    kind = "validate"
    plan: Plan
    cold: bool = False

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(Plan(**settings.get("plan", {})), bool(settings["cold_start"]))

    def plain(self, send: Send) -> Settings:
        return {"plan": self.identity(), "cold_start": self.cold}

    def identity(self) -> dict[str, Any]:
        return self.plan.model_dump(mode="json")

    def layout(self) -> Layout:
        return Layout(cases.TABLES | cold_start.TABLES, paper.TABLES)

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return len({*done, *self.plan.cases(), *(cold_start.units(self.plan) if self.cold else ())})

    @property
    def lattices(self) -> Sequence[Lattice]:
        return list(self.plan.cases().values())

    @contextmanager
    def agenda(self, store: Store) -> Iterator[Agenda]:
        def tasks(client: Client) -> Iterator[Task]:
            yield from (Task("case", case, cases.run_case, (self.plan, case)) for case in self.plan.cases())
            if self.cold:
                yield from cold_start.tasks(self.plan, store.results(), client)

        yield Agenda(tasks)

    def finish(self, store: Store) -> None:
        for name, rows in paper.beside_paper(self.plan, store.results()).items():
            store.replace(name, rows)
