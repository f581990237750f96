"""Keeps what a long free run has found on this machine's disk, under the lattice's options and code."""

import hashlib
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from model.driver import Driver
from model.fingerprint import fingerprint, is_built_in
from model.kernels.arrays import Floats
from model.kernels.compiler import cache_folder
from model.lattices.base import Lattice

Found = TypeVar("Found")
_SOURCES = ("driver", "spinup", "kernels/vectors")
"""The modules of `model`, beside the lattices, on which a free run depends."""


def cache_file(lattice: Lattice, purpose: str) -> Path | None:
    """Return the file for this lattice, or None if there is no cache."""
    if (folder := cache_folder()) is None:
        return None
    package, kind = Path(__file__).parent.parent, type(lattice)
    sources = [*sorted(package.glob("lattices/**/*.py")), *(package / f"{name}.py" for name in _SOURCES)]
    own = [] if is_built_in(kind) else [sys.version, fingerprint(kind, exact=True), fingerprint(lattice)]
    text = repr([repr(lattice), *own]).encode(errors="replace")
    digest = hashlib.sha256(text + b"".join(file.read_bytes() for file in sources))
    name = lattice.kind if is_built_in(kind) else "own"
    return folder / purpose / f"{name}-{lattice.size}-{digest.hexdigest()[:20]}.npz"


def cached(file: Path | None, record: type[Found], lattice: Lattice, find: Callable[[Any], Found]) -> Found:
    """Return `find(lattice)`, a dataclass with a `state` and `mixing_steps`, from the file if it is there."""
    if file is None:
        return find(lattice)
    with suppress(OSError, ValueError, EOFError, TypeError, KeyError, BadZipFile), file.open("rb") as stream:
        saved = {name: array if array.ndim else array.item() for name, array in np.load(stream).items()}
        probe, found = saved.pop("probe"), record(**saved)
        if np.array_equal(probe, _probe(lattice, found)):
            return found
    found = find(lattice)
    with suppress(OSError):
        file.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            np.savez(Path(folder) / file.name, probe=_probe(lattice, found), **asdict(found))  # type: ignore[call-overload]
            (Path(folder) / file.name).replace(file)
    return found


def _probe(lattice: Lattice, found: Any) -> Floats:
    """A fingerprint cannot see data files or libraries, so a lattice of the user's must also behave as it did."""
    if is_built_in(type(lattice)):
        return np.empty(0)
    run = lattice.advance(found.state, Driver.named("cache"), max(100, found.mixing_steps // 10))
    return np.append(run.final, run.energies.sum())
