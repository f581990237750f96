"""How long a validation, its cold start and a spin-up take, and how the memory of `simulate` depends on a run's length.

Run it as `python -m benchmarks.physics [validate|cold_start|spin_up|simulate]`.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.commands import measure
from ensemble import open_results
from model import spinup
from model.lattices import LATTICES

SPIN_UP_SIZES = (48, 64, 96, 128)
LENGTHS = (10_000_000, 100_000_000)
SIZE = 16
"""A small lattice has the most avalanches a second, which is the hard case for memory."""


def validate(folder: Path) -> None:
    """Time a validation from an empty cache, so that compiling and spinning up count."""
    wall, cpu, _ = measure(folder, "validate", "--out", folder / "validate")
    print(f"validate, from an empty cache: {wall:.0f} s of wall time and {cpu:.0f} s of CPU on {os.cpu_count()} cores")


def cold_start(folder: Path) -> None:
    """Time a validation with its cold start, from an empty cache."""
    wall, cpu, _ = measure(folder, "validate", "--cold-start", "--out", folder / "validate")
    plateau = open_results(folder / "validate").table("comparison", quantity="plateau")["ours"][0]
    print(f"validate --cold-start: {wall:.0f} s of wall time and {cpu:.0f} s of CPU; plateau at t/τ = {plateau:.4f}")


def spin_up(_: Path) -> None:
    """Time the spin-up of each lattice at a few sizes, once it is compiled."""
    for kind in LATTICES.values():
        spinup.spin_up(kind(size=8))
        for size in SPIN_UP_SIZES:
            began, steps = time.process_time(), spinup.spin_up(lattice := kind(size=size)).steps
            print(f"spin-up of {lattice.kind} at {size}: {steps:.2g} steps, {time.process_time() - began:.1f} s")


def simulate(folder: Path) -> None:
    """Compare two runs, after one that fills the cache."""
    peaks = []
    measure(folder, "simulate", "--size", SIZE, "--steps", 1, "--out", folder / "first")
    for steps in LENGTHS:
        wall, _, peak = measure(folder, "simulate", "--size", SIZE, "--steps", steps, "--out", folder / str(steps))
        count = open_results(folder / str(steps)).table("means", quantity="duration")["count"][0]
        print(f"simulate, {steps:,} steps: {count:,} avalanches, {wall:.0f} s, peak memory {peak:.0f} MB")
        peaks.append(peak)
    print(f"{LENGTHS[1] / LENGTHS[0]:.0f} times the steps take {peaks[1] / peaks[0]:.2f} times the memory")


if __name__ == "__main__":
    for topic in (validate, cold_start, spin_up, simulate):
        if topic.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                topic(Path(scratch))
