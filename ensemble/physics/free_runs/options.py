"""The options of `simulate`, their limits, and the tables that grow with a run."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ensemble.base.errors import InputError
from ensemble.experiment.loading import LatticeChoice, lattice_from
from ensemble.store import Schema
from model.lattices import Lattice
from model.options import Options, added

LEAST_PIECE_STEPS = 1_000_000
PIECE_SNAPSHOT_BYTES = 4_000_000
MOST_STEPS = 10**18
MOST_REPLICAS = 1000
MOST_SIZES = 16
MOST_STATE_BYTES = 5 * 10**8
"""The last state of every replica is held in memory, and saved in one table."""
MOST_SNAPSHOT_BYTES = 10**11

_AVALANCHES = {"start": "int64", "duration": "int64", "energy": "float64", "peak": "float64", "wait": "float64"}
_FOOTPRINTS = dict.fromkeys(("area", "peak_area", "row", "column"), "int32")
_SERIES = {"step": "int64", "energy": "float64"}
_SNAPSHOTS = {"step": "int64", "lattice": "bytes"}


class Extent(Options):
    """What may be added to in the same folder."""

    sizes: list[int] | None = Field(min_length=1)
    replicas: int = Field(ge=1, le=MOST_REPLICAS)

    def lattices(self, model: LatticeChoice) -> list[Lattice]:
        """Return one for each size, the smallest first."""
        sizes = self.sizes or []
        if len(set(sizes)) < len(sizes):
            raise InputError(
                f"size {max(sizes, key=sizes.count)} is given twice: for more runs of it, ask for replicas"
            )
        if len(sizes) > MOST_SIZES:
            raise InputError(f"{len(sizes):,} sizes are given, and the limit is {MOST_SIZES}")
        return [lattice_from(model, "model", size) for size in sorted(sizes)] or [lattice_from(model, "model")]


class Simulation(Options):
    """How a free run starts, how long it is, and what it keeps."""

    steps: int = Field(ge=1, le=MOST_STEPS)
    """The length of the run, without its burn-in."""
    seed: int = Field(ge=0)
    """Chooses the critical state at the start, and the driver."""
    series: bool
    """Whether to keep the energy released in each avalanching step."""
    snapshot_every: int | None = Field(ge=1)
    """The steps between snapshots of the lattice, if any are kept."""
    burn_in: Literal["full", "short"] | int | None = added(None)
    """How the lattice is made critical before avalanches are counted."""
    start: str | None = added(None)
    """The SHA-256 of the saved states that the run starts from."""
    footprints: bool = added(False)
    """Whether to measure where each avalanche topples."""

    @field_validator("burn_in", mode="before")
    @classmethod
    def _check_burn_in(cls, value: Any) -> Any:
        if value in (None, "full", "short") or (
            isinstance(value, int | float | np.integer) and 0 <= value <= MOST_STEPS and value % 1 == 0
        ):
            return value
        raise ValueError(f"should be full, short or a whole number of steps from 0 to 1e18, not {value!r:.60}")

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
        avalanches = _AVALANCHES | (_FOOTPRINTS if self.footprints else {})
        schemas = {"avalanches": avalanches, "series": _SERIES, "snapshots": _SNAPSHOTS}
        return {name: schema for name, schema in schemas.items() if wanted[name]}


def check_weights(lattices: list[Lattice], count: int, options: Simulation) -> None:
    """Refuse replicas whose lattices would fill the memory, or whose snapshots would fill the disk."""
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
