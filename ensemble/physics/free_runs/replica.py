"""One free run, as a chain of pieces: first those of its burn-in, then those in which avalanches are counted."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ensemble.base.errors import RunError
from ensemble.physics.free_runs.checkpoint import Checkpoint
from ensemble.physics.free_runs.options import Simulation
from ensemble.store import Rows
from ensemble.store.rows import packed_lattice
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice, Run
from model.lattices.field import lattice_energy
from model.lattices.rules import Rule, RuleError
from model.spinup import Critical, draw_state
from model.states import spun_up
from model.statistics.avalanches import Avalanches, Seam, check_ends, find_avalanches
from model.statistics.census import Census
from model.statistics.footprints import Footprints, Trail, find_footprints, trace

Origin = Literal["spin-up", "first guess", "saved state"]
Before = Checkpoint | Critical | Floats | None
"""What a piece goes on from: a checkpoint, a spun-up lattice, a saved state, or nothing."""


@dataclass(frozen=True)
class Replica:
    """A free run whose numbers depend on these fields alone, and not on the other runs in its folder."""

    lattice: Lattice
    options: Simulation
    number: int | None = None
    """Its place among the replicas of its size; None for a single run, whose tables have no such column."""
    origin: Origin = "spin-up"
    burn_in: int = 0
    """The steps between its origin and step 0."""

    @property
    def columns(self) -> dict[str, int]:
        """What tells its rows from those of other replicas."""
        return {} if self.number is None else {"size": self.lattice.size, "replica": self.number}

    def driver(self, purpose: str) -> Driver:
        """Return its own random numbers for a purpose. Going on from a saved run does not repeat that run's."""
        start = [self.options.start] if self.options.start else []
        return Driver.named(self.options.seed, purpose, *self.columns.values(), *start)

    @property
    def pieces(self) -> range:
        """The numbers of its pieces. Those of the burn-in are negative."""
        return range(-self.burn_in // self._burn_in_piece, -(-self.options.steps // self._piece))

    def unit(self, piece: int) -> str:
        """Return a piece's name in the folder."""
        name = f"piece-{piece}" if piece >= 0 else f"burn-in-{piece - self.pieces.start}"
        return "".join(f"{column}-{value}-" for column, value in self.columns.items()) + name

    def first_step(self, piece: int) -> int:
        """Return the step at which a piece begins, and the one before it ends."""
        if piece < 0:
            return (piece - self.pieces.start) * self._burn_in_piece - self.burn_in
        return min(piece * self._piece, self.options.steps)

    def piece_at(self, step: int) -> int:
        """The inverse of `first_step`."""
        return step // self._burn_in_piece if step < 0 else -(-step // self._piece)

    @property
    def _piece(self) -> int:
        return self.options.piece_steps(self.lattice)

    @property
    def _burn_in_piece(self) -> int:
        return self.options.model_copy(update={"snapshot_every": None}).piece_steps(self.lattice)


class Piece(dict[str, Rows]):
    """The rows that a piece adds to each table, with the checkpoint at its end."""

    checkpoint: Checkpoint


def held_energy(lattice: Lattice, state: Floats) -> float:
    """Return the energy that a `Rule` says a state holds, and for any other lattice ΣA²."""
    return lattice.stored_energy(state) if isinstance(lattice, Rule) else lattice_energy(state)


def run_piece(replica: Replica, piece: int, before: Before) -> Piece:
    """Run to the end of a piece. Any pieces between `before` and this one are run again, and come out the same."""
    tables: dict[str, Rows] = {}
    try:
        now = deepcopy(before) if isinstance(before, Checkpoint) else _start(replica, before)
        for number in range(replica.piece_at(now.seam.step), piece + 1):
            stop = replica.first_step(number + 1)
            if number == 0:
                now.driver, now.first_energy = replica.driver("free run"), held_energy(replica.lattice, now.state)
            if number < 0:
                _move(now, replica, replica.lattice.advance(now.state, now.driver, stop - now.seam.step))
                now.seam = Seam(stop)
            else:
                tables = _count(now, replica, stop)
    except RuleError as error:
        raise RunError(str(error)) from error
    result = Piece({name: {**replica.columns, **rows} for name, rows in tables.items()})
    result.checkpoint = now
    return result


def _start(replica: Replica, before: Critical | Floats | None) -> Checkpoint:
    lattice = replica.lattice
    if isinstance(before, np.ndarray):
        state = before
    elif replica.origin == "first guess":
        state = lattice.first_guess(replica.driver("first guess"))
    else:
        try:
            state = draw_state(lattice, before or spun_up(lattice), replica.driver("free state"), in_band=False)
        except ValueError as error:
            raise RunError(str(error)) from error
    census = Census(replica.options.steps, footprints=replica.options.footprints)
    trail = Trail.empty(lattice.size) if census.footprints else None
    return Checkpoint(state, replica.driver("burn-in"), Seam(-replica.burn_in), census, trail=trail)


def _move(now: Checkpoint, replica: Replica, run: Run) -> None:
    if not np.isfinite(run.final).all():
        taken = replica.burn_in + now.seam.step + run.steps
        raise RunError(f"the {replica.lattice.kind} lattice diverged within {taken:,} steps: check its options")
    now.state, now.driver = run.final, run.driver


def _step(now: Checkpoint, replica: Replica, steps: int) -> tuple[Run, Avalanches, Footprints | None]:
    """Move `now` on, and return the run with the avalanches that ended in it."""
    lattice, seam, footprints = replica.lattice, now.seam, None
    if now.trail:
        run, listing, toppled = trace(lattice, now.state, now.driver, steps, now.trail)
    else:
        run = lattice.advance(now.state, now.driver, steps)
    _move(now, replica, run)
    avalanches, now.seam = find_avalanches(run, seam)
    if now.trail:
        footprints, now.trail = find_footprints(run, listing, toppled, avalanches, seam, now.trail)
    check_ends(lattice, now.seam)
    return run, avalanches, footprints


def _count(now: Checkpoint, replica: Replica, stop: int) -> dict[str, Rows]:
    """Move `now` on to step `stop`, and return the rows that this adds."""
    options, every = replica.options, replica.options.snapshot_every
    found, places, times, energies = [], [], [], []
    snapshots: dict[int, bytes] = {}
    while (step := now.seam.step) < stop:
        run, avalanches, footprints = _step(now, replica, min(stop - step, every - step % every if every else stop))
        now.released += float(run.energies.sum())
        found.append(avalanches)
        if footprints:
            places.append(footprints)
        if options.series:
            times.append(run.times + step)
            energies.append(run.energies)
        if every and now.seam.step % every == 0:
            snapshots[now.seam.step] = packed_lattice(run.final)

    avalanches = Avalanches(*map(np.concatenate, zip(*found, strict=True)))
    footprints = Footprints(*map(np.concatenate, zip(*places, strict=True))) if places else None
    now.census.add(avalanches, footprints)
    tables: dict[str, Rows] = {"avalanches": avalanches._asdict() | (footprints._asdict() if footprints else {})}
    if options.series:
        tables["series"] = {"step": np.concatenate(times), "energy": np.concatenate(energies)}
    if snapshots:
        tables["snapshots"] = {"step": list(snapshots), "lattice": list(snapshots.values())}
    return tables
