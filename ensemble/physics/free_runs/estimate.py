"""What `simulate` says before it starts: what it will run, and roughly how long that takes."""

from collections.abc import Iterable, Sequence

from ensemble.base.phrases import counted, listed
from ensemble.execution.spin_ups import is_cached
from ensemble.physics.free_runs.options import MOST_SIZES
from ensemble.physics.free_runs.replica import Replica
from model.lattices import LATTICES, OFC, Farhang, Hyperdiffusion, Lattice
from model.lattices.guess import LADDER
from model.lattices.threshold import LARGEST_SCATTERED, KickedLattice

WORTH_SAYING_SECONDS = 20.0
RUNAWAY_SIZE = 190
_UNITS = (("year", 365.25 * 86400), ("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))


def announcement(lattices: Sequence[Lattice], count: int, left: Iterable[tuple[Replica, int]]) -> list[str]:
    """Return the lines, given each unfinished replica with its next piece."""
    if not (left := list(left)):
        return []
    sizes = listed([str(lattice.size) for lattice in lattices], MOST_SIZES)
    where = "each of the sizes" if len(lattices) > 1 else "size"
    lines = [f"{counted(count, 'run')} of {counted(left[0][0].options.steps, 'step')} at {where} {sizes}."]
    if type(lattices[0]) in LATTICES.values():
        lines += _times(left)
    runaway = Hyperdiffusion(size=RUNAWAY_SIZE).rule.rate
    return lines + [
        f"At size {each.size} and this time step, an avalanche may feed itself and never end, which is far slower. "
        f"To keep the physics of size 48, multiply time_step, kick_low and kick_high by {(48 / each.size) ** 2:.3g}."
        for each in lattices
        if isinstance(each, Hyperdiffusion) and each.size >= RUNAWAY_SIZE and each.rule.rate >= runaway
    ]


def _times(left: list[tuple[Replica, int]]) -> list[str]:
    spin_ups: dict[int, float] = {}
    own = []
    for replica, piece in left:
        lattice, fresh = replica.lattice, piece == replica.pieces.start
        seconds = (replica.options.steps - replica.first_step(piece)) * step_seconds(lattice)
        if fresh and replica.origin == "spin-up":
            if lattice.size not in spin_ups:
                spin_ups[lattice.size] = 0 if is_cached(lattice) else spin_up_seconds(lattice)
            seconds += spin_up_seconds(lattice) / 32  # Drawing a state takes one block of the last stretch.
        elif fresh and replica.origin == "first guess" and isinstance(lattice, KickedLattice):
            seconds += 5 * (lattice.size > LARGEST_SCATTERED)
        own.append((seconds, lattice.size))
    total = sum(spin_ups.values()) + sum(seconds for seconds, _ in own)
    if total < WORTH_SAYING_SECONDS:
        return []
    lines = [f"Expect roughly {duration(total)} of CPU time."]
    if len(left) > 1:
        longest = max(seconds + spin_ups.get(size, 0) for seconds, size in own)
        lines[0] += f" However many workers there are, the longest run takes about {duration(longest)}."
    largest = max(spin_ups, default=0)
    if isinstance(left[0][0].lattice, KickedLattice) and largest > LADDER[-1] and spin_ups[largest]:
        lines.append(
            f"Of that, {duration(spin_ups[largest])} is the full spin-up at size {largest}, which cannot be resumed. "
            "--burn-in short is much quicker."
        )
    return lines


def step_seconds(lattice: Lattice) -> float:
    """Return the CPU time of a step of a built-in lattice: a fit to timings at sizes 32 to 256, on an AMD EPYC."""
    if isinstance(lattice, OFC):
        return 3e-3 * lattice.loading * (lattice.size / 48) ** 3.7
    if isinstance(lattice, Farhang):
        busy = 1.7e5 * lattice.loading * (lattice.size / 32) ** 4  # Avalanching steps for each stable one.
        return 2e-5 * (lattice.size / 32) ** 1.5 * busy / (1 + busy)
    if isinstance(lattice, KickedLattice):
        return 1e-6 * (0.4 + 3.2 * (lattice.size / 128) ** 2.5)
    return spin_up_seconds(lattice) / (17 * lattice.mixing_steps)


def spin_up_seconds(lattice: Lattice) -> float:
    """Return the CPU time of the full spin-up, likewise, from sizes 48 to 128."""
    if isinstance(lattice, OFC | Farhang):
        return 30 * lattice.mixing_steps * step_seconds(lattice)
    if isinstance(lattice, KickedLattice):
        return 430 * (lattice.size / 128) ** 5.6
    return 13 * (lattice.size / 128) ** 4.7


def duration(seconds: float) -> str:
    """Return a time in the largest unit of which it has two, to two digits."""
    name, unit = next((each for each in _UNITS if seconds >= 2 * each[1]), _UNITS[-1])
    return counted(max(1, round(float(f"{seconds / unit:.2g}"))), name)
