"""One case of a validation: a free run, and what is measured on it."""

import numpy as np

from ensemble.physics import distributions
from ensemble.physics.validation.plan import MAIN, Plan
from ensemble.store import Rows, Schema
from model.driver import Driver
from model.kernels.arrays import Floats, Integers
from model.lattices import Hyperdiffusion, Lattice
from model.lattices.field import lattice_energy
from model.spinup import draw_state
from model.states import spun_up
from model.statistics.avalanches import Seam, find_avalanches
from model.statistics.census import Census
from model.statistics.fits import block_mean, jackknife_error
from model.statistics.histogram import BLOCKS

SAMPLES_PER_BLOCK = 10
CURVATURE_BINS = 50
SEARCH_STEPS = 100_000
MARGIN_STEPS = 100
SAMPLE_STEPS = 400

_BY_CASE: dict[str, Schema] = distributions.TABLES | {
    "curvatures": {"low": "float64", "high": "float64", "density": "float64"},
    "measures": {"measure": "str", "value": "float64", "error": "float64"},
}
_FOOTPRINT: dict[str, Schema] = {
    "footprint": {"stage": "str", "step": "int64", "row": "int32", "column": "int32", "toppling": "bool"},
    "footprint_series": {"step": "int64", "energy": "float64"},
    "series": {"step": "int64", "energy": "float64"},
}
TABLES = {name: {"case": "str", "size": "int32", **schema} for name, schema in _BY_CASE.items()} | _FOOTPRINT


def run_case(plan: Plan, case: str) -> dict[str, Rows]:
    """Run a case, and return its rows of `TABLES`."""
    lattice, steps = plan.cases()[case], plan.steps_of(case)
    first = state = draw_state(lattice, spun_up(lattice), Driver.named(plan.seed, case, "state"), in_band=False)
    driver, seam, census = Driver.named(plan.seed, case, "driver"), Seam(), Census(steps)
    found, energies, curvatures = [], [], []
    for stop in np.linspace(0, steps, BLOCKS * SAMPLES_PER_BLOCK + 1).astype(int)[1:].tolist():
        run = lattice.advance(state, driver, stop - seam.step)
        state, driver = run.final, run.driver
        avalanches, seam = find_avalanches(run, seam)
        found.append(avalanches)
        census.add(avalanches)
        energies.append(lattice_energy(state))
        curvatures.append(_curvatures_at_rest(lattice, state, driver))

    by_block = np.reshape(curvatures, (BLOCKS, -1))
    widths = np.array([np.delete(by_block, block, axis=0).std() for block in range(BLOCKS)])
    counts = census.histograms["duration"].counts.sum(axis=1)
    measures = {
        "avalanches": block_mean(counts, np.full(BLOCKS, 1 / BLOCKS)),
        "lattice energy": _mean(np.reshape(energies, (BLOCKS, -1))),
        "curvature gap": _mean(lattice.threshold - by_block),
        "curvature width": (by_block.std(), jackknife_error(widths)),
        "irregularity": irregularity(
            np.concatenate([each.start for each in found]), np.concatenate([each.energy for each in found])
        ),
    }
    density, edges = np.histogram(by_block, CURVATURE_BINS, density=True)
    values, errors = zip(*measures.values(), strict=True)
    tables = distributions.describe(census) | {
        "curvatures": {"low": edges[:-1], "high": edges[1:], "density": density},
        "measures": {"measure": list(measures), "value": values, "error": errors},
    }
    tables = {name: {"case": case, "size": lattice.size, **rows} for name, rows in tables.items()}
    return tables | (_footprint(lattice, first, Driver.named(plan.seed, "footprint")) if case == MAIN else {})


def irregularity(starts: Integers, energies: Floats) -> tuple[float, float]:
    """Return σ/mean of the intervals between large avalanches, with its error: 0 for a clock, 1 for pure chance.

    An avalanche is large from half of ⟨E²⟩/⟨E⟩, the size in which the energy is typically released.
    """
    intervals = np.diff(starts[energies >= np.average(energies, weights=energies) / 2])
    if len(intervals) < BLOCKS:
        return np.nan, np.nan
    rests = [np.delete(intervals, block) for block in np.array_split(np.arange(len(intervals)), BLOCKS)]
    return intervals.std() / intervals.mean(), jackknife_error(np.array([rest.std() / rest.mean() for rest in rests]))


def _curvatures_at_rest(lattice: Hyperdiffusion, state: Floats, driver: Driver) -> Floats:
    """Return −∇²A at the interior nodes, once the avalanche under way has ended."""
    while lattice.unstable(state).any():
        times = lattice.advance(state, driver, 1000).times
        state = lattice.advance(state, driver, int((times == np.arange(len(times))).sum()) or 1).final
    return lattice.threshold * lattice.load(state)[1:-1, 1:-1]


def _mean(by_block: Floats) -> tuple[float, float]:
    return block_mean(by_block.mean(axis=1), np.ones(BLOCKS))


def _footprint(lattice: Lattice, state: Floats, driver: Driver) -> dict[str, Rows]:
    """Return the rows of `_FOOTPRINT` for the most energetic avalanche of a short run, whose first step is step 0.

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
        "footprint": dict(zip(_FOOTPRINT["footprint"], zip(*nodes, strict=True), strict=True)),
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
