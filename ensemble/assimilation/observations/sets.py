"""What the members of one observation set share, and how members that are added take it from their folder.

A spin-up is long enough for rounding to change its end, so on another processor the same seed gives another set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from ensemble.base.labels import FREE_RUN
from ensemble.execution.probes import two_truths
from ensemble.experiment import Setting
from ensemble.store import Results, select
from ensemble.store.rows import unpacked_lattice
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.spinup import Critical

TOLERANCE = 1e-6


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


class Kept(NamedTuple):
    """One observation set, as the free run of one of its members shows it."""

    observed: Floats
    truth: Floats
    initial: Floats
    driver: int
    free_run: Floats
    final: Floats
    true_initial: Floats | None = None
    """Where the truth began, if that was not `initial` and the folder has it."""

    def has_observed(self, series: Floats) -> bool:
        """Return whether a series is the observed one, but for rounding."""
        return _same(series, self.observed)

    def check_truth(self, series: Floats) -> None:
        """Refuse a truth that was run again and came out otherwise."""
        if not _same(series, self.truth):
            raise ValueError(
                "the truth of this observation set cannot be made again here: its folder does not hold its first "
                "state, and this machine rounds otherwise. Add observation sets and not drivers, or go back there"
            )


def _same(one: Floats, other: Floats) -> bool:
    return np.allclose(one, other, rtol=TOLERANCE, atol=1e-12 * np.nanmax(np.abs(other)), equal_nan=True)


def kept_sets(results: Results, witnesses: Mapping[tuple[int, int], str]) -> dict[tuple[int, int], Kept]:
    """Return each set from the unit that is its witness."""
    if not witnesses:
        return {}
    rows = {"unit": list(witnesses.values()), "method": FREE_RUN}
    series = dict(iter(select(results, "series", ["unit", "observed", "truth", "modelled"], **rows).groupby("unit")))
    analyses = select(results, "analyses", ["unit", "driver", "size", "initial", "final"], **rows).set_index("unit")
    kept, starts = {}, {}
    if "truths" in results.tables:  # They come with a set's first member, which is its witness if it is done.
        truths = select(results, "truths", ["unit", "size", "initial"], unit=rows["unit"]).to_numpy()
        starts = {unit: unpacked_lattice(packed, size) for unit, size, packed in truths if packed}
    for key, unit in witnesses.items():
        observed, truth, free_run = (np.array(series[unit][name], float) for name in ("observed", "truth", "modelled"))
        driver, size, *packed = cast(Any, analyses.loc[unit])
        initial, final = (unpacked_lattice(each, size) for each in packed)
        kept[key] = Kept(observed, truth, initial, int(driver), free_run, final, starts.get(unit))
    return kept


def replay_free_runs(results: Results, settings: Sequence[Setting], kept: Mapping[tuple[int, int], Kept]) -> bool:
    """Run stored free runs again from their stored states, and refuse the folder if one comes out otherwise."""
    seed = results.manifest["identity"]["drivers"]["seed"]
    for (number, _), each in kept.items():
        setting = settings[number]
        run = setting.lattice.advance(each.initial, Driver.named("driver", seed, each.driver), setting.steps)
        if not _same(run.binned(setting.bin_width), each.free_run) or not _same(run.final, each.final):
            raise two_truths(results.folder, setting.lattice.kind)
    return bool(kept)
