"""Tries a lattice or a method of one's own, and names the promises that it breaks."""

from model.checks.lattices import check_lattice
from model.checks.methods import check_method
from model.checks.verdict import Verdict
from model.lattices import Hyperdiffusion, Lattice
from model.methods import Method

SIZE = 16
"""A lattice of this size is checked in seconds."""


def check(subject: Lattice | Method, lattice: Lattice | None = None) -> Verdict:
    """Try a lattice or a method, as `flarepile check` does.

    Args:
        subject: What to try. A lattice is tried at its own size, so give it a small one.
        lattice: For a method, the lattice to fit. The default is `Hyperdiffusion(size=16)`.

    Returns:
        A verdict, which prints as a list of the checks. Its `broken` has the message of each that failed, by its name.

    Raises:
        ValueError: If the subject does not run at all. The message has the file and the line.

    Examples:
        >>> model.check(model.LuHamilton(size=12)).broken
        {}
    """
    if isinstance(subject, Lattice) and lattice is None:
        return check_lattice(subject)
    if isinstance(subject, Method) and isinstance(lattice, Lattice | None):
        return check_method(subject, lattice or Hyperdiffusion(size=SIZE))
    raise TypeError("check takes a lattice, or a method and perhaps a lattice: instances, not classes")
