"""Critical states for a user's own runs."""

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.spinup import Critical, draw_state, spin_up

_MOST_KEPT = 8
_SPUN_UP: dict[tuple[type, str], Critical] = {}


def critical_state(lattice: Lattice, seed: int = 0) -> Floats:
    """Return a stable state of the critical lattice, from which a run has avalanches of all sizes.

    The first call for a lattice drives it until its energy is stationary. That takes about a second at size 48, and
    minutes at 128. Later calls in the same process reuse it.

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
    if not isinstance(lattice, Lattice):
        raise TypeError(f"critical_state takes a lattice, such as model.Hyperdiffusion(), not {lattice!r:.60}")
    key = type(lattice), repr(lattice)
    critical = _SPUN_UP.get(key) or spin_up(lattice)
    if key not in _SPUN_UP and len(_SPUN_UP) >= _MOST_KEPT:
        _SPUN_UP.clear()
    _SPUN_UP[key] = critical
    return draw_state(lattice, critical, Driver.named("critical state", seed))
