"""Runs a candidate of `progressive` over the bins ahead, and gives up as soon as it cannot beat the best so far."""

from itertools import pairwise
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.kernels.compiler import inlined
from model.lattices import Hyperdiffusion
from model.lattices.active import Grid
from model.lattices.hyperdiffusion import Constants, drive, topple
from model.lattices.loop import Bench, build_loop
from model.methods.ranking import Judge, misfit_of

_FIRST, _NOW, _EDGE, _LISTED, _WIDTH = range(5)
"""The watcher's counters: the first bin judged, the open bin, its last step, the energies read, the steps in a bin."""
_SUM, _CAP, _BEST = range(3)
"""Its energies: the open bin's so far, the most that this may reach, and the misfit to beat."""
_ROUNDING = 1 + 1e-6


@inlined
def _watch(grid: Grid, record: Any, step: int, active: int, position: int) -> bool:
    counters, sums, released, binned, terms = record
    if active:
        sums[_SUM] += released[counters[_LISTED]]
        counters[_LISTED] += 1
        if sums[_SUM] > sums[_CAP]:
            return True
    if step < counters[_EDGE]:
        return False
    now, width = counters[_NOW] + 1, counters[_WIDTH]
    binned[now - 1] = sums[_SUM] / width
    counters[_NOW], counters[_EDGE], sums[_SUM], sums[_CAP] = now, step + width, 0.0, np.inf
    room = sums[_BEST] - misfit_of(terms, binned, counters[_FIRST], now, False)
    energies, weights = terms[0], terms[1]
    if now < len(binned) and weights[now] > 0:
        # A bin's energy only grows, so once its excess uses up the room that is left, nothing can mend it.
        sums[_CAP] = _ROUNDING * width * (abs(energies[now]) + np.sqrt((room + 1e-9 * sums[_BEST]) / weights[now]))
    return room <= 0


_LOOP = build_loop(Constants, topple, drive, _watch)


class Lookahead:
    """Judges runs onward from the settled bins."""

    def __init__(self, lattice: Hyperdiffusion, judge: Judge, bin_width: int, lookahead: int) -> None:
        self.binned = np.zeros(len(judge.energies))
        """The series. The caller keeps the settled bins up to date."""
        self._judge, self._width = judge, bin_width
        self._counters, self._sums = np.full(5, bin_width), np.zeros(3)
        room = min(lookahead, len(self.binned)) * bin_width
        self._listing = np.empty(room, np.int64), np.empty(room)
        record = self._counters, self._sums, self._listing[1], self.binned, judge.terms
        self._bench = Bench(_LOOP, lattice.rule, lattice.size, 0, record)

    def misfit(self, state: Floats, driver: Driver, first: int, end: int, best: float) -> tuple[float, int]:
        """Return the misfit of the bins from `first` to `end`, or infinity if it is not below `best`, and the work.

        The bins are run in two halves, and a half that is begun counts whole, in steps.
        """
        self._bench.state[1:-1, 1:-1] = state[1:-1, 1:-1]
        key, position, counters = int(driver.key), int(driver.position), self._counters
        self._sums[:] = 0.0, np.inf, best
        middle, misfit = (first + end) // 2, 0.0
        for start, stop in pairwise((first, middle, end)):
            if misfit >= best:
                return np.inf, (start - first) * self._width
            counters[:_WIDTH] = first, start, self._width - 1, 0
            _, _, position = self._bench.loop(key, position, (stop - start) * self._width, True, *self._listing)
            if counters[_NOW] < stop:
                return np.inf, (stop - first) * self._width
            misfit = self._judge.misfit(self.binned, first, stop, whole=stop == end)
        return misfit if misfit < best else np.inf, (end - first) * self._width
