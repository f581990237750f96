"""The lattices in plain NumPy, written from their equations, with none of the product's machinery."""

from itertools import permutations, product

import numpy as np
from scipy.special import ndtr, ndtri

SIDES = (-1, 0), (0, -1), (0, 1), (1, 0)


def splitmix(key, position):
    """Number `position` of a driver, in Python's own integers."""
    mask = 2**64 - 1
    bits = (key + (position + 1) * 0x9E3779B97F4A7C15) & mask
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & mask
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & mask
    return ((bits ^ (bits >> 31)) >> 11) / 2**53


def second_difference(field, axis):
    inner = np.diff(field, 2, axis)
    result = np.zeros_like(field)
    result[1:-1, 1:-1] = inner[:, 1:-1] if axis == 0 else inner[1:-1]
    return result


def neighbours(field):
    result = np.zeros_like(field)
    result[1:-1, 1:-1] = field[:-2, 1:-1] + field[2:, 1:-1] + field[1:-1, :-2] + field[1:-1, 2:]
    return result


def curvature(a):
    """Z, which is 0 on the boundary."""
    return np.pad((a - neighbours(a) / 4)[1:-1, 1:-1], 1)


def fall(a, change):
    return -(change * (2 * a + change)).sum()


def hyperdiffusion(initial, sites, amounts, steps, *, threshold=7.0, time_step=1e-4, diffusivity=0.05, corrections=()):
    a, released, kicks = initial.copy(), np.zeros(steps), zip(sites, amounts, strict=True)
    spacing = 2 * np.pi / len(a)
    for step in range(steps):
        if step in corrections:
            a += corrections[step]
        dxx, dyy = second_difference(a, 1), second_difference(a, 0)
        nu = np.where(np.abs(dxx + dyy) / spacing**2 > threshold, diffusivity * spacing**2, 0)
        if nu.any():
            change = -time_step / spacing**4 * (second_difference(nu * dxx, 1) + second_difference(nu * dyy, 0))
            released[step] = fall(a, change) / (time_step * spacing**2)
            a += change
        else:
            site, amount = next(kicks)
            a.flat[site] += amount
    return a, released


def lu_hamilton(initial, sites, amounts, steps, *, threshold=7.0, redistribution="usual"):
    a, released, kicks = initial.copy(), np.zeros(steps), zip(sites, amounts, strict=True)
    for step in range(steps):
        z, before = curvature(a), a.copy()
        unstable = np.abs(z) > threshold
        if not unstable.any():
            site, amount = next(kicks)
            a.flat[site] += amount
            continue
        if redistribution == "usual":
            moved = unstable * np.sign(z) * threshold
            a += neighbours(moved) / 5 - 4 * moved / 5
        else:
            for row, column in np.argwhere(unstable):
                moved = np.zeros_like(a)
                moved[row, column] = curvature(a)[row, column]
                if abs(moved[row, column]) > threshold:
                    a += neighbours(moved) / 5 - 4 * moved / 5
        released[step] = fall(before, a - before) / (0.8 * threshold**2)
    return a, released


def deterministic(initial, key, steps, *, threshold=1.0, loading=1e-6, least_kept=0.1):
    """Takes every stable step, one at a time."""
    a, released, position = initial.copy(), np.zeros(steps), 0
    for step in range(steps):
        z = curvature(a)
        moved = (np.abs(z) > threshold) * np.sign(z) * threshold
        if not moved.any():
            a *= 1 + loading
            continue
        kept = np.zeros_like(a)
        for node in np.flatnonzero(moved).tolist():
            kept.flat[node] = least_kept + (1 - least_kept) * splitmix(key, position + node)
        change = neighbours(kept * moved) / 5 - 4 * moved / 5
        released[step] = fall(a, change) / (0.8 * threshold**2)
        a += change
        position += a.size
    return a, released


def splitmix_field(key, position, size):
    """The size² numbers of a driver from `position` on, as a lattice."""
    bits = np.uint64(key) + np.arange(position + 1, position + 1 + size**2, dtype=np.uint64) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return (((bits ^ (bits >> 31)) >> 11) / 2**53).reshape(size, size)


def gaussian_field(key, position, size):
    """A standard normal number for every node, in the step that begins at `position` of a driver."""
    own, rare = int(splitmix(key, position) * 2**53), ndtr(-3)
    low, node, gap = np.zeros(size**2, bool), -1, size**2
    while (node := node + 1 + int(np.log(1 - splitmix(own, gap)) / np.log(1 - rare))) < size**2:
        low[node], gap = True, gap + 1
    u = splitmix_field(own, 0, size)
    return ndtri(np.where(low.reshape(size, size), rare * u, rare + (1 - rare) * u))


def moved(size, row, column, lost, gains):
    """The change of a lattice in which one node loses and its neighbours gain. The boundary stays 0."""
    change = np.zeros((size, size))
    change[row, column] = -lost
    for (down, right), gain in zip(SIDES, gains, strict=True):
        change[row + down, column + right] = gain
    return np.pad(change[1:-1, 1:-1], 1)


def strugarek(initial, key, steps, *, threshold=1.0, loading, least_kept=0.1, **switches):
    """`deterministic` with its switches. Also returns how many topplings had their parts reordered."""
    a, released, position, size, reordered = initial.copy(), np.zeros(steps), 0, len(initial), 0
    deviation = switches.get("threshold_spread", 0) / (2 * np.sqrt(2 * np.log(2)))
    for step in range(steps):
        z = curvature(a)
        unstable = np.abs(z) > threshold * (1 + deviation * gaussian_field(key, position, size) if deviation else 1)
        if not unstable.any():
            a *= 1 + loading
            position += 1 if deviation else 0
            continue
        change = np.zeros_like(a)
        for row, column in np.argwhere(unstable).tolist():
            u = np.array([splitmix(key, position + (k * size + row) * size + column) for k in range(6)])
            d, r = threshold, least_kept + (1 - least_kept) * u[0]
            if switches.get("extraction") == "random":
                least = max(abs(z[row, column]) - threshold, 0)
                d = least + u[1] * (threshold - least)
            d *= np.sign(z[row, column])
            parts = u[2:] / u[2:].sum() if switches.get("redistribution") == "random" else np.full(4, 0.25)
            tried = []
            for order in permutations(4 * r * parts * d / 5):
                tried.append(moved(size, row, column, 4 * d / 5, order))
                if fall(a, tried[-1]) >= 0:
                    break
            reordered += len(tried) > 1
            change += max(tried, key=lambda each: fall(a, each))
        released[step] = fall(a, change) / (0.8 * threshold**2)
        a += change
        position += 6 * a.size
    return a, released, reordered


def magnetic_energy(a):
    """½ Σ A J."""
    return (a * (4 * a - neighbours(a))).sum() / 2


def farhang_change(a, row, column, threshold, fourth, r, last):
    """The change by one toppling, where neighbour `fourth` gets the part `last`, which is x / (x + a)."""
    parts = np.roll([*(1 - last) * np.array(r) / sum(r), last], fourth + 1)
    return moved(len(a), row, column, 0.8 * threshold, 0.8 * threshold * parts)


def farhang_best(a, *toppling):
    """The part at which the whole lattice's energy is least. That is a parabola, so three values of it fix it."""
    low, middle, high = (magnetic_energy(a + farhang_change(a, *toppling, last)) for last in (-1, 0, 1))
    return np.clip((low - high) / (2 * (low + high - 2 * middle)), 0, 1)


def farhang_can_release(a, row, column, threshold):
    """Whether the best of all splits releases energy: the best is the stationary point on one face of the simplex."""
    corners = [moved(len(a), row, column, 0.8 * threshold, 0.8 * threshold * each) for each in np.eye(4)]
    flat = np.reshape(corners, (4, -1))
    linear, square = 4 * flat @ curvature(a).ravel(), [4 * flat @ curvature(each).ravel() for each in corners]
    faces = np.array([(*face, 1) for face in product((0, 1), repeat=4)])[1:]
    system = np.pad(square, (0, 1), constant_values=1) - np.diag([0, 0, 0, 0, 1])
    parts = (np.linalg.pinv(faces[:, :, None] * system * faces[:, None]) @ [*-linear, 1] * faces)[:, :4]
    return ((parts.min(axis=1) >= 0) & ((parts * (linear + parts @ square / 2)).sum(axis=1) < 0)).any()


def farhang(initial, key, steps, *, threshold=1.0, loading):
    """Also returns the steps in which nodes tried to topple, and all gave up."""
    a, released, position, size, declined = initial.copy(), np.zeros(steps), 0, len(initial), 0

    def unstable(row, column):
        return curvature(a)[row, column] >= threshold and farhang_can_release(a, row, column, threshold)

    for step in range(steps):
        draws, before = 0, a.copy()
        for row, column in [each for each in np.argwhere(curvature(a) >= threshold).tolist() if unstable(*each)]:
            for attempt in range(11 if unstable(row, column) else 0):
                side, *r = (
                    splitmix(key, position + ((4 * attempt + k) * size + row) * size + column) for k in range(4)
                )
                toppling, draws = (row, column, threshold, int(4 * side), r), max(draws, 4 * attempt + 4)
                after = a + farhang_change(a, *toppling, farhang_best(a, *toppling))
                if magnetic_energy(after) < magnetic_energy(a):
                    a = after
                    break
        position += draws * a.size
        released[step] = (magnetic_energy(before) - magnetic_energy(a)) / (0.8 * threshold**2)
        if not released[step]:
            a, declined = a * (1 + loading), declined + (draws > 0)
    return a, released, declined


def ofc(initial, steps, *, share=0.2, loading):
    a, released = initial.copy(), np.zeros(steps)
    for step in range(steps):
        dropped = a * (a > 1)
        released[step] = dropped.sum()
        a += share * neighbours(dropped) - dropped if dropped.any() else np.pad(np.full(a[2:, 2:].shape, loading), 1)
    return a, released
