"""How long `flarepile validate` takes, and how the memory of `flarepile simulate` depends on a run's length.

Run it as `python -m benchmarks.physics [validate|simulate]`.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import measure
from ensemble import open_results

LENGTHS = (10_000_000, 100_000_000)
SIZE = 16
"""A small lattice has the most avalanches a second, which is the hard case for memory."""


def validate(folder: Path) -> None:
    """Time a validation from an empty cache, so that compiling and spinning up count."""
    wall, cpu, _ = measure(folder, "validate", "--out", folder / "validate")
    print(f"validate, from an empty cache: {wall:.0f} s of wall time and {cpu:.0f} s of CPU on {os.cpu_count()} cores")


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
    for topic in (validate, simulate):
        if topic.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                topic(Path(scratch))
