"""Critical states for a user's own runs."""

from typing import Any

from model.driver import Driver
from model.fingerprint import fingerprint, is_built_in
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.lattices.caching import cache_file, cached
from model.spinup import Critical, draw_state, spin_up

_MOST_KEPT = 8
_SPUN_UP: dict[tuple[Any, ...], Critical] = {}


def spun_up(lattice: Lattice) -> Critical:
    """Return the lattice's stationary state. A cached one is the very one that a spin-up would give."""
    return cached(cache_file(lattice, "critical"), Critical, lattice, spin_up)


def critical_state(lattice: Lattice, seed: int = 0) -> Floats:
    """Return a stable state of the critical lattice, from which a run has avalanches of all sizes.

    The first call for a lattice drives it until its energy is stationary. That takes about a second at size 48, and
    minutes at 128. Later calls on this machine reuse it, until the lattice's code changes.

    Args:
        lattice: Any lattice.
        seed: Chooses the state. The same seed gives the same state, and other seeds give independent ones.

    Returns:
        A at every node, as a (size, size) array whose boundary is 0.

    Examples:
        >>> lattice = model.Hyperdiffusion(size=16)
        >>> state = model.critical_state(lattice, seed=3)
        >>> state.shape, bool(lattice.unstable(state).any())
        ((16, 16), False)
    """
    return draw_state(lattice, kept(lattice), Driver.named("critical state", seed))


def kept(lattice: Lattice) -> Critical:
    """Return `spun_up(lattice)`, from memory if it was asked for lately."""
    if not isinstance(lattice, Lattice):
        raise TypeError(f"critical_state takes a lattice, such as model.Hyperdiffusion(), not {lattice!r:.60}")
    kind = type(lattice)
    key = kind, repr(lattice), is_built_in(kind) or fingerprint(kind, exact=True)
    critical = _SPUN_UP.get(key) or spun_up(lattice)
    if key not in _SPUN_UP and len(_SPUN_UP) >= _MOST_KEPT:
        _SPUN_UP.clear()
    return _SPUN_UP.setdefault(key, critical)
