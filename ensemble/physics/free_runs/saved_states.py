"""Reads the states that `simulate` starts from: an earlier run's folder, a NumPy file or an array."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded
from ensemble.base.phrases import listed
from ensemble.physics.free_runs.checkpoint import Checkpoint
from ensemble.store import Results
from ensemble.store.rows import packed_lattice
from model.kernels.arrays import Floats
from model.lattices import Lattice

Start = str | os.PathLike[str] | Results | Floats
LARGEST_VALUE = 1e30
"""Beyond this, sums of A² and of cubed energies may overflow."""
LARGEST_SIZE = 1024


class SavedStates(NamedTuple):
    """States to start from, by size."""

    states: dict[int, list[Floats]]
    path: str | None = None
    model: dict[str, Any] | None = None
    """The options of the lattice that they came from, if known."""

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "SavedStates":
        """The inverse of `plain`."""
        with np.load(plain["file"]) as saved:
            return cls(_by_size(saved.values()), plain["path"])

    def plain(self, send: Callable[[bytes], str]) -> dict[str, Any]:
        """Send the states alone: the folder that they came from may be a thousand times as large."""
        np.savez(file := BytesIO(), *(state for states in self.states.values() for state in states))
        return {"file": send(file.getvalue()), "path": self.path}

    def dealt(self, size: int, replica: int) -> Floats:
        """Return a replica's state. They are dealt out in turn."""
        return self.states[size][replica % len(self.states[size])]

    def digest(self) -> str:
        digest = hashlib.sha256()
        for size in sorted(self.states):
            for state in self.states[size]:
                digest.update(packed_lattice(state))
        return digest.hexdigest()

    def check(self, lattice: Lattice, *, burn_in_given: bool) -> None:
        """Refuse a lattice that has no state here, or for which the states are not critical."""
        where = f"start {self.path}" if self.path else "start"
        if lattice.size not in self.states:
            sizes = listed([str(size) for size in sorted(self.states)])
            raise InputError(f"{where}: has no state of size {lattice.size}, only of size {sizes}")
        if self.model is None or burn_in_given:
            return
        for key, value in lattice.model_dump(mode="json", exclude={"size"}).items():
            if self.model.get(key) != value:
                raise InputError(
                    f"{where}: was run with {key} {self.model.get(key)}, so its states are not critical for {value}. "
                    "Use the same options, or give a burn-in (--burn-in STEPS) in which the lattice can adjust"
                )


def read_states(start: Start) -> SavedStates:
    """Return the last state of each finished run in a folder, or the one state of a `.npy` file or an array."""
    if isinstance(start, Results):
        return _from_folder(start, str(start.folder))
    if not isinstance(start, str | os.PathLike):
        return SavedStates(_by_size([_checked(start, "start")]))
    path, name = expanded(start), os.fspath(start)
    if not (exists(path) and path.is_file()):
        return _from_folder(Results(path), name)
    return SavedStates(_by_size([_checked(_from_file(path, name), f"start {name}")]), name)


def _from_file(path: Path, name: str) -> Any:
    try:
        # Mapped, so that the shape is checked before anything is read.
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"start {name}: cannot be read ({error.strerror or error})") from None
    except (ValueError, EOFError, OverflowError):
        raise InputError(f"start {name}: expected a folder from simulate, or a .npy file from numpy.save") from None


def _by_size(states: Iterable[Floats]) -> dict[int, list[Floats]]:
    found: dict[int, list[Floats]] = {}
    for state in states:
        found.setdefault(len(state), []).append(state)
    return found


def _checked(values: Any, where: str) -> Floats:
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        raise InputError(f"{where}: expected a folder from simulate, a .npy file or an array of real numbers")
    if values.ndim != 2 or len(set(values.shape)) != 1 or len(values) > LARGEST_SIZE:
        raise InputError(f"{where}: a state is a square array of at most {LARGEST_SIZE} rows, not {values.shape}")
    state = np.array(values, float)
    if not (np.abs(state) <= LARGEST_VALUE).all():
        raise InputError(f"{where}: the state has values that are NaN, or beyond ±{LARGEST_VALUE:g}")
    if np.count_nonzero(state) > np.count_nonzero(state[1:-1, 1:-1]):
        raise InputError(f"{where}: a state includes its boundary, where it must be 0; numpy.pad(state, 1) adds one")
    return state


def _from_folder(results: Results, name: str) -> SavedStates:
    if results.kind != "simulate":
        raise InputError(f"start {name}: holds {results.kind} results, and only those of simulate have saved states")
    identity, checkpoints = results.manifest["identity"], results.table("checkpoint")
    if results.table("means").empty:
        raise InputError(f"start {name}: that run has not finished. Its own command resumes it")
    states = _by_size(Checkpoint.unpacked(arrays, identity["steps"]).state for arrays in checkpoints["arrays"])
    return SavedStates(states, name, identity["model"])
