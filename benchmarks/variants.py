"""The switches of `deterministic`, `farhang` and `ofc` against compiled kernels that visit every node at every step.

    python -m benchmarks.variants [SIZE ...]

The tuned kernel runs a stretch in pieces, and the plain one repeats the start of each piece, with the same energies.
"""

import math
import sys
import time
from typing import Any

import numba
import numpy as np

from benchmarks.kernels import DRIVER, MOST_PARTED, best_times
from benchmarks.whole_lattice import apply_change, find_unstable
from model.driver import Driver, uniform
from model.kernels.arrays import Floats
from model.lattices import OFC, Deterministic, Farhang, Lattice, LuHamilton, farhang
from model.lattices.random_thresholds import RARE
from model.lattices.random_topplings import ORDERS
from model.statistics.footprints import Trail, trace

PIECES = 40
_least_cost, _best_split = numba.njit(farhang.least_cost), numba.njit(farhang.best_split)


@numba.njit
def _curvatures(a: Floats, z: Floats) -> None:
    for i in range(len(a) - 2):
        above, here, below, out = a[i], a[i + 1], a[i + 2], z[i + 1]
        for j in range(len(a) - 2):
            out[j + 1] = here[j + 1] - (here[j] + here[j + 2] + above[j + 1] + below[j + 1]) / 4


@numba.njit
def _over_random_thresholds(z: Floats, deviation: float, key: int, moved: Floats) -> int:
    """Draws a threshold only for the nodes within 8.3 deviations, beyond which no double could tell."""
    toppling, rare, gap = 0, -1, len(z)
    for node in range(len(z)):
        if node > rare:
            rare, gap = rare + 1 + int(math.log(1 - uniform(key, gap)) / math.log1p(-RARE)), gap + 1
        moved[node], score = 0.0, (abs(z[node]) - 1) / deviation
        if z[node] != 0 and score > -8.3:
            u = RARE * uniform(key, node) if node == rare else RARE + (1 - RARE) * uniform(key, node)
            moved[node] = u < math.erfc(-score / math.sqrt(2)) / 2
            toppling += int(moved[node])
    return toppling


@numba.njit
def _switched(state: Floats, rule: Any, key: int, position: int, released: Floats) -> None:
    """For Zc = 1."""
    n, area, a = len(state), state.size, state.reshape(-1)
    z, moved, change, inside = np.zeros_like(state), np.zeros(area), np.zeros(area), np.zeros_like(state)
    inside[1:-1, 1:-1] = 1
    flat_z, kept, sides, parts = z.reshape(-1), inside.reshape(-1), (-n, -1, 1, n), np.full(4, 0.25)
    for step in range(len(released)):
        if rule.deviation:
            _curvatures(state, z)
            toppling = _over_random_thresholds(flat_z, rule.deviation, int(uniform(key, position) * 2**53), moved)
        else:
            toppling = find_unstable(state, 1.0, moved.reshape(n, n))
            if toppling:
                _curvatures(state, z)
        if not toppling:
            a *= math.exp(rule.growth)
            position += rule.deviation > 0
            continue
        for node in range(area):
            if moved[node]:
                least = max(abs(flat_z[node]) - 1, 0) if rule.random_extraction else 1.0
                lost = math.copysign(0.8 * (least + (1 - least) * uniform(key, position + area + node)), flat_z[node])
                passed = lost * (rule.least_kept + (1 - rule.least_kept) * uniform(key, position + node))
                for k in range(4 * rule.random_redistribution):
                    parts[k] = uniform(key, position + (2 + k) * area + node)
                unit, best, most = passed / parts.sum(), 0, -np.inf
                for order in range(len(ORDERS) * rule.random_redistribution):
                    fall = lost * (2 * a[node] - lost)
                    for k, side in enumerate(sides):
                        gain = unit * parts[ORDERS[order, k]] * kept[node + side]
                        fall -= gain * (2 * a[node + side] + gain)
                    best, most = (order, fall) if fall > most else (best, most)
                    if fall >= 0:
                        break
                change[node] -= lost
                for k, side in enumerate(sides):
                    change[node + side] += unit * parts[ORDERS[best, k]] * kept[node + side]
        released[step] = apply_change(a, change) / 0.8
        change[:] = 0
        position += 6 * area


@numba.njit
def _current(a: Floats, n: int, node: int) -> float:
    return 4 * a[node] - (a[node - 1] + a[node + 1] + a[node - n] + a[node + n])


@numba.njit
def _prices(a: Floats, inside: Floats, n: int, node: int) -> tuple[Any, Any]:
    kept = inside[node - n], inside[node - 1], inside[node + 1], inside[node + n]
    above, left = _current(a, n, node - n) + 0.8, _current(a, n, node - 1) + 0.8
    right, below = _current(a, n, node + 1) + 0.8, _current(a, n, node + n) + 0.8
    b = above * kept[0], left * kept[1], right * kept[2], below * kept[3]
    return b, (1.6 * kept[0], 1.6 * kept[1], 1.6 * kept[2], 1.6 * kept[3])


@numba.njit
def _farhang(state: Floats, loading: float, screened: bool, key: int, position: int, released: Floats) -> None:
    """For Zc = 1. Every node above it takes its tries, unless `screened` first asks whether any split could succeed."""
    n, area, z, square = len(state), state.size, np.zeros_like(state), np.zeros_like(state)
    a, inside, listed = np.zeros(area + 2 * n), square.reshape(-1), np.empty(area, np.int64)
    a[:area], square[1:-1, 1:-1] = state.reshape(-1), 1
    for step in range(len(released)):
        _curvatures(a[:area].reshape(n, n), z)
        count = draws = 0
        for node, own in enumerate(z.reshape(-1)):
            if own >= 1 and (not screened or 4 * own - 1.6 > _least_cost(_prices(a, inside, n, node)[0], 0.8)):
                listed[count], count = node, count + 1
        for node in listed[:count]:
            (b, c), own = _prices(a, inside, n, node), _current(a, n, node)
            if own < 4 or (screened and own - 1.6 <= _least_cost(b, 0.8)):
                continue
            for attempt in range(farhang.TRIES):
                at, draws = position + 4 * attempt * area + node, max(draws, 4 * attempt + 4)
                r = uniform(key, at + area), uniform(key, at + 2 * area), uniform(key, at + 3 * area)
                fourth = int(4 * uniform(key, at))
                parts, cost = _best_split(b, c, fourth, r)
                if own - 1.6 > cost:
                    a[node] -= 0.8
                    for k, side in enumerate((-n, -1, 1, n)):
                        a[node + side] += 0.8 * parts[(k - fourth - 1) & 3] * inside[node + side]
                    released[step] += own - 1.6 - cost
                    break
        position += draws * area
        if not released[step]:
            a *= 1 + loading


@numba.njit(fastmath={"reassoc"})
def _ofc(a: Floats, share: float, loading: float, released: Floats) -> None:
    n, dropped = len(a), np.zeros_like(a)
    flat, flat_dropped = a.reshape(-1), dropped.reshape(-1)
    for step in range(len(released)):
        total = 0.0
        for node in range(a.size):
            flat_dropped[node] = flat[node] * (flat[node] > 1)
            total += flat_dropped[node]
        released[step] = total
        for i in range(n - 2):
            above, here, below, out = dropped[i], dropped[i + 1], dropped[i + 2], a[i + 1]
            if total:
                for j in range(n - 2):
                    out[j + 1] += share * (here[j] + here[j + 2] + above[j + 1] + below[j + 1]) - here[j + 1]
            else:
                for j in range(n - 2):
                    out[j + 1] += loading


def plain(lattice: Lattice, state: Floats, driver: Driver, steps: int, *, screened: bool = True) -> Floats:
    """Return the released energy at each step, by a whole-lattice kernel."""
    a, released = state.copy(), np.zeros(steps)
    if isinstance(lattice, Deterministic):
        _switched(a, lattice.rule, *driver, released)
    elif isinstance(lattice, Farhang):
        _farhang(a, lattice.loading, screened, *driver, released)
    elif isinstance(lattice, OFC):
        _ofc(a, lattice.share, lattice.loading, released)
    return released


def compare(name: str, lattice: Lattice, state: Floats, steps: int, sampled: int) -> None:
    """Print the time a step of both kernels, over `steps` steps after as many to settle."""
    state, driver, *_ = lattice.advance(state, DRIVER, steps)
    baselines = {"": True} | ({", with every try made": False} if isinstance(lattice, Farhang) else {})
    plain(lattice, state, driver, 1)
    tuned, whole, parted, avalanching = 0.0, dict.fromkeys(baselines, 0.0), 0, 0
    for _ in range(PIECES):
        began = time.process_time()
        run = lattice.advance(state, driver, steps // PIECES)
        tuned += (time.process_time() - began) / steps
        for remark, screened in baselines.items():
            began = time.process_time()
            expected = plain(lattice, state, driver, sampled, screened=screened)
            whole[remark] += (time.process_time() - began) / (sampled * PIECES)
            parted += screened and not np.allclose(run.binned(1)[:sampled], expected, rtol=1e-4, atol=1e-6)
        state, driver, avalanching = run.final, run.driver, avalanching + len(run.times)
    if parted > MOST_PARTED:
        raise SystemExit(f"{lattice!r}: the two kernels disagree in {parted} of {PIECES} samples")
    for remark, seconds in whole.items():
        times = f"{tuned * 1e6:.3g} | {seconds * 1e6:.3g} | {seconds / tuned:.3g}"
        print(f"| {name}{remark} | {lattice.size} | {times} | {avalanching / steps:.0%} |", flush=True)


def compare_all(size: int) -> None:
    """Print the rows of one size."""
    usual, small = Deterministic(size=size), size <= 64
    state = usual.advance(usual.first_guess(DRIVER), DRIVER, usual.mixing_steps).final
    for option, value in (
        ("extraction", "random"),
        ("redistribution", "random"),
        ("threshold_spread", 0.01),
        ("threshold_spread", 0.1),
    ):
        lattice = usual.model_copy(update={option: value})
        compare(f"`{option}: {value}`", lattice, state, 10**6 if small else 300_000, 500 if small else 100)
    # The patches of a settled lattice take long to grow, and a rough one has more avalanches, which is the harder case.
    rough = np.pad(DRIVER.uniforms((size - 2) ** 2).reshape(size - 2, -1), 1)
    compare("`ofc`", OFC(size=size), rough, 10**7, 2000)
    brisk, steps = Farhang(size=size, loading=1e-4), 100_000 if small else 10_000
    state = brisk.advance(brisk.first_guess(DRIVER), DRIVER, 10_000).final
    compare("`farhang`", Farhang(size=size), state, steps, 50 if small else 10)


def footprints(steps: int = 10**6) -> None:
    """Print what it costs to watch where a lattice topples."""
    lattice = LuHamilton()
    state = lattice.advance(lattice.first_guess(DRIVER), DRIVER, steps).final
    without, watched = best_times(
        lambda: lattice.advance(state, DRIVER, steps),
        lambda: trace(lattice, state, DRIVER, steps, Trail.empty(lattice.size)),
    )
    print(f"With footprints, `lu-hamilton` takes {watched / without:.2f} times as long.")


if __name__ == "__main__":
    print("| lattice | size | tuned, µs a step | plain, µs a step | ratio | avalanching |")
    print("|---|--:|--:|--:|--:|--:|")
    for each in [int(word) for word in sys.argv[1:]] or (48, 128):
        compare_all(each)
    footprints()
