"""Plain numba kernels that visit every node at every step: what the tuned ones are measured against.

Their inner loops have no branches, so that the compiler vectorises them.
"""

import numba
import numpy as np

from model.driver import uniform
from model.kernels.arrays import Floats, Integers


@numba.njit
def hyperdiffusion(a: Floats, rate: float, limit: float, sites: Integers, amounts: Floats, released: Floats) -> None:
    """Advance `a` in place, and write the fall in ΣA² at each step to `released`."""
    n, kicks = len(a), 0
    row_flux, column_flux, change = np.zeros_like(a), np.zeros_like(a), np.zeros_like(a)
    for step in range(len(released)):
        toppling = 0
        for i in range(n - 2):
            above, here, below, along, across = a[i], a[i + 1], a[i + 2], row_flux[i + 1], column_flux[i + 1]
            for j in range(n - 2):
                dxx, dyy = here[j] + here[j + 2] - 2 * here[j + 1], above[j + 1] + below[j + 1] - 2 * here[j + 1]
                over = abs(dxx + dyy) > limit
                along[j + 1], across[j + 1] = rate * dxx if over else 0.0, rate * dyy if over else 0.0
                toppling += over
        if not toppling:
            a.flat[sites[kicks]] += amounts[kicks]
            kicks += 1
            continue
        for i in range(n - 2):
            along, out = row_flux[i + 1], change[i + 1]
            above, here, below = column_flux[i], column_flux[i + 1], column_flux[i + 2]
            for j in range(n - 2):
                out[j + 1] = 2 * (along[j + 1] + here[j + 1]) - along[j] - along[j + 2] - above[j + 1] - below[j + 1]
        released[step] = apply_change(a.reshape(-1), change.reshape(-1))


@numba.njit(fastmath={"reassoc"})
def apply_change(a: Floats, change: Floats) -> float:
    """Add a change to a flat state, and return the fall in ΣA²."""
    fall = 0.0
    for node in range(len(a)):
        fall -= change[node] * (2 * a[node] + change[node])
        a[node] += change[node]
    return fall


@numba.njit
def find_unstable(a: Floats, threshold: float, moved: Floats) -> int:
    """Write ±Zc/5 at the unstable nodes of `moved`, and 0 at the others. Return how many are unstable."""
    n, toppling = len(a), 0
    for i in range(n - 2):
        above, here, below, out = a[i], a[i + 1], a[i + 2], moved[i + 1]
        for j in range(n - 2):
            z = here[j + 1] - (here[j] + here[j + 2] + above[j + 1] + below[j + 1]) / 4
            out[j + 1] = threshold / 5 * ((z > threshold) - (z < -threshold))
            toppling += abs(z) > threshold
    return toppling


@numba.njit
def _redistribute(a: Floats, moved: Floats, kept: Floats, change: Floats) -> float:
    n = len(a)
    for i in range(n - 2):
        above, here, below, lost, out = kept[i], kept[i + 1], kept[i + 2], moved[i + 1], change[i + 1]
        for j in range(n - 2):
            out[j + 1] = here[j] + here[j + 2] + above[j + 1] + below[j + 1] - 4 * lost[j + 1]
    return apply_change(a.reshape(-1), change.reshape(-1))


@numba.njit
def lu_hamilton(a: Floats, threshold: float, sites: Integers, amounts: Floats, released: Floats) -> None:
    """The usual rule, as `hyperdiffusion` above."""
    moved, change, kicks = np.zeros_like(a), np.zeros_like(a), 0
    for step in range(len(released)):
        if find_unstable(a, threshold, moved):
            released[step] = _redistribute(a, moved, moved, change)
        else:
            a.flat[sites[kicks]] += amounts[kicks]
            kicks += 1


@numba.njit
def deterministic(
    a: Floats, threshold: float, loading: float, least_kept: float, key: int, position: int, released: Floats
) -> None:
    """Takes every quiet step, one at a time."""
    moved, kept, change = np.zeros_like(a), np.zeros_like(a), np.zeros_like(a)
    flat, flat_moved, flat_kept = a.reshape(-1), moved.reshape(-1), kept.reshape(-1)
    for step in range(len(released)):
        if find_unstable(a, threshold, moved):
            for node in range(a.size):
                flat_kept[node] = flat_moved[node]
                if flat_moved[node]:
                    flat_kept[node] *= least_kept + (1 - least_kept) * uniform(key, position + node)
            released[step] = _redistribute(a, moved, kept, change)
            position += a.size
        else:
            for node in range(a.size):
                flat[node] *= 1 + loading
