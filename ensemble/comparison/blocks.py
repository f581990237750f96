"""A task of `compare`: one run of a lattice, or of the control, and the draws that are made from it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from ensemble.base.options import worded
from ensemble.comparison.observed import RealList, histogram_of
from ensemble.comparison.ranges import with_options
from ensemble.store import Rows
from ensemble.store.rows import Row, as_columns
from model import states
from model.comparison.draws import Range, is_reduced, observer_draws, observers, sobol
from model.comparison.sequences import Sequence, free_run, independent
from model.comparison.signature import STATISTICS, Regions, averaged
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.spinup import Critical, spin_up
from model.statistics.fits import fit

OBSERVED, LATTICE, CONTROL = "observed", "lattice", "no-lattice"
BLOCK, VARIED_BLOCK = 512, 8
"""The draws that share a run: many where all have the same lattice, and few where each run is of another."""
CURVES = {"source": "str", "draw": "Int64", "curve": "str", "x": "float64", "y": "float64"}
_EXCEEDED = np.geomspace(1, 1e-3, 31)
_CONTROL_LISTS = 32
"""The control's run is so many times as long as a list."""


@dataclass(frozen=True)
class Simulator:
    """A lattice or the control, with all that its draws depend on."""

    lattice: Lattice | None
    varied: Mapping[str, Range]
    """The ranges of the lattice's options."""
    observer: Mapping[str, Range]
    held: Mapping[str, float]
    seed: int

    @property
    def name(self) -> str:
        """What the tables call it."""
        return CONTROL if self.lattice is None else LATTICE

    @property
    def ranges(self) -> dict[str, Range]:
        """All that is fitted."""
        return {**self.varied, **self.observer}

    @property
    def block(self) -> int:
        """The draws in one task."""
        return VARIED_BLOCK if self.varied else BLOCK

    def units(self, draws: int) -> list[str]:
        """Name the tasks that hold the first `draws`."""
        return [f"{self.name}, draws {first} to {first + self.block - 1}" for first in range(0, draws, self.block)]

    def options(self, number: int) -> dict[str, float]:
        """Return the varied options of a task's lattice."""
        drawn = sobol(self.varied, number, 1, self.driver("options"))
        return {name: (int if self.varied[name].whole else float)(values[0]) for name, values in drawn.items()}

    def avalanches(self, observed: RealList) -> int:
        """Return the length of a task's run."""
        if self.lattice is None:
            return _CONTROL_LISTS * len(observed.regions.hours)
        return observed.survey.avalanches_needed(self.held.get("flaring_share") or self.observer["flaring_share"].low)

    def driver(self, *purpose: int | str) -> Driver:
        """Return random numbers of its own."""
        return Driver.named(self.seed, "compare", self.name, *purpose)


def shared_state(lattice: Lattice) -> Critical | str:
    """Return the critical state that many tasks share, or why there is none."""
    try:
        return states.spun_up(lattice)
    except Exception as error:
        return _reason(error)


def run_block(
    parameters: Iterable[str], source: Simulator, observed: RealList, number: int, critical: Critical | str | None
) -> dict[str, Rows]:
    """Simulate a list for each of a task's draws. The one that comes closest is kept as curves, for the figures.

    `parameters` names those of both sources. The ones that this source lacks are null.
    """
    first, options = number * source.block, source.options(number)
    drawn = observer_draws(source.observer, first, source.block, source.driver("observer"))
    found = np.full((source.block, len(STATISTICS)), np.nan)
    rows: dict[str, Any] = {"source": source.name, "draw": first + np.arange(source.block)}
    rows |= {**dict.fromkeys(parameters), **options, **drawn}
    rows |= {**dict(zip(STATISTICS, found.T, strict=True)), "peak_index": np.nan, "reduced": is_reduced(rows["draw"])}
    sequence = _sequence(source, options, source.avalanches(observed), critical, source.driver("run", number))
    if isinstance(sequence, str):
        return {"simulated": rows | {"error": sequence}}
    each = observers(drawn, source.held, source.block)

    def simulated(index: int) -> Regions:
        return observed.survey.observe(sequence, each[index], source.driver("list", first + index))

    for index in range(source.block):
        found[index] = averaged(simulated(index).statistics())
    distances = np.linalg.norm(observed.signature.standardised(found), axis=1)
    rows["error"] = ["too few flares are seen to measure them" if np.isnan(each) else None for each in distances]
    if np.isnan(distances).all():
        return {"simulated": rows}
    best = int(np.nanargmin(distances))
    kept = [*curves(simulated(best), observed.shown)]
    if source.lattice is not None:
        # α_P, over the range that `simulate` would choose.
        rows["peak_index"] = (
            law.exponent if (law := fit(histogram_of(sequence.peaks), "power", "likelihood")) else np.nan
        )
        kept.append(_sizes(sequence.peaks[sequence.ranks < each[best].flaring_share]))
    names = {"source": source.name, "draw": first + best}
    return {"simulated": rows, "candidates": as_columns([row | names for row in kept], CURVES)}


def curves(regions: Regions, shown: int) -> Iterator[Row]:
    """Yield one region's flares, and the distribution of the waits in all."""
    hours, fluxes = regions.one(shown)
    yield {"curve": "region", "x": hours, "y": fluxes}
    waits = np.concatenate([np.diff(regions.one(index)[0]) for index in range(len(regions.counts))])
    edges = np.geomspace(1 / 64, 1024, 25)
    counts = np.histogram(waits, edges)[0]
    density = counts / len(waits) / np.diff(edges)
    yield {"curve": "waits", "x": np.sqrt(edges[1:] * edges[:-1])[counts > 0], "y": density[counts > 0]}


def observed_curves(observed: RealList) -> list[Row]:
    rows = [*curves(observed.regions, observed.shown), _sizes(observed.regions.fluxes)]
    return [row | {"source": OBSERVED} for row in rows]


def _sizes(sizes: Floats) -> Row:
    """Return the share of the flares above each size, in units of the smallest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"curve": "sizes", "x": np.quantile(sizes, 1 - _EXCEEDED) / sizes.min(), "y": _EXCEEDED}


def _sequence(
    source: Simulator, options: dict[str, float], count: int, critical: Critical | str | None, driver: Driver
) -> Sequence | str:
    """Return a task's run, or why its lattice cannot run."""
    if source.lattice is None:
        return independent(count, driver)
    if isinstance(critical, str):
        return critical
    try:
        lattice = with_options(source.lattice, options)
        return free_run(lattice, critical or spin_up(lattice), count, driver)
    except Exception as error:
        return _reason(error)


def _reason(error: Exception) -> str:
    """Word a lattice's failure. A machine's failure is raised again, so that the task is retried."""
    if isinstance(error, MemoryError | OSError | ImportError):
        raise error
    if isinstance(error, ValidationError):
        return str(worded(error, "its options"))
    return (str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}")[:500]
