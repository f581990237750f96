"""Observation sets for twin experiments."""

import numpy as np

from ensemble.assimilation.observations.sets import Kept, ObservationSet, Truth
from ensemble.experiment import Setting
from ensemble.experiment.sections import Synthetic
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Booleans, Floats
from model.lattices import Lattice
from model.spinup import Critical, draw_state


def synthetic_set(
    options: Synthetic,
    setting: Setting,
    index: int,
    critical: Critical,
    true_critical: Critical,
    kept: Kept | None = None,
) -> ObservationSet:
    """Run the true lattice over the window and observe it. The result depends on the seed and the index alone.

    What the folder has `kept` of the set is taken as it is.
    """

    def driver(purpose: str) -> Driver:
        return Driver.named(purpose, options.seed, index)

    shared = options.same_state and setting.true_lattice == setting.lattice
    true_kicks = true_driver(options.seed, index)
    true_initial = kept and (kept.initial if shared else kept.true_initial)
    if true_initial is None:
        true_initial = true_initial_state(setting.true_lattice, true_critical, options.seed, index)
    run = setting.true_lattice.advance(true_initial, true_kicks, setting.steps)
    binned, floor = run.binned(setting.bin_width), setting.lattice.scales.c_class
    if kept:
        kept.check_truth(binned)
        initial, binned, energies = kept.initial, kept.truth, kept.observed
    else:
        initial = true_initial if shared else draw_state(setting.lattice, critical, driver("other state"))
        true_errors = np.hypot(options.noise, options.relative_noise * np.maximum(binned, floor))
        energies = binned + true_errors * driver("noise").generator().standard_normal(setting.bins)
        energies[_gaps(options, setting.bins, driver("gaps").generator())] = np.nan
    # The errors that a method is told come from what was observed, or they would give the truth away.
    errors = np.hypot(options.noise, options.relative_noise * np.maximum(energies, floor))
    observed = Observed(energies, np.where(np.isnan(energies), 0.0, errors), setting.bin_width)
    return ObservationSet(index, observed, critical, initial, Truth(binned, true_initial, true_kicks, run.final))


def true_initial_state(lattice: Lattice, critical: Critical, seed: int, index: int) -> Floats:
    return draw_state(lattice, critical, Driver.named("state", seed, index))


def true_driver(seed: int, index: int) -> Driver:
    return Driver.named("truth", seed, index)


def forgotten(lattice: Lattice, state: Floats) -> Floats:
    """Return a state that has been run on until it has nothing to do with this one."""
    return lattice.advance(state, Driver.named("unrelated"), lattice.mixing_steps).final


def _gaps(options: Synthetic, bins: int, generator: np.random.Generator) -> Booleans:
    """Return which bins are missing: exactly the share asked for, in gaps that do not overlap."""
    count = min(round(options.gaps * bins), bins - 1)
    whole, rest = divmod(count, options.gap_length)
    lengths = np.array([options.gap_length] * whole + [rest] * (rest > 0) + [1] * (bins - count))
    order = generator.permutation(len(lengths))
    return np.repeat(order < len(lengths) - (bins - count), lengths[order])
