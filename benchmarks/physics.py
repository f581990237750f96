"""How long validations, spin-ups and large free runs take, and how the memory of `simulate` depends on a run's length.

Run it as `python -m benchmarks.physics [TOPIC]...`, with the names of the functions in `TOPICS`.
"""

import math
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.commands import measure
from ensemble import Results, open_results
from ensemble.cli.output import print_sheet
from ensemble.physics.free_runs.summary import cautions, sheets
from ensemble.physics.rounding import with_errors
from model import spinup
from model.lattices import Deterministic, Hyperdiffusion, LuHamilton
from model.statistics.fits import Fit, fit
from model.statistics.histogram import BLOCKS, EDGES, Histogram, block_of

SPIN_UP_SIZES = (48, 64, 96)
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
    """Time the spin-up of three lattices at a few sizes, once it is compiled."""
    for kind in Hyperdiffusion, LuHamilton, Deterministic:
        spinup.spin_up(kind(size=8))
        for size in SPIN_UP_SIZES:
            began, steps = time.process_time(), spinup.spin_up(lattice := kind(size=size)).steps
            print(f"spin-up of {lattice.kind} at {size}: {steps:.2g} steps, {time.process_time() - began:.1f} s")


def simulate(folder: Path) -> None:
    """Compare the memory of two single runs."""
    _memory(folder)


def replicas(folder: Path) -> None:
    """Compare the memory of two runs on the local cluster. The figure is the largest process's."""
    _memory(folder, "--replicas", 2)


def _memory(folder: Path, *more: object) -> None:
    peaks, command = [], ("simulate", "--size", SIZE, *more)
    measure(folder, *command, "--steps", 1, "--out", folder / "first")  # Fills the cache.
    for steps in LENGTHS:
        wall, _, peak = measure(folder, *command, "--steps", steps, "--out", folder / str(steps))
        count = open_results(folder / str(steps)).table("means", quantity="duration")["count"][0]
        print(f"simulate, {steps:,} steps: {count:,} avalanches, {wall:.0f} s, peak memory {peak:.0f} MB")
        peaks.append(peak)
    print(f"{LENGTHS[1] / LENGTHS[0]:.0f} times the steps take {peaks[1] / peaks[0]:.2f} times the memory")


def first_counts(folder: Path) -> None:
    """Time a run at size 128 from an empty cache to the end of its first million counted steps."""
    _lu_hamilton(folder, "--size 128 --burn-in short --steps 1e6")


def scaling(folder: Path) -> None:
    """Time a finite-size scaling study on the local cluster, from an empty cache."""
    _lu_hamilton(folder, "--size 32 --size 64 --size 128 --replicas 8 --steps 5e6")


def large(folder: Path) -> None:
    """Time one run at size 256."""
    _lu_hamilton(folder, "--size 256 --burn-in short --steps 1e7")


def burn_in(folder: Path) -> None:
    """Set short runs after the short burn-in beside one long run after the full spin-up, at size 128."""
    short = _lu_hamilton(folder, "--size 128 --replicas 16 --steps 5e6", "short")
    np.save(folder / "full.npy", spinup.spin_up(LuHamilton(size=128)).state)
    compare(short, _lu_hamilton(folder, f"--size 128 --steps 8e7 --start {folder / 'full.npy'}", "full"))


def compare(short: Results, full: Results) -> None:
    """Print each figure of size 128 from both folders, and their difference in standard errors."""
    for table, column in ("fits", "exponent"), ("cutoffs", "cutoff"), ("means", "mean"):
        for one, other in zip(*(each.table(table, size=128).to_dict("records") for each in (short, full)), strict=True):
            apart = (one[column] - other[column]) / math.hypot(one["error"], other["error"])
            figures = " and ".join(with_errors(row[column], row["error"]) for row in (one, other))
            print(f"{one['quantity']} {column} {one.get('estimator', '')}: {figures}, {apart:+.1f} standard errors")
    # The range of a fit ends at half the cutoff, so it may differ by a bin between the folders.
    print("Over the same ranges, those of the second folder:")
    for row in full.table("fits", law="power").to_dict("records"):
        one, other = (_refit(each, row) for each in (short, full))
        apart = (one.exponent - other.exponent) / math.hypot(one.error, other.error)
        figures = " and ".join(with_errors(each.exponent, each.error) for each in (one, other))
        print(f"{row['quantity']} exponent {row['estimator']}: {figures}, {apart:+.1f} standard errors")


def _refit(results: Results, row: dict[Any, Any]) -> Fit:
    """Fit the avalanches of size 128 as in `row`, with the replicas as blocks if there are several."""
    rows, count = results.table("avalanches", size=128), results.manifest["replicas"]
    blocks = rows["replica"].to_numpy() if count > 1 else block_of(rows["start"], results.manifest["identity"]["steps"])
    empty = np.zeros((3, count if count > 1 else BLOCKS, len(EDGES) - 1))
    histogram = Histogram(row["quantity"] == "duration", *empty)
    histogram.add(rows[row["quantity"]], blocks)
    low, high = np.searchsorted(histogram.edges, [row["low"], row["high"]], side="right") - 1
    found = fit(histogram, "power", row["estimator"], range(low, high))
    assert found
    return found


def _lu_hamilton(folder: Path, options: str, name: str = "out") -> Results:
    wall, cpu, peak = measure(folder, "simulate", "--model", "lu-hamilton", *options.split(), "--out", folder / name)
    print(f"simulate {options}: {wall:.0f} s of wall time, {cpu:.0f} s of CPU on {os.cpu_count()} cores, {peak:.0f} MB")
    results = open_results(folder / name)
    for sheet in sheets(results):
        print_sheet(sheet)
    print(*cautions(results), sep="\n")
    return results


TOPICS = validate, cold_start, spin_up, simulate, replicas, first_counts, scaling, large, burn_in

if __name__ == "__main__":
    for topic in TOPICS:
        if topic.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                topic(Path(scratch))
