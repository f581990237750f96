"""What the members of one observation set share."""

from dataclasses import dataclass

from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.spinup import Critical


@dataclass(frozen=True)
class Truth:
    """What really happened in a twin experiment."""

    binned: Floats
    """The series without noise or gaps."""
    initial: Floats
    """The lattice at the start of the window."""
    driver: Driver
    final: Floats
    """The lattice at its end."""


@dataclass(frozen=True)
class ObservationSet:
    """An observed series, and the critical state from which its members start."""

    index: int
    observed: Observed
    critical: Critical
    initial: Floats
    truth: Truth | None = None
