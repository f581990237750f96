"""`simulate`: free runs of any length, at one size or several, streamed in pieces into a result folder."""

from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ensemble.base.errors import InputError, RunError
from ensemble.base.options import checked
from ensemble.base.phrases import counted, listed
from ensemble.execution.work import Agenda, Layout, Send, Settings, Work
from ensemble.experiment.loading import LatticeChoice, check_rules
from ensemble.physics import distributions
from ensemble.physics.free_runs import checkpoint, pooling
from ensemble.physics.free_runs.chains import Chains
from ensemble.physics.free_runs.estimate import announcement
from ensemble.physics.free_runs.options import MOST_SIZES, Extent, Simulation, check_weights
from ensemble.physics.free_runs.replica import Replica
from ensemble.physics.free_runs.saved_states import SavedStates, Start, read_states
from ensemble.remote.launching import launch
from ensemble.remote.status import Controller
from ensemble.store import Results, Schema, Store
from ensemble.store.manifest import Manifest
from ensemble.store.rows import as_columns
from model.lattices import Lattice
from model.lattices.guess import LADDER
from model.lattices.threshold import KickedLattice
from model.options import overridden
from model.statistics.footprints import has_footprints

if TYPE_CHECKING:
    from distributed import Client

    from ensemble.clusters import ClusterChoice


def simulate(
    model: LatticeChoice = "hyperdiffusion",
    *,
    steps: int,
    out: str | Path,
    seed: int = 0,
    series: bool = False,
    snapshot_every: int | None = None,
    sizes: Sequence[int] | None = None,
    replicas: int = 1,
    burn_in: str | int | None = None,
    start: Start | None = None,
    cluster: "ClusterChoice" = "local",
    client: "Client | None" = None,
    footprints: bool = False,
    detach: bool = False,
    progress: bool = False,
) -> Results | Controller:
    """Run a lattice freely from a critical state, and measure the distributions of its avalanches.

    The same call resumes a run that was stopped. The results do not depend on the number of workers.

    Args:
        model: A lattice's name or `FILE.py:Class`, a mapping of its options, or any `Lattice`.
        steps: The length of each run, in steps of the lattice, without its burn-in.
        out: The result folder.
        seed: Chooses the states at the start, and the drivers.
        series: Whether to keep the energy released in each avalanching step.
        snapshot_every: The steps between snapshots of the lattice. By default none are kept.
        sizes: Nodes along a side, in place of the model's own size. With two or more, the growth of the cutoffs with
            size is fitted.
        replicas: Independent runs of each size, from 1 to 1,000. They are pooled, and their spread gives the errors.
        burn_in: How a run gets to the critical state: `"full"` (the default for one run), `"short"` (the default for
            several), or a number of steps.
        start: Saved states to start from: the folder of a finished `simulate`, a `.npy` file or a (size, size) array.
        cluster: Where to run, as for `run`. One run on `"local"` stays in this process.
        client: A Dask client to use in place of `cluster`. It is left open.
        footprints: Whether to measure the area of each avalanche too, and where it began.
        detach: Whether to submit the work and return its controller at once.
        progress: Whether to show an estimate of the time, and then the progress, on standard error.

    Returns:
        The folder's tables, among them `avalanches`, `distributions` and `fits`. docs/tables.md describes them.
    """
    given: dict[str, Any]
    given = {"steps": steps, "seed": seed, "series": series, "snapshot_every": snapshot_every, "burn_in": burn_in}
    given |= {"model": model, "sizes": sizes, "replicas": replicas, "start": start, "footprints": footprints}
    return launch(FreeRuns.of(given), out, cluster=cluster, client=client, detach=detach, progress=progress)


@dataclass(frozen=True)
class FreeRuns(Work):
    """Its settings are the arguments of `simulate`. Once sent, `start` is a mapping from `SavedStates.plain`."""

    kind = "simulate"
    each_size: list[Lattice]
    """The smallest first."""
    count: int
    """The replicas of each."""
    options: Simulation
    saved: SavedStates | None

    @classmethod
    def of(cls, settings: Settings) -> Self:
        given = dict(settings)
        model, start, sent = given.pop("model"), given.pop("start"), given.pop("sent", False)
        extent = checked(Extent, {name: given.pop(name) for name in Extent.model_fields}, "simulate")
        lattices, options = extent.lattices(model), checked(Simulation, given, "simulate")
        check_weights(lattices, extent.replicas, options)
        check_rules(*lattices)
        if options.footprints and not has_footprints(lattices[0]):
            raise InputError(
                f"footprints: the {lattices[0].kind} lattice has an advance of its own, which hides where it topples. "
                "Write it as a model.Rule, or leave out the footprints"
            )
        several, burn_in = len(lattices) * extent.replicas > 1, options.burn_in
        saved = None if start is None else SavedStates.of(start) if sent else read_states(start)
        if saved:
            if isinstance(burn_in, str):
                raise InputError(f"with a saved state to start from, the burn-in is a number of steps, not {burn_in}")
            for lattice in lattices:
                saved.check(lattice, burn_in_given=burn_in is not None)
            options = options.model_copy(update={"start": saved.digest()})
        elif several and burn_in is None:
            options = options.model_copy(update={"burn_in": "short"})
        elif not several and burn_in == "full":
            options = options.model_copy(update={"burn_in": None})
        return cls(lattices, extent.replicas, options, saved)

    @property
    def lattices(self) -> Sequence[Lattice]:
        return self.each_size

    @property
    def sizes(self) -> list[int]:
        return [lattice.size for lattice in self.lattices]

    @property
    def single(self) -> bool:
        """Whether this is one run after a full spin-up, whose tables need no `size` or `replica`."""
        return self.options.burn_in is None and self.saved is None

    @property
    def is_serial(self) -> bool:
        return len(self.lattices) * self.count == 1

    def plain(self, send: Send) -> Settings:
        return self.options.model_dump(mode="json") | {
            "model": self.lattices[0].model_dump(mode="json"),
            "sizes": self.sizes,
            "replicas": self.count,
            "start": self.saved and self.saved.plain(send),
            "sent": True,
        }

    def identity(self) -> dict[str, Any]:
        model = self.lattices[0].model_dump(mode="json", exclude=None if self.single else {"size"})
        return {"model": model, **self.options.model_dump()}

    def details(self) -> dict[str, Any]:
        start = {"start": self.saved.path} if self.saved else {}
        return {} if self.single else {"sizes": self.sizes, "replicas": self.count, **start}

    def check_extends(self, manifest: Manifest) -> None:
        sizes, count = manifest.get("sizes", []), manifest.get("replicas", 1)
        if count > self.count or set(sizes) - set(self.sizes):
            raise InputError(
                f"the folder has {counted(count, 'replica')} of size {listed([*map(str, sizes)], MOST_SIZES)}. "
                "Sizes and replicas can be added, but not left out: for fewer, choose another output folder (--out)"
            )

    def layout(self) -> Layout:
        keys = {} if self.single else {"size": "int32", "replica": "int32"}
        tables = {name: {**keys, **schema} for name, schema in self.options.tables().items()}
        return Layout(tables, self._statistics | {"checkpoint": {**keys, **checkpoint.TABLE}})

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return sum(len(replica.pieces) for replica in self.replicas())

    def notes(self) -> list[str]:
        return announcement(self.lattices, self.count, ((each, each.pieces.start) for each in self.replicas()))

    def describe(self) -> str:
        return " ".join([f"{super().describe()}:", *self.notes()])

    @contextmanager
    def agenda(self, store: Store) -> Iterator[Agenda]:
        chains, total = Chains(store, self.replicas(), self.saved), self.total()
        if total > store.manifest.get("total_units", total):
            for name, schema in self._statistics.items():  # They do not count the replicas that are now added.
                store.replace(name, as_columns([], schema))
        try:
            yield Agenda(chains.tasks, announcement(self.lattices, self.count, chains.left()), chains.take)
        finally:
            with suppress(RunError):  # The store raises it again.
                chains.save()

    def finish(self, store: Store) -> None:
        finals = Chains(store, self.replicas(), self.saved).finals()
        tables = distributions.describe(next(finals)[1].census) if self.single else pooling.pool(finals)
        # `means` comes last, since readers take it for the sign that all are there.
        for name in sorted(tables, key="means".__eq__):
            store.replace(name, tables[name])

    @property
    def _statistics(self) -> dict[str, Schema]:
        return (distributions if self.single else pooling).tables(footprints=self.options.footprints)

    def replicas(self) -> list[Replica]:
        """Return every run, by size and then by number."""
        if self.single:
            return [Replica(self.lattices[0], self.options)]
        return [self._replica(lattice, number) for lattice in self.lattices for number in range(self.count)]

    def _replica(self, lattice: Lattice, number: int) -> Replica:
        burn_in = self.options.burn_in
        if isinstance(burn_in, int):
            return Replica(lattice, self.options, number, "saved state" if self.saved else "first guess", burn_in)
        if self.saved:
            # Replicas that share a state need time to become independent.
            shared = number >= len(self.saved.states[lattice.size])
            return Replica(lattice, self.options, number, "saved state", memory_steps(lattice) if shared else 0)
        # Only these start close to critical, and for all others the full spin-up is quick or is the only safe way.
        kicked = isinstance(lattice, KickedLattice) and not overridden(lattice, KickedLattice, "advance")
        if burn_in == "short" and kicked and lattice.size > LADDER[-1]:
            return Replica(lattice, self.options, number, "first guess", memory_steps(lattice))
        return Replica(lattice, self.options, number)


def memory_steps(lattice: Lattice) -> int:
    """Return about how long the smooth part of a state takes to relax: N³ steps, where topplings conserve A."""
    return max(lattice.mixing_steps, lattice.size**3 if isinstance(lattice, KickedLattice) else 0)
