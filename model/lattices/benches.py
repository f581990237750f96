"""The one way around `Lattice.advance`: straight to the compiled loop, for those lattices that run nothing else."""

from typing import Any

from model.lattices.base import Lattice
from model.lattices.loop import Bench, Watch, ignore, watched
from model.lattices.rules import Rule
from model.lattices.rules.compiling import RuleBench
from model.lattices.threshold import ThresholdLattice
from model.options import overridden


def bench_of(lattice: Lattice, steps: int, watch: Watch = ignore, record: Any = None) -> Bench | None:
    """Return a bench for runs of up to `steps` steps, unless it would bypass an `advance` of the lattice's own.

    `watch` is as in `build_loop`, but may count only on the grid's `size` and `active`.
    """
    if isinstance(lattice, ThresholdLattice) and not overridden(lattice, ThresholdLattice, "advance"):
        return Bench(watched(lattice.loop, watch), lattice.rule, lattice.size, steps, record)
    if isinstance(lattice, Rule) and not overridden(lattice, Rule, "advance"):
        return RuleBench(lattice, steps, watch, record)
    return None
