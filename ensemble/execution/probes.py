"""Keeps a folder to one physics, by what its lattices do and not by their source, which every upgrade changes.

A probe is a few hundred steps. Rounding does not grow in them unless it tips a node over its threshold, which takes
many orders of magnitude longer. So another processor gives the same probe, and another rule does not.
"""

import hashlib
from collections import Counter
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from ensemble.base.errors import InputError, warn
from ensemble.base.phrases import listed
from ensemble.execution.work import Work
from ensemble.store import Results
from ensemble.store.files import UNIT, UNITS
from ensemble.store.manifest import Manifest
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice

USUAL_STEPS, EXTREME_STEPS = 500, 50
LARGEST_SIZE = 48
"""A larger lattice is probed at this size, where its first guess is quick."""
MOST_OF_A_KIND = 8
TOLERANCE = 1e-7
"""Of a run's change of state, and of the energy that it releases."""
ROUNDING = 1e-12
"""Of the state itself, beside which a slow loading changes little."""
_MOST_DOUBLINGS = 64

Probe = list[list[float]]
"""For each run: the size of the state, the size of its change, a projection of that change, and the energy released."""


def probe(lattice: Lattice) -> Probe:
    """Run the lattice from its first guess, from a steep state that topples, and from a low one that is driven."""
    guess = lattice.first_guess(Driver.named("probe", "state"))
    final, usual = _run(lattice, guess, USUAL_STEPS)
    raised = (final * 2**power for power in range(_MOST_DOUBLINGS))
    steep = 2 * next((each for each in raised if lattice.unstable(each).any()), final)
    return [usual, *(_run(lattice, state, EXTREME_STEPS)[1] for state in (steep, guess / 4))]


def _run(lattice: Lattice, before: Floats, steps: int) -> tuple[Floats, list[float]]:
    after, _, _, _, energies = lattice.advance(before.copy(), Driver.named("probe", "driver"), steps)
    change, weights = np.ravel(after - before), Driver.named("probe", "weights").uniforms(before.size) - 0.5
    measures = np.linalg.norm(before), np.linalg.norm(change), change @ weights, np.sum(energies)
    return after, [float(each) for each in measures]


def agree(one: Probe, other: Probe) -> bool:
    """Return whether two probes differ by no more than rounding."""
    for (state, change, _, energy), difference in zip(one, np.abs(np.subtract(one, other)), strict=True):
        allowed = TOLERANCE * change + ROUNDING * state
        if (difference > [TOLERANCE * state, allowed, allowed, TOLERANCE * abs(energy)]).any():
            return False
    return True


def changed_between(earlier: Manifest, now: Manifest) -> str:
    """Name the lattices whose probes differ between two manifests, if any do."""
    there, here = earlier.get("probes", {}), now.get("probes", {})
    differing = (name for name in there.keys() & here.keys() if not agree(there[name], here[name]))
    return listed(sorted({name.rpartition(" ")[0] for name in differing}))


def two_truths(folder: Path | str, lattices: str) -> InputError:
    """Return the refusal to add to a folder whose lattices have changed."""
    return InputError(
        f"the lattice {lattices} no longer behaves as it did when the results in {folder} were computed, so new ones "
        "would not belong with them. Choose another output folder (--out), or go back to the earlier code."
    )


class Probes:
    """The probes of one work's lattices, taken when first needed."""

    def __init__(self, work: Work) -> None:
        self._work = work

    def check(self, results: Results) -> list[str]:
        """Refuse to add to results whose lattices behaved otherwise, and return any notes."""
        folder, done = results.folder, set(results.table(UNITS, UNIT)[UNIT])
        grows = self._work.total(done) > len(done)
        if not done or not self._work.lattices:
            return []
        if "probes" not in results.manifest:
            if grows and not self._work.check_unprobed(results):
                return [f"{folder} is older than probes, so a change in its lattices until now would go unseen."]
        elif changed := changed_between(results.manifest, {"probes": self._now}):
            if grows:
                raise two_truths(folder, changed)
            warn(f"{folder} is complete, but the lattice {changed} behaves otherwise now than it did there.")
        return []

    def joined(self, manifest: Manifest) -> dict[str, Probe]:
        """Return a manifest's probes, with those that it lacks. The first stay, so that small changes cannot add up."""
        return self._now | manifest.get("probes", {})

    @cached_property
    def _now(self) -> dict[str, Probe]:
        found, seen, counts = {}, set(), Counter[str]()
        for lattice in self._work.lattices:
            if lattice.size > LARGEST_SIZE:
                with suppress(ValueError):  # Its other options may not suit a small one.
                    lattice = type(lattice).model_validate(dict(lattice) | {"size": LARGEST_SIZE})
            name = f"{lattice.kind} {hashlib.sha256(lattice.model_dump_json().encode()).hexdigest()[:12]}"
            if name not in seen and counts[lattice.kind] < MOST_OF_A_KIND:
                seen.add(name)
                counts[lattice.kind] += 1
                with suppress(Exception):  # A lattice that cannot run fails in its tasks, where that is recorded.
                    if np.isfinite(measures := probe(lattice)).all():
                        found[name] = measures
        return found
