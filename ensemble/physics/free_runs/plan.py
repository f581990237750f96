"""Checks what `simulate` was asked for, and lays out its replicas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.base.phrases import counted, listed
from ensemble.experiment import lattice_from
from ensemble.physics.free_runs.options import Simulation
from ensemble.physics.free_runs.replica import Replica
from ensemble.physics.free_runs.saved_states import SavedStates, Start, read_states
from ensemble.store import Schema
from ensemble.store.manifest import Manifest
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.lattices.guess import LADDER
from model.lattices.rules import RuleError, try_out
from model.lattices.threshold import KickedLattice
from model.options import Options, overridden
from model.statistics.footprints import has_footprints

MOST_REPLICAS = 1000
MOST_SIZES = 16
MOST_STATE_BYTES = 5 * 10**8
"""The last state of every replica is held in memory, and saved in one table."""
MOST_SNAPSHOT_BYTES = 10**11


class Extent(Options):
    """What may be added to in the same folder."""

    sizes: list[int] | None = Field(min_length=1)
    replicas: int = Field(ge=1, le=MOST_REPLICAS)


@dataclass(frozen=True)
class Plan:
    """The free runs of one folder."""

    lattices: list[Lattice]
    """One for each size, the smallest first."""
    count: int
    """The replicas of each."""
    options: Simulation
    saved: SavedStates | None

    @property
    def single(self) -> bool:
        """Whether this is one run after a full spin-up, whose tables need no `size` or `replica`."""
        return self.options.burn_in is None and self.saved is None

    def identity(self) -> dict[str, Any]:
        """Return what must be the same for a run to add to the folder."""
        model = self.lattices[0].model_dump(mode="json", exclude=None if self.single else {"size"})
        return {"model": model, **self.options.model_dump()}

    def details(self) -> dict[str, Any]:
        """Return the rest of what the manifest says of the plan."""
        sizes, start = [each.size for each in self.lattices], {"start": self.saved.path} if self.saved else {}
        return {} if self.single else {"sizes": sizes, "replicas": self.count, **start}

    def check_covers(self, earlier: Manifest) -> None:
        """Refuse to leave out replicas that the folder has begun."""
        sizes, count = earlier.get("sizes", []), earlier.get("replicas", 1)
        if count > self.count or set(sizes) - {each.size for each in self.lattices}:
            raise InputError(
                f"the folder has {counted(count, 'replica')} of size {listed([*map(str, sizes)], MOST_SIZES)}. "
                "Sizes and replicas can be added, but not left out: for fewer, choose another output folder (--out)"
            )

    def by_replica(self, schema: Schema) -> Schema:
        """Return a table's columns, with those that tell the replicas apart."""
        return schema if self.single else {"size": "int32", "replica": "int32", **schema}

    def replicas(self) -> list[Replica]:
        """Return every run, by size and then by number."""
        if self.single:
            return [Replica(self.lattices[0], self.options)]
        return [self._replica(lattice, number) for lattice in self.lattices for number in range(self.count)]

    def saved_state(self, replica: Replica) -> Floats | None:
        """Return the state that a replica starts from, if it is a saved one. They are dealt out in turn."""
        if self.saved is None:
            return None
        states = self.saved.states[replica.lattice.size]
        return states[(replica.number or 0) % len(states)]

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


def make_plan(
    model: Lattice | Mapping[str, Any] | str,
    given: dict[str, Any],
    sizes: Sequence[int] | None,
    replicas: int,
    start: Start | SavedStates | None,
) -> Plan:
    """Return the plan, or raise `InputError`. `given` has the options of a `Simulation`."""
    extent = checked(Extent, {"sizes": sizes, "replicas": replicas}, "simulate")
    lattices, options = _lattices(model, extent.sizes), checked(Simulation, given, "simulate")
    _check_weights(lattices, extent.replicas, options)
    try:
        for lattice in lattices:
            try_out(lattice)
    except RuleError as error:
        raise InputError(str(error)) from None
    if options.footprints and not has_footprints(lattices[0]):
        raise InputError(
            f"footprints: the {lattices[0].kind} lattice has an advance of its own, which hides where it topples. "
            "Write it as a model.Rule, or leave out the footprints"
        )
    several = len(lattices) * extent.replicas > 1
    saved = None if start is None else read_states(start)
    if saved:
        if isinstance(options.burn_in, str):
            raise InputError(
                f"with a saved state to start from, the burn-in is a number of steps, not {options.burn_in}"
            )
        for lattice in lattices:
            saved.check(lattice, burn_in_given=options.burn_in is not None)
        options = options.model_copy(update={"start": saved.digest()})
    elif several and options.burn_in is None:
        options = options.model_copy(update={"burn_in": "short"})
    elif not several and options.burn_in == "full":
        options = options.model_copy(update={"burn_in": None})
    return Plan(lattices, extent.replicas, options, saved)


def _lattices(model: Lattice | Mapping[str, Any] | str, sizes: list[int] | None) -> list[Lattice]:
    if sizes and len(set(sizes)) < len(sizes):
        raise InputError(f"size {max(sizes, key=sizes.count)} is given twice: for more runs of it, ask for replicas")
    if sizes and len(sizes) > MOST_SIZES:
        raise InputError(f"{len(sizes):,} sizes are given, and the limit is {MOST_SIZES}")
    changes = [{"size": size} for size in sorted(sizes)] if sizes else [{}]
    if isinstance(model, Lattice):
        return [checked(type(model), dict(model) | change, "model") if change else model for change in changes]
    return [
        lattice_from({**({"kind": model} if isinstance(model, str) else model), **each}, "model") for each in changes
    ]


def _check_weights(lattices: list[Lattice], count: int, options: Simulation) -> None:
    weight = count * sum(8 * lattice.size**2 for lattice in lattices)
    if weight > MOST_STATE_BYTES:
        raise InputError(
            f"the lattices of {count:,} replicas would take {weight / 1e6:,.0f} MB, and the limit is "
            f"{MOST_STATE_BYTES / 1e6:.0f} MB: at these sizes, take at most {MOST_STATE_BYTES * count // weight:,}"
        )
    if options.snapshot_every and (total := options.steps // options.snapshot_every * weight) > MOST_SNAPSHOT_BYTES:
        raise InputError(
            f"a snapshot every {options.snapshot_every:,} steps would take {total / 1e9:,.0f} GB, "
            f"and the limit is {MOST_SNAPSHOT_BYTES / 1e9:.0f} GB: take fewer"
        )
