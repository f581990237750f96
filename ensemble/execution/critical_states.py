"""Critical states, kept on the disk of whichever machine spins them up."""

import hashlib
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

import model
from model.kernels.compiler import cache_folder
from model.lattices import LATTICES, Lattice
from model.lattices.threshold import KickedLattice
from model.spinup import Critical, spin_up

LARGEST_QUICK = 100
"""Up to this size, spin-up takes a minute or two at most."""
_SOURCES = ("driver", "spinup", "kernels/vectors")
"""The modules of `model`, beside the lattices, on which a critical state depends."""


def critical_state(lattice: Lattice) -> Critical:
    """Return the lattice's critical state. A cached one is the very one that a spin-up would give."""
    file = _cache_file(lattice)
    if file is None:
        return spin_up(lattice)
    with suppress(OSError, ValueError, EOFError, TypeError, BadZipFile), file.open("rb") as stream:
        saved = np.load(stream)
        return Critical(**{name: array if array.ndim else array.item() for name, array in saved.items()})
    critical = spin_up(lattice)
    with suppress(OSError):
        file.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            np.savez(Path(folder) / file.name, **asdict(critical))
            (Path(folder) / file.name).replace(file)
    return critical


def is_cached(lattice: Lattice) -> bool:
    """Return whether this machine has the lattice's critical state."""
    return bool((file := _cache_file(lattice)) and file.exists())


def slow_spin_ups(lattices: Iterable[Lattice]) -> list[str]:
    """Return a warning for each kind and size of lattice that will be slow to spin up."""
    slow = {
        (lattice.kind, lattice.size)
        for lattice in lattices
        if isinstance(lattice, KickedLattice) and lattice.size > LARGEST_QUICK
        if not is_cached(lattice)
    }
    return [
        f"Spinning up {kind} at size {size} is slow: expect minutes at size 128, and hours at 256."
        for kind, size in sorted(slow)
    ]


def _cache_file(lattice: Lattice) -> Path | None:
    """Name the file after the options and the code. A user's own lattice may change unseen, so it is not cached."""
    folder = cache_folder()
    if folder is None or type(lattice) not in LATTICES.values():
        return None
    package = Path(model.__file__).parent
    sources = [*sorted(package.glob("lattices/*.py")), *(package / f"{name}.py" for name in _SOURCES)]
    digest = hashlib.sha256(lattice.model_dump_json().encode() + b"".join(file.read_bytes() for file in sources))
    return folder / "critical" / f"{lattice.kind}-{lattice.size}-{digest.hexdigest()[:20]}.npz"
