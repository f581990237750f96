"""Reordered copies of an observation set, which are fitted beside it to see whether its order matters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ensemble.assimilation.observations.sets import ObservationSet
from ensemble.base.errors import InputError
from ensemble.base.phrases import counted
from ensemble.experiment.sections import Files, Synthetic
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.scoring.surrogates import reordering

FEWEST_FLARES = 5
FEWEST_BLOCKS = 5
"""Five things have 120 orders. With fewer, a surrogate is too often the record itself."""
DEFAULT_BLOCKS = 10


class Surrogate(NamedTuple):
    """One reordering of a record."""

    kind: str
    """`shuffled`, bin by bin, or `blocks`, which keeps the clustering of flares within each block."""
    copy: int
    block: int
    """The bins that stay together."""
    seed: int

    def of(self, original: ObservationSet) -> ObservationSet:
        """Return the set with its bins reordered. All its drivers meet the same order."""
        observed, chance = original.observed, Driver.named("surrogate", self.kind, self.seed, original.index, self.copy)
        order = reordering(observed.weights > 0, self.block, chance.generator())
        truth = original.truth and replace(original.truth, binned=original.truth.binned[order])
        reordered = Observed(observed.energies[order], observed.errors[order], observed.bin_width)
        return replace(original, observed=reordered, truth=truth)


def surrogates_of(options: Synthetic | Files, bins: int) -> list[Surrogate]:
    """Return the surrogates that each observation set gets, in a window of so many bins."""
    blocks = {"shuffled": 1, "blocks": _block(options, bins)}
    return [Surrogate(kind, copy, blocks[kind], options.seed) for copy in range(options.surrogates) for kind in blocks]


def check_reorderable(options: Synthetic | Files, name: str, bins: int, binned: Floats | None = None) -> None:
    """Refuse a record, or else a twin's window, that has too few different orders for a test."""
    seen = bins - round(getattr(options, "gaps", 0) * bins)
    if binned is not None:
        seen, flares = int(np.count_nonzero(~np.isnan(binned))), np.count_nonzero(binned > np.nanmin(binned))
        if flares < FEWEST_FLARES:
            raise InputError(
                f"observations.surrogates: {name} has too few flares to reorder. They fall in "
                f"{counted(int(flares), 'bin')}, and a test needs {FEWEST_FLARES}. Leave it out, or take a longer span."
            )
    if seen // (block := _block(options, bins)) < FEWEST_BLOCKS:
        advice = f"Set observations.surrogate_block to {seen // FEWEST_BLOCKS} or less."
        raise InputError(
            f"observations.surrogates: {name} has {counted(int(seen), 'observed bin')}, too few for {FEWEST_BLOCKS} "
            f"blocks of {block:,}. {advice if seen >= 2 * FEWEST_BLOCKS else 'Give the window more bins.'}"
        )


def _block(options: Synthetic | Files, bins: int) -> int:
    return options.surrogate_block or max(2, bins // DEFAULT_BLOCKS)
