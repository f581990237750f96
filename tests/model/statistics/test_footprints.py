import numpy as np
import pytest

from model.driver import Driver
from model.lattices import OFC, Deterministic, Farhang, LuHamilton, loop
from model.statistics.avalanches import Avalanches, Seam, find_avalanches
from model.statistics.census import Census
from model.statistics.fits import fit_mean
from model.statistics.footprints import Footprints, Trail, find_footprints, trace
from tests.model import plain
from tests.model.twins import settled


def traced(lattice, state, pieces):
    driver, seam, trail, rows = Driver(1), Seam(), Trail.empty(lattice.size), []
    for steps in pieces:
        run, listing, toppled = trace(lattice, state, driver, steps, trail)
        found, after = find_avalanches(run, seam)
        footprints, trail = find_footprints(run, listing, toppled, found, seam, trail)
        state, driver, seam = run.final, run.driver, after
        rows += np.transpose([found.start, *footprints]).tolist()
    return rows


def toppling_in(lattice, before):
    """The nodes that topple in the step that follows a snapshot."""
    if isinstance(lattice, OFC):
        return before > 1
    toppling, a = np.abs(plain.curvature(before)) > lattice.threshold, before.copy()
    for row, column in np.argwhere(toppling & (lattice.redistribution == "paper")):
        z = plain.curvature(a)[row, column]
        toppling[row, column] = abs(z) > lattice.threshold
        a += toppling[row, column] * plain.moved(len(a), row, column, 4 * z / 5, [z / 5] * 4)
    return toppling


def from_snapshots(lattice, state, steps):
    driver, masks, energies, rows = Driver(1), [], [], []
    for step in range(steps):
        toppling, run = toppling_in(lattice, state), lattice.advance(state, driver, 1)
        state, driver = run.final, run.driver
        if toppling.any():
            masks.append(toppling)
            energies.append(run.energies[0])
        elif masks:
            area, peak_area = np.any(masks, axis=0).sum(), masks[np.argmax(energies)].sum()
            rows.append([step - len(masks), area, peak_area, *np.argwhere(masks[0])[0]])
            masks, energies = [], []
    return [row for row in rows if row[0] > 0]


@pytest.mark.parametrize(
    "lattice",
    [
        LuHamilton(size=12),
        LuHamilton(size=12, redistribution="paper", kick_high=4),
        Deterministic(size=12, loading=1e-3),
        OFC(size=12, share=0.24, loading=1e-3),
    ],
    ids=repr,
)
def test_footprints_are_those_of_snapshots_however_the_run_is_cut(lattice, monkeypatch):
    state = settled(lattice)
    expected = from_snapshots(lattice, state, 3000)
    assert len(expected) > 20
    assert max(area for _, area, *_ in expected) > 20
    assert traced(lattice, state, [3000]) == expected
    assert traced(lattice, state, [1, 2, 3] * 500) == expected
    monkeypatch.setattr(loop, "MOST_AVALANCHING_STEPS", 7)
    assert traced(lattice, state, [3000]) == expected


def test_nodes_that_give_up_are_not_counted():
    """A toppling of `farhang` lowers its own node, and all else only raises one."""
    lattice = Farhang(size=10, loading=1e-3)
    state, driver, gave_up = settled(lattice), Driver(1), 0
    for _ in range(500):
        run, listing, toppled = trace(lattice, state, driver, 1, Trail.empty(10))
        unstable = lattice.unstable(state).ravel()
        assert not (toppled & ~unstable).any()
        assert toppled[(run.final < state).ravel()].all()
        assert listing[:, 0].sum() == toppled.sum()
        state, driver, gave_up = run.final, run.driver, gave_up + (unstable.any() and not toppled.any())
    assert gave_up > 0


def test_the_exponent_of_energy_against_area_is_recovered():
    random, census = np.random.default_rng(0), Census(50_000, footprints=True)
    area = np.minimum(random.pareto(0.6, 50_000) + 1, 3000).astype(np.int64)
    energy = 2 * area**1.5 * random.exponential(size=len(area))
    census.add(Avalanches(np.arange(len(area)), area, energy, energy, area), Footprints(area, area, area, area))
    found = fit_mean(census.histograms["area"], census.area_energies)
    assert found.exponent == pytest.approx(1.5, abs=3 * found.error)
    assert 0 < found.error < 0.02
    assert found.scale == pytest.approx(2, rel=0.1)
