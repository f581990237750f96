"""A free run of any length, streamed in pieces into a result folder."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from ensemble.base.errors import InputError, RunError
from ensemble.base.options import checked
from ensemble.execution.critical_states import critical_state, slow_spin_ups
from ensemble.execution.progress import Progress
from ensemble.experiment import lattice_from
from ensemble.physics import distributions
from ensemble.store import Results, Rows, Schema, Store
from ensemble.store.rows import packed_lattice
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.options import Options
from model.spinup import draw_state
from model.statistics.avalanches import Avalanches, Seam, find_avalanches
from model.statistics.census import Census

LEAST_PIECE_STEPS = 1_000_000
PIECE_SNAPSHOT_BYTES = 4_000_000
MOST_SNAPSHOT_BYTES = 10**11
CHECKPOINT_SECONDS = 5.0

_AVALANCHES = {"start": "int64", "duration": "int64", "energy": "float64", "peak": "float64", "wait": "float64"}
_SERIES = {"step": "int64", "energy": "float64"}
_SNAPSHOTS = {"step": "int64", "lattice": "bytes"}
_CHECKPOINT = {"step": "int64", "arrays": "bytes"}
_SUMS = ("counts", "sums", "log_sums")


class Simulation(Options):
    """How long a free run is, and what it keeps."""

    steps: int = Field(ge=1, le=10**18)
    """The length of the run."""
    seed: int = Field(ge=0)
    """Chooses the critical state at the start, and the driver."""
    series: bool
    """Whether to keep the energy released in each avalanching step."""
    snapshot_every: int | None = Field(ge=1)
    """The steps between snapshots of the lattice, if any are kept."""

    def piece_steps(self, lattice: Lattice) -> int:
        """Return the length of a piece. Rounding depends on where a run is cut, so the options alone decide that."""
        # A lattice that is loaded slowly mixes slowly, so its quiet time adds no pieces.
        steps = max(LEAST_PIECE_STEPS, lattice.mixing_steps)
        if self.snapshot_every:
            return min(steps, self.snapshot_every * max(1, PIECE_SNAPSHOT_BYTES // (8 * lattice.size**2)))
        return steps

    def tables(self) -> dict[str, Schema]:
        """Return the tables that grow with the run."""
        wanted = {"avalanches": True, "series": self.series, "snapshots": self.snapshot_every}
        schemas = {"avalanches": _AVALANCHES, "series": _SERIES, "snapshots": _SNAPSHOTS}
        return {name: schema for name, schema in schemas.items() if wanted[name]}


@dataclass
class _Checkpoint:
    """All that a run needs to go on from the end of a piece."""

    state: Floats
    driver: Driver
    seam: Seam
    census: Census

    def rows(self) -> Rows:
        sums = [[getattr(histogram, name) for name in _SUMS] for histogram in self.census.histograms.values()]
        buffer = BytesIO()
        whole, real = self.seam[:3], self.seam[3:]
        np.savez_compressed(buffer, state=self.state, driver=self.driver, whole=whole, real=real, sums=sums)
        return {"step": self.seam.step, "arrays": buffer.getvalue()}

    @classmethod
    def read(cls, arrays: bytes, steps: int) -> Self:
        saved, census = np.load(BytesIO(arrays)), Census(steps)
        for histogram, sums in zip(census.histograms.values(), saved["sums"], strict=True):
            histogram.counts, histogram.sums, histogram.log_sums = sums
        seam = Seam(*saved["whole"].tolist(), *saved["real"].tolist())
        return cls(saved["state"], Driver(*saved["driver"].tolist()), seam, census)


def simulate(
    model: Lattice | Mapping[str, Any] | str = "hyperdiffusion",
    *,
    steps: int,
    out: str | Path,
    seed: int = 0,
    series: bool = False,
    snapshot_every: int | None = None,
    progress: bool = False,
) -> Results:
    """Run a lattice freely from a critical state, and keep its avalanches, their distributions and the fits to them.

    `model` is a lattice's name, a mapping of its options, or any `Lattice`. The same call resumes a run that was
    stopped. docs/statistics.md describes the tables.
    """
    if not isinstance(model, Lattice):
        model = lattice_from({"kind": model} if isinstance(model, str) else model, "model")
    given = {"steps": steps, "seed": seed, "series": series, "snapshot_every": snapshot_every}
    options = checked(Simulation, given, "simulate")
    if options.snapshot_every:
        weight = options.steps // options.snapshot_every * 8 * model.size**2
        if weight > MOST_SNAPSHOT_BYTES:
            raise InputError(
                f"a snapshot every {options.snapshot_every:,} steps would take {weight / 1e9:,.0f} GB, "
                f"and the limit is {MOST_SNAPSHOT_BYTES / 1e9:.0f} GB: take fewer"
            )
    identity = {"model": model.model_dump(mode="json"), **options.model_dump()}
    derived = distributions.TABLES | {"checkpoint": _CHECKPOINT}
    with Store(
        out, kind="simulate", identity=identity, tables=options.tables(), derived=derived, code=[model]
    ) as store:
        census = _stream(store, model, options, progress)
        for name, rows in distributions.describe(census).items():
            store.replace(name, rows)
        return store.results()


def _stream(store: Store, lattice: Lattice, options: Simulation, progress: bool) -> Census:
    """Take the run to its end. Pieces that were saved after the checkpoint are run again, and come out the same."""
    piece = options.piece_steps(lattice)
    total = -(-options.steps // piece)
    store.update({"total_units": total})
    display = Progress(total, len(store.done), shown=progress)
    try:
        saved = store.results().table("checkpoint")
        if len(saved):
            now = _Checkpoint.read(saved["arrays"][0], options.steps)
        else:
            display.say(f"Spinning up, then {options.steps:,} steps in pieces of {min(piece, options.steps):,}.")
            for warning in slow_spin_ups([lattice]):
                display.say(warning)
            now = _start(lattice, options)
        kept = time.monotonic()
        while now.seam.step < options.steps:
            number = now.seam.step // piece
            store.add(f"piece-{number}", _advance(now, lattice, options, min((number + 1) * piece, options.steps)))
            if now.seam.step == options.steps or time.monotonic() - kept >= CHECKPOINT_SECONDS:
                store.save()
                store.replace("checkpoint", now.rows())
                kept = time.monotonic()
            display.update(len(store.done), 0, None)
    finally:
        display.close(len(store.done), 0)
    return now.census


def _start(lattice: Lattice, options: Simulation) -> _Checkpoint:
    try:
        state = draw_state(lattice, critical_state(lattice), Driver.named(options.seed, "free state"), in_band=False)
    except ValueError as error:
        raise RunError(str(error)) from error
    return _Checkpoint(state, Driver.named(options.seed, "free run"), Seam(), Census(options.steps))


def _advance(now: _Checkpoint, lattice: Lattice, options: Simulation, stop: int) -> dict[str, Rows]:
    """Move `now` on to step `stop`, and return the rows that this adds."""
    every = options.snapshot_every
    found, times, energies = [], [], []
    snapshots: dict[int, bytes] = {}
    while (step := now.seam.step) < stop:
        run = lattice.advance(now.state, now.driver, min(stop - step, every - step % every if every else stop))
        if not np.isfinite(run.final).all():
            raise RunError(f"the {lattice.kind} lattice diverged within {step + run.steps:,} steps: check its options")
        avalanches, now.seam = find_avalanches(run, now.seam)
        now.state, now.driver = run.final, run.driver
        found.append(avalanches)
        if options.series:
            times.append(run.times + step)
            energies.append(run.energies)
        if every and now.seam.step % every == 0:
            snapshots[now.seam.step] = packed_lattice(run.final)

    avalanches = Avalanches(*map(np.concatenate, zip(*found, strict=True)))
    now.census.add(avalanches)
    tables: dict[str, Rows] = {"avalanches": avalanches._asdict()}
    if options.series:
        tables["series"] = {"step": np.concatenate(times), "energy": np.concatenate(energies)}
    if snapshots:
        tables["snapshots"] = {"step": list(snapshots), "lattice": list(snapshots.values())}
    return tables
