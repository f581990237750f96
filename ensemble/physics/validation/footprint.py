"""Follows one large avalanche step by step."""

import numpy as np

from ensemble.store import Rows, Schema
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.statistics.avalanches import Seam, find_avalanches

SEARCH_STEPS = 100_000
MARGIN_STEPS = 100
SAMPLE_STEPS = 400

TABLES: dict[str, Schema] = {
    "footprint": {"stage": "str", "step": "int64", "row": "int32", "column": "int32", "toppling": "bool"},
    "footprint_series": {"step": "int64", "energy": "float64"},
    "series": {"step": "int64", "energy": "float64"},
}


def trace(lattice: Lattice, state: Floats, driver: Driver) -> dict[str, Rows]:
    """Return the rows of `TABLES` for the most energetic avalanche of a short run, whose first step is step 0.

    For each stage, `footprint` lists the nodes that have toppled so far, and whether they topple now.
    `series` is the start of that run, whatever it holds.
    """
    search = lattice.advance(state, driver, SEARCH_STEPS)
    avalanches, _ = find_avalanches(search, Seam())
    largest = avalanches.energy.argmax()
    start, duration = int(avalanches.start[largest]), int(avalanches.duration[largest])
    steps = np.arange(-min(start, MARGIN_STEPS), duration + MARGIN_STEPS)
    run = lattice.advance(state, driver, start + int(steps[0]))
    masks, series = [], []
    for _ in steps:
        masks.append(lattice.unstable(run.final))
        run = lattice.advance(run.final, run.driver, 1)
        series.append(run.energies.sum())

    own = (steps >= 0) & (steps < duration)
    toppling, energies = np.array(masks)[own], np.array(series)[own]
    nodes = []
    for stage, step in _stages(energies).items():
        touched = np.argwhere(toppling[: step + 1].any(axis=0))
        nodes += [(stage, step, row, column, toppling[step, row, column]) for row, column in touched]
    early = search.times < SAMPLE_STEPS
    return {
        "footprint": dict(zip(TABLES["footprint"], zip(*nodes, strict=True), strict=True)),
        "footprint_series": {"step": steps, "energy": series},
        "series": {"step": search.times[early], "energy": search.energies[early]},
    }


def _stages(energies: Floats) -> dict[str, int]:
    shares = energies / energies.max()
    return {
        "preflare": int(np.argmax(shares >= 0.1)),
        "impulsive": int(np.argmax(shares >= 0.5)),
        "peak": int(np.argmax(shares)),
        "decay": int(np.flatnonzero(shares >= 0.25)[-1]),
    }
