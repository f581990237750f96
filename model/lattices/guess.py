"""States that are nearly critical, from which spin-up is short.

Where topplings conserve A, an error in the smooth part of the curvature can only diffuse to the boundary, which takes
some N⁴ steps. A little too much keeps a large lattice avalanching for all that time. The critical curvature hardly
depends on N, though, so a large lattice takes its smooth part from small ones under the same rule.
"""

import math
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices.field import laplacian, solve_poisson
from model.lattices.loop import Loop, run_loop

LADDER = (16, 32, 64)
"""The sizes of the small lattices. Each starts from the one before."""
SAMPLES = 400
"""A small lattice settles for this many stretches of N² steps, and is then averaged over as many."""


def scattered(size: int, limit: float, loads: tuple[float, float], driver: Driver) -> Floats:
    """Return a dome whose curvatures are drawn independently from the range `loads`, in shares of the limit."""
    low, high = loads
    return _rounded(solve_poisson(-limit * (low + (high - low) * _noise(size, driver))), limit)


def scaled_up(size: int, loop: Loop, rule: Any, loads: tuple[float, float], driver: Driver) -> Floats:
    """Return a dome with the mean curvatures of a small critical lattice, roughened within the range `loads`."""
    state = scattered(LADDER[0], rule.limit, loads, driver)
    for small, large in zip(LADDER, (*LADDER[1:], size), strict=True):
        total = np.zeros_like(state)
        for sample in range(-SAMPLES, SAMPLES):
            state, driver, *_ = run_loop(loop, rule, small, state, driver, small**2)
            total += state * (sample >= 0)
        state = enlarged(total / SAMPLES, large, rule.limit, loads[1] - loads[0], driver)
    return state


def enlarged(mean: Floats, size: int, limit: float, scatter: float, driver: Driver) -> Floats:
    """Return a dome with the curvatures of the smaller `mean`, scattered over a range of that share of the limit."""
    from scipy.ndimage import zoom  # Slow to import, and only large lattices need it.

    curvatures = zoom(np.pad(laplacian(mean)[1:-1, 1:-1], 1, mode="edge"), size / len(mean), order=1, mode="nearest")
    # Noise in A, unlike noise in the curvatures, leaves their smooth part alone.
    roughness = np.pad(_noise(size - 2, driver) - 0.5, 1) * limit * scatter / 8
    return _rounded(solve_poisson(curvatures) + roughness, limit)


def _noise(size: int, driver: Driver) -> Floats:
    return driver.uniforms(size**2).reshape(size, size)


def _rounded(state: Floats, limit: float) -> Floats:
    """The Poisson solver's last bits depend on the processor, and chaos would magnify them. Round them off."""
    grain = math.ldexp(1, math.frexp(limit)[1] - 22)
    return np.round(state / grain) * grain
