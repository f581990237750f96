"""How long the draws will take, from a short trial on this machine."""

import time
from contextlib import suppress
from dataclasses import replace
from statistics import median_low

from ensemble.comparison.blocks import Simulator
from ensemble.comparison.observed import RealList
from ensemble.comparison.ranges import with_options
from model.comparison.draws import OBSERVER
from model.comparison.observer import Observer
from model.comparison.sequences import independent
from model.driver import Driver
from model.lattices import Lattice
from model.spinup import BLOCKS
from model.statistics.avalanches import first_steps

_LATTICES, _LISTS, _TRIAL_SECONDS = 8, 4, 0.2


def cpu_seconds(source: Simulator, observed: RealList, draws: int) -> float:
    """Return the CPU time of a source's tasks. A lattice that is slow to become critical takes longer."""
    tasks, runs, surveys = len(source.units(draws)), [], []
    source = replace(source, seed=time.time_ns())  # Options that no cache has seen.
    for number in range(min(tasks, _LATTICES) if source.varied else 1):
        with suppress(Exception):  # A lattice that cannot run takes no time, and its task will say why.
            if source.lattice is not None:
                lattice, began = with_options(source.lattice, source.options(number)), time.thread_time()
                mixing_steps = lattice.mixing_steps  # A rule makes a free run to find this, for each set of options.
                surveys.append(time.thread_time() - began)
                step, avalanche = _costs(lattice)
                spin_up = (BLOCKS + 1) * mixing_steps * step / (1 if source.varied else tasks)
                runs.append(spin_up + source.avalanches(observed) * avalanche)
    repeats = all(each.whole for each in source.varied.values())
    survey = 0 if repeats or not surveys else median_low(surveys)  # The first also compiles.
    return tasks * (survey + sum(runs) / max(len(runs), 1) + source.block * _list_seconds(observed))


def _costs(lattice: Lattice) -> tuple[float, float]:
    """Return the seconds of a step and of an avalanche, in the last of some runs of doubling length."""
    driver, steps = Driver.named("trial"), 64
    run = lattice.advance(lattice.first_guess(driver), driver, 1)
    while True:
        began = time.thread_time()
        run = lattice.advance(run.final, run.driver, steps)
        if (seconds := time.thread_time() - began) > _TRIAL_SECONDS or steps > 100 * lattice.mixing_steps:
            return seconds / steps, seconds / max(1, len(first_steps(run.times)))
        steps *= 2


def _list_seconds(observed: RealList) -> float:
    sequence, seconds = independent(len(observed.regions.hours), Driver(0)), []
    middle = Observer(**{name: (each.low + each.high) / 2 for name, each in OBSERVER.items()})
    for key in range(_LISTS):
        began = time.thread_time()
        observed.survey.observe(sequence, middle, Driver(key)).statistics()
        seconds.append(time.thread_time() - began)
    return min(seconds)
