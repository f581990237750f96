"""Fits a lattice to one region up to one issue time, and runs it on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.methods import FreeRun, Method, Particle, Problem
from model.methods.particle import clouds, is_plain_filter
from model.predictability import run_freely
from model.regions.climate import FlareClimate, horizon_steps
from model.regions.paces import paces_alone, track_paced
from model.regions.window import RegionWindow
from model.resampling import systematic
from model.spinup import draw_state


class RawForecast(NamedTuple):
    """What a lattice says before any calibration."""

    shares: Floats
    """The share of the runs that had a flare, as (class, horizon)."""
    runs: int
    binned: Floats | None
    """The method's fit to the window. A filter's is the mean of its particles. The free run has none."""


@dataclass(frozen=True)
class RegionForecaster:
    """Issues the forecasts of one region on one day, under one driver."""

    lattice: Lattice
    climate: FlareClimate
    window: RegionWindow
    runs: int
    """The fewest runs in a forecast. Every particle of a filter is run equally often."""
    own_paces: bool
    """Whether each particle has a pace of its own."""
    names: tuple[int, ...]
    """The seed, the region, the issue time and the driver, on which alone the random numbers depend."""

    def forecast(self, method: Method) -> RawForecast:
        """Return a method's forecast."""
        if type(method) is FreeRun:
            return self._free_run()
        climate, observed = self.climate, self.window.observed
        method.check(self.lattice, observed.steps, len(observed.energies))
        driver, chance = Driver.named("driver", *self.names), Driver.named("method", method.name, *self.names)
        initial = climate.critical.state if is_plain_filter(method) else self._initial.copy()
        problem = Problem(self.lattice, climate.critical, initial, driver, observed, chance)
        if is_plain_filter(method) and self.own_paces:
            states, paces, binned = track_paced(method, problem, climate.states, self.window, climate.wait)
        else:
            states, binned = self._filter(method, problem) if is_plain_filter(method) else _fit(method, problem)
            paces = np.full(len(states), self.window.pace)
        return self._run_on(states, paces, method.name)._replace(binned=binned)

    @cached_property
    def _initial(self) -> Floats:
        return draw_state(self.lattice, self.climate.critical, Driver.named("state", *self.names))

    def _free_run(self) -> RawForecast:
        """Run on from all the states of a long free run. One state alone would be a noisy control, easy to beat."""
        paces = np.array([self.window.pace])
        if self.own_paces:
            paces = paces_alone(self.window, self.climate.wait, Driver.named("paces", *self.names).generator())
        levels, counts = np.unique(paces, return_counts=True)
        shares = np.average([self.climate.chances(pace) for pace in levels], axis=0, weights=counts)
        return RawForecast(shares, self.climate.waits.shape[1], None)

    def _filter(self, method: Particle, problem: Problem) -> tuple[Floats, Floats]:
        prior = problem.chance.generator().permutation(len(self.climate.states))[: method.particles]
        budget, binned = self.climate.budget if method.budget else None, []
        for cloud, weights in clouds(method, problem, self.climate.states[prior], budget):
            binned.append(weights @ cloud.energies)
        return cloud.states[systematic(weights, method.particles, 0.5)], np.array(binned)

    def _run_on(self, states: Floats, paces: Floats, name: str) -> RawForecast:
        chosen = np.tile(np.arange(len(states)), -(-self.runs // len(states)))
        keys = (Driver.named("forecast", name, *self.names).uniforms(len(chosen)) * 2**53).astype(np.int64)
        flared = []
        for pace in np.unique(paces):
            steps, runs = horizon_steps(pace), np.flatnonzero(paces[chosen] == pace)
            starts = ((states[chosen[run]], Driver(int(keys[run]))) for run in runs)
            futures = run_freely(self.lattice, starts, int(steps[-1]))
            flared.append([(futures.waits(bound)[:, None] < steps).sum(axis=0) for bound in self.climate.ranks.bounds])
        return RawForecast(np.sum(flared, axis=0) / len(chosen), len(chosen), None)


def _fit(method: Method, problem: Problem) -> tuple[Floats, Floats]:
    analysis, bins = method.assimilate(problem), len(problem.observed.energies)
    if analysis.binned.shape != (bins,) or not np.isfinite(analysis.binned).all():
        raise ValueError(f"method {method.name} did not return a finite energy for each of the {bins} bins")
    return analysis.final[None] if analysis.particles is None else analysis.particles, analysis.binned
