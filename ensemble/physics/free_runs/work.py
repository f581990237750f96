"""The free runs of `simulate` as a kind of work."""

from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self
from uuid import uuid4

from ensemble.base.errors import RunError
from ensemble.execution.work import Agenda, Layout, Send, Settings, Task, Work
from ensemble.physics import distributions
from ensemble.physics.free_runs import checkpoint, pooling
from ensemble.physics.free_runs.chains import Chains
from ensemble.physics.free_runs.estimate import announcement
from ensemble.physics.free_runs.plan import Plan, make_plan
from ensemble.physics.free_runs.replica import run_piece
from ensemble.physics.free_runs.saved_states import SavedStates
from ensemble.store import Schema, Store
from ensemble.store.manifest import Manifest
from ensemble.store.rows import as_columns
from model.lattices import Lattice
from model.states import spun_up

if TYPE_CHECKING:
    from distributed import Client, Future


@dataclass(frozen=True)
class FreeRuns(Work):
    """Its settings are the arguments of `simulate`. Once sent, `start` is a mapping from `SavedStates.plain`."""

    kind = "simulate"
    plan: Plan

    @classmethod
    def of(cls, settings: Settings) -> Self:
        given = dict(settings)
        model, sizes, replicas, start = map(given.pop, ("model", "sizes", "replicas", "start"))
        if given.pop("sent", False) and start:
            start = SavedStates.of(start)
        return cls(make_plan(model, given, sizes, replicas, start))

    def plain(self, send: Send) -> Settings:
        plan = self.plan
        return plan.options.model_dump(mode="json") | {
            "model": plan.lattices[0].model_dump(mode="json"),
            "sizes": [lattice.size for lattice in plan.lattices],
            "replicas": plan.count,
            "start": plan.saved and plan.saved.plain(send),
            "sent": True,
        }

    def identity(self) -> dict[str, Any]:
        return self.plan.identity()

    def details(self) -> dict[str, Any]:
        return self.plan.details()

    def check_extends(self, manifest: Manifest) -> None:
        self.plan.check_covers(manifest)

    def layout(self) -> Layout:
        tables = {name: self.plan.by_replica(schema) for name, schema in self.plan.options.tables().items()}
        return Layout(tables, self._statistics | {"checkpoint": self.plan.by_replica(checkpoint.TABLE)})

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return sum(len(replica.pieces) for replica in self.plan.replicas())

    def notes(self) -> list[str]:
        return announcement(self.plan, ((replica, replica.pieces.start) for replica in self.plan.replicas()))

    def describe(self) -> str:
        return " ".join([f"{super().describe()}:", *self.notes()])

    @property
    def lattices(self) -> Sequence[Lattice]:
        return self.plan.lattices

    @property
    def is_serial(self) -> bool:
        return len(self.plan.lattices) * self.plan.count == 1

    @contextmanager
    def agenda(self, store: Store) -> Iterator[Agenda]:
        chains = Chains(store, self.plan)
        if chains.total > store.manifest.get("total_units", chains.total):
            for name, schema in self._statistics.items():  # They do not count the replicas that are now added.
                store.replace(name, as_columns([], schema))
        try:
            yield Agenda(partial(_tasks, chains), announcement(self.plan, chains.left()), chains.take)
        finally:
            with suppress(RunError):  # The store raises it again.
                chains.save()

    def finish(self, store: Store) -> None:
        finals = Chains(store, self.plan).finals()
        tables = distributions.describe(next(finals)[1].census) if self.plan.single else pooling.pool(finals)
        # `means` comes last, since readers take it for the sign that all are there.
        for name in sorted(tables, key="means".__eq__):
            store.replace(name, tables[name])

    @property
    def _statistics(self) -> dict[str, Schema]:
        return (distributions if self.plan.single else pooling).tables(footprints=self.plan.options.footprints)


def _tasks(chains: Chains, client: "Client | None") -> Iterator[Task | None]:
    """Take every replica to its end. On a cluster, those of one size share their spin-up."""
    criticals: dict[int, Future] = {}
    for link in chains.links():
        if link is None:
            yield None
            continue
        replica, piece, before = link
        shared, lattice = None, replica.lattice
        if client and before is None and replica.origin == "spin-up":
            if lattice.size not in criticals:
                criticals[lattice.size] = client.submit(spun_up, lattice, key=f"spinup-{uuid4().hex}")
            shared = criticals[lattice.size]
        kind = "burnin" if piece < 0 else "replica"
        yield Task(kind, replica.unit(piece), run_piece, (replica, piece, shared or before))
