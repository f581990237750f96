"""How long a flare catalogue takes to read, and how that grows with ten times the rows.

    python -m benchmarks.reading [CATALOGUE.csv]

A catalogue has the columns start_time, peak_time and end_time. Without one, 17,466 flares are drawn at random.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.records import read_flares

ROWS, COPIES, REPEATS = 17_466, 10, 5
TIMES = ["start_time", "peak_time", "end_time"]


def drawn() -> pd.DataFrame:
    """Return a catalogue of twelve years with the columns of one made from SWPC's lists."""
    random = np.random.default_rng(0)
    peaks = pd.Timestamp("2010") + pd.to_timedelta(np.sort(random.integers(0, 12 * 365 * 1440, ROWS)), "min")
    rise = pd.to_timedelta(random.integers(3, 15, ROWS), "min")
    letters = random.choice(list("BCMX"), ROWS, p=[0.45, 0.5, 0.045, 0.005])
    labels = [f"{letter}{size:.1f}" for letter, size in zip(letters, random.uniform(1, 9.9, ROWS), strict=True)]
    times = dict(zip(TIMES, [peaks - rise, peaks, peaks + rise], strict=True))
    regions = np.linspace(11_040, 12_920, ROWS).astype(int)
    return pd.DataFrame({**times, "label": labels, "noaa_ar": regions, "obs": "G15", "cls": letters})


def lengthened(catalogue: pd.DataFrame) -> pd.DataFrame:
    """Return copies of a catalogue one after another in time, so that each has the original's faults and repeats."""
    span = (catalogue["end_time"].max() - catalogue["start_time"].min()).ceil("D") + pd.Timedelta(days=1)
    copies = [catalogue.assign(**{name: catalogue[name] + n * span for name in TIMES}) for n in range(COPIES)]
    return pd.concat(copies, ignore_index=True)


def main() -> None:
    """Print the median times of readings that alternate between the two files."""
    catalogue = pd.read_csv(sys.argv[1], index_col=0, parse_dates=TIMES) if len(sys.argv) > 1 else drawn()
    with tempfile.TemporaryDirectory() as folder:
        tables = {Path(folder, "short.csv"): catalogue, Path(folder, "long.csv"): lengthened(catalogue)}
        seconds: dict[Path, list[tuple[float, float]]] = {path: [] for path in tables}
        for path, table in tables.items():
            table.to_csv(path)
        flares = {}
        for path in [*tables] * REPEATS:
            wall, cpu = time.perf_counter(), time.process_time()
            flares[path] = len(read_flares(path))
            seconds[path].append((time.perf_counter() - wall, time.process_time() - cpu))
    short, long = medians = [np.median(times, axis=0) for times in seconds.values()]
    for (path, table), (wall, cpu) in zip(tables.items(), medians, strict=True):
        print(f"{len(table):7,} rows, {flares[path]:7,} flares: {wall:.2f} s, {cpu:.2f} s of CPU")
    wall, cpu = long / short
    print(f"{COPIES} times the rows take {wall:.1f} times as long, and {cpu:.1f} times the CPU")


if __name__ == "__main__":
    main()
