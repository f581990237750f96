"""The random numbers that drive a lattice.

Number `i` of a driver is a pure function of its key and of `i` (SplitMix64, by Steele, Lea and Flood). So a driver
takes no memory, can be resumed anywhere, and does not depend on NumPy's version.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from model.kernels.arrays import Floats
from model.kernels.compiler import inlined, kernel


class Driver(NamedTuple):
    """The random numbers that drive a lattice: a place in an endless sequence of uniform numbers.

    The same driver always gives the same kicks. A run returns its driver moved on, so that the next can continue it.

    Examples:
        >>> driver = model.Driver(7)
        >>> bool(driver.uniforms(3)[2] == driver.after(2).uniforms(1)[0])
        True
    """

    key: int
    """Names the sequence: from 0 to 2**63 - 1."""
    position: int = 0
    """How many of its numbers are used up."""

    @classmethod
    def named(cls, *names: int | str) -> "Driver":
        """Return the driver that belongs to a seed, a purpose and some indices, and to nothing else."""
        digest = hashlib.sha256("/".join(map(str, names)).encode()).digest()
        return cls(int.from_bytes(digest[:8], "little") >> 1)

    def uniforms(self, count: int) -> Floats:
        """Return the next `count` numbers, each in [0, 1)."""
        numbers = np.empty(count)
        _fill(numbers, int(self.key), int(self.position))
        return numbers

    def after(self, count: int) -> "Driver":
        """Return this driver with `count` more numbers used up."""
        return Driver(self.key, self.position + count)

    def generator(self) -> np.random.Generator:
        """Return a NumPy generator seeded by this driver, for the draws that are not a lattice's own."""
        return np.random.default_rng([self.key, self.position])


@inlined
def uniform(key: int, position: int) -> float:
    """Return one number of a driver."""
    bits = np.uint64(key) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def _fill(numbers: Floats, key: int, position: int) -> None:
    for index in range(len(numbers)):
        numbers[index] = uniform(key, position + index)
