"""One long free run of a lattice, and the tie between its avalanches and real flares."""

from dataclasses import dataclass

import numpy as np

from model.driver import Driver
from model.forecasting.history import CLASSES, HORIZONS
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.methods.budget import Budget
from model.predictability import FEWEST_AVALANCHES, FEWEST_HORIZONS, Futures, long_free_run
from model.spinup import Critical

FEWEST_FLARES = 10_000
"""How many of the run's avalanches must count as flares."""
MOST_STATES, MOST_NODES = 500, 10_000_000
_STATES_A_MIXING_TIME = 8
_DURATION_GROUPS = 200


@dataclass(frozen=True)
class Ranks:
    """Maps flares to avalanches by rank: a flare that a tenth of the flares exceed is an avalanche that a tenth do."""

    fluxes: Floats
    """The distinct fluxes of the flares of class C or more, rising, in W/m²."""
    energies: Floats
    """The energy of the avalanche that stands for each."""
    durations: Floats
    """The mean number of steps that such an avalanche lasts."""
    bounds: Floats
    """The energy above which an avalanche is of each class or more."""

    @classmethod
    def of(cls, fluxes: Floats, energies: Floats, durations: Floats) -> "Ranks":
        """Match a sample of flares of class C or more to a sample of the avalanches that count as flares."""
        levels, counts = np.unique(fluxes, return_counts=True)
        matched = np.quantile(energies, (np.cumsum(counts) - counts / 2) / len(fluxes))
        groups = np.array_split(np.argsort(energies), min(_DURATION_GROUPS, len(energies)))
        typical = np.array([(energies[group].mean(), durations[group].mean()) for group in groups])
        # A class that the sample lacks is taken to be half as common as one that it has once.
        reaching = np.array([max((fluxes >= flux * (1 - 1e-9)).sum(), 0.5) for flux in CLASSES.values()])
        return cls(levels, matched, np.interp(matched, *typical.T), np.quantile(energies, 1 - reaching / len(fluxes)))

    def avalanches(self, fluxes: Floats) -> tuple[Floats, Floats]:
        """Return the energy and the duration that stand for each flux. One beyond the sample counts as its largest."""
        return np.interp(fluxes, self.fluxes, self.energies), np.interp(fluxes, self.fluxes, self.durations)

    def flux(self, energies: Floats) -> Floats:
        """Return the flux of the flare that each energy stands for, or 0 if it is too small to be one."""
        return np.where(energies <= 0, 0.0, np.interp(energies, self.energies, self.fluxes, left=0.0))


@dataclass(frozen=True)
class FlareClimate:
    """All that the forecasts of one lattice share. Of the Sun, it knows only the sizes of the training flares."""

    critical: Critical
    ranks: Ranks
    wait: float
    """The mean number of steps from one avalanche that counts as a flare to the next."""
    waits: Floats
    """The steps from many moments of the free run to the next flare of each class or more, as (class, rising)."""
    states: Floats
    """States along a free run: what a filter takes the lattice to be before it has seen anything."""
    budget: Budget | None

    @classmethod
    def of(
        cls, lattice: Lattice, critical: Critical, fluxes: Floats, share: float, horizon: int, budget_bin: int | None
    ) -> "FlareClimate":
        """Run a lattice freely.

        Args:
            lattice: The lattice.
            critical: Its critical state.
            fluxes: The peak fluxes of the training period's flares of class C or more, in W/m².
            share: The share of the avalanches, the largest ones, that count as flares.
            horizon: The steps in the longest forecast, if that is known beforehand, and otherwise 0.
            budget_bin: The steps in a bin, if a filter will need the energy budget.
        """
        fewest = max(FEWEST_AVALANCHES, round(FEWEST_FLARES / share))
        whole, _ = long_free_run(lattice, critical, fewest, FEWEST_HORIZONS * horizon)
        flaring = whole.energy >= np.quantile(whole.energy, 1 - share)
        ranks = Ranks.of(fluxes, whole.energy[flaring], whole.duration[flaring].astype(np.float64))
        span = int(whole.start[-1] - whole.start[0])
        futures = Futures.along(whole, span // 20, ranks.bounds[0])
        waits = np.sort([futures.waits(bound) for bound in ranks.bounds])

        state, driver = critical.state, Driver.named("prior")
        states = np.empty((min(MOST_STATES, MOST_NODES // state.size), *state.shape))
        for index in range(len(states)):
            state, driver, *_ = lattice.advance(state, driver, max(1, critical.mixing_steps // _STATES_A_MIXING_TIME))
            states[index] = state
        budget = Budget.learn(lattice, critical.state, Driver.named("budget"), budget_bin) if budget_bin else None
        return cls(critical, ranks, span / int(flaring.sum()), waits, states, budget)

    def chances(self, pace: float) -> Floats:
        """Return the chance of a flare (class, horizon) from a state of which nothing is known, at `pace`."""
        return np.array([np.searchsorted(waits, horizon_steps(pace)) for waits in self.waits]) / self.waits.shape[1]


def horizon_steps(pace: float) -> Floats:
    """Return the steps in each horizon, at `pace` steps an hour."""
    return np.ceil(pace * np.array(HORIZONS))
