"""What one input contributes to a record."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.records.parsing.times import Instants

REPORT = np.dtype(
    [
        ("start", "M8[us]"),
        ("peak", "M8[us]"),
        ("end", "M8[us]"),
        ("goes_class", "U6"),
        ("flux", "f8"),
        ("region", "i8"),
        ("operational", "?"),
        ("peak_estimated", "?"),
        ("from_flux", "?"),
        ("rank", "i8"),
        ("part", "i8"),
        ("line", "i8"),
    ]
)
"""One report of a flare. `operational` is its scale; `part` and `line` say where it stands."""

MINUTE_MEAN = np.dtype([("time", "M8[us]"), ("flux", "f8"), ("operational", "?"), ("whole", "?")])
"""A minute of X-ray flux. It is `whole` if good samples fill at least half of it."""

Rows = NDArray[Any]


class Rank(IntEnum):
    """Whose report of a flare is kept: the first here. SWPC assigns the regions, which NGDC often lacks or mistakes."""

    SWPC_CHOSEN = 0
    SWPC = 1
    TABLE_FROM_SWPC = 2
    TABLE = 3
    NCEI = 4
    NGDC = 5
    DONKI = 6
    FLUX = 7


@dataclass(frozen=True, eq=False)
class Part:
    """The flare reports or the flux of one input."""

    name: str
    kind: str
    unit: str = "line"
    reports: Rows = field(default_factory=lambda: np.empty(0, REPORT))
    minutes: Rows = field(default_factory=lambda: np.empty(0, MINUTE_MEAN))
    samples: int = 0
    """How many samples of flux the input held, with those that were skipped."""
    spans: Instants = field(default_factory=lambda: np.empty((0, 2), "M8[us]"))
    """The start and end of each span that a flare list covers. Flux covers its own minutes."""
