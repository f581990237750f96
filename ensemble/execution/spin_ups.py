"""Tells which lattices this machine has yet to spin up, and which of those will be slow."""

from collections.abc import Iterable

from model.lattices import Lattice
from model.lattices.caching import cache_file
from model.lattices.threshold import KickedLattice

LARGEST_QUICK = 100
"""Up to this size, spin-up takes a minute or two at most."""


def is_cached(lattice: Lattice) -> bool:
    """Return whether this machine has the lattice's critical state."""
    return bool((file := cache_file(lattice, "critical")) and file.exists())


def slow_spin_ups(lattices: Iterable[Lattice]) -> list[str]:
    """Return a warning for each kind and size of lattice that will be slow to spin up."""
    slow = {
        (lattice.kind, lattice.size)
        for lattice in lattices
        if isinstance(lattice, KickedLattice) and lattice.size > LARGEST_QUICK
        if not is_cached(lattice)
    }
    return [
        f"Spinning up {kind} at size {size} is slow: expect minutes at size 128, and hours at 256."
        for kind, size in sorted(slow)
    ]
