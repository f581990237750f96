"""The runs behind the manual's table of the lattices. Each resumes in its own part of FOLDER.

python -m benchmarks.lattices exponents FOLDER [NAME ...]
python -m benchmarks.lattices predictability FOLDER [NAME ...]
python -m benchmarks.lattices regions FOLDER [NAME ...] --flares catalogue.csv
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import ensemble
from ensemble.physics.free_runs.summary import headline


class Row(NamedTuple):
    """A lattice, and how much of it is run."""

    options: dict[str, Any]
    size: int
    steps: int
    """The size and length of the free run."""
    fitted_size: int = 24
    """The size for forecasts, of twins and of the Sun."""


SWITCHED = {"kind": "deterministic"}
ROWS = {
    "hyperdiffusion": Row({"kind": "hyperdiffusion"}, 48, 10**7),
    "lu-hamilton": Row({"kind": "lu-hamilton"}, 48, 10**7),
    "deterministic": Row(SWITCHED, 48, 10**8),
    "extraction": Row(SWITCHED | {"extraction": "random"}, 48, 5 * 10**7),
    "redistribution": Row(SWITCHED | {"redistribution": "random"}, 48, 5 * 10**7),
    "spread": Row(SWITCHED | {"threshold_spread": 0.01}, 48, 3 * 10**7),
    "farhang": Row({"kind": "farhang"}, 32, 15 * 10**6, 12),
    "ofc": Row({"kind": "ofc"}, 64, 5 * 10**8),
}


def exponents(row: Row, folder: Path, **_: Any) -> None:
    """Print the fits of one free run."""
    results = ensemble.simulate(row.options, sizes=[row.size], steps=row.steps, footprints=True, out=folder)
    print(headline(results))
    print(results.table("fits").to_string(), results.table("energy_area").to_string(), sep="\n")


def predictability(row: Row, folder: Path, cluster: str, **_: Any) -> None:
    """Print the skill of 1,080 forecasts of the largest tenth of the avalanches, for the next bin."""
    experiment = {
        "model": row.options | {"size": row.fitted_size},
        "observations": {"kind": "synthetic", "count": 12, "seed": 1, "same_state": False},
        "drivers": {"count": 1, "seed": 2},
        "methods": ["dns"],
        "forecast": {"large": [0.1], "leads": 1, "runs": 30, "issues": 90},
    }
    print(ensemble.forecast_skill(ensemble.run(experiment, folder, cluster=cluster)).to_string())


def regions(row: Row, folder: Path, cluster: str, flares: Path) -> None:
    """Print what the lattice adds to forecasts of M flares in the next 24 hours."""
    periods = {"train": "2010-05-01..2013-12-31", "test": "2014-01-01..2019-11-30"}
    experiment = {
        "model": row.options | {"size": row.fitted_size},
        "observations": {"kind": "region-days", "paths": flares, "runs": 50, **periods},
        "methods": [{"name": "particle", "particles": 50}],
    }
    results = ensemble.run(experiment, folder, cluster=cluster)
    for name in "scores", "differences":
        print(results.table(name, flare_class="M", horizon_hours=24).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["exponents", "predictability", "regions"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ROWS))
    parser.add_argument("--flares", type=Path, help="SWPC's flare list")
    parser.add_argument("--cluster", default="local")
    given = parser.parse_args()
    for name in given.names or ROWS:
        print(f"\n{name}", flush=True)
        out = given.folder / given.measure / name
        globals()[given.measure](ROWS[name], out, cluster=given.cluster, flares=given.flares)
