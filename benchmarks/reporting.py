"""How long `flarepile report` takes on 20,000 members, beside the few of the preset `quick`.

Run it as `python -m benchmarks.reporting [DIR]`. The large folder repeats the small one's members, and takes 4 GB.
Both are kept in DIR for next time, if one is given.
"""

import sys
import tempfile
from pathlib import Path

import ensemble
from benchmarks.commands import measure
from ensemble.store import Results, Store
from ensemble.store.files import FAILURES, UNIT, UNITS

SETS, DRIVERS = 2000, 10


def repeat(few: Results, out: Path, sets: int, drivers: int) -> None:
    """Fill a folder with copies of an ensemble's members, as if it had so many observation sets and drivers."""
    manifest, total = few.manifest, sets * drivers
    tables = {
        name: {column: kind for column, kind in schema.items() if column != UNIT}
        for name, schema in manifest["tables"].items()
        if name not in (UNITS, FAILURES, *manifest["derived"])
    }
    members = [
        {name: {column: cells.to_numpy() for column, cells in few.table(name, unit=unit).items()} for name in tables}
        for unit in few.table(UNITS)[UNIT]
    ]
    details = {key: manifest[key] for key in ("settings", "sweeps", "observation_sets", "inputs", "notes")}
    counts = {"observations": sets, "drivers": drivers}
    sections = {name: manifest["experiment"][name] | {"count": count} for name, count in counts.items()}
    details |= {"experiment": manifest["experiment"] | sections, "total_units": total}
    with Store(out, kind="ensemble", identity=manifest["identity"], tables=tables, details=details) as store:
        for index in range(total):
            observation, driver = divmod(index, drivers)
            keys, member = {"observation": observation, "driver": driver}, members[index % len(members)]
            rows = {name: member[name] | keys for name in tables if "driver" in tables[name]}
            truths = {} if driver else {"truths": member["truths"] | {"observation": observation}}
            store.add(f"observation {observation}, driver {driver}", rows | truths)


def prepare(folder: Path) -> None:
    """Make whatever the two folders lack."""
    if not (folder / "few").exists():
        ensemble.run("quick", folder / "few")
    repeat(ensemble.open_results(folder / "few"), folder / "many", SETS, DRIVERS)


def compare(folder: Path) -> None:
    """Time the whole command on each folder."""
    times = []
    for name in "few", "many":
        wall, cpu, peak = measure(folder, "report", folder / name)
        members, size = ensemble.status(folder / name).done, (folder / name / "report.html").stat().st_size
        print(
            f"{members:,} members: {wall:.1f} s, {cpu:.1f} s of CPU, {peak:.0f} MB of memory, page {size / 1e6:.1f} MB"
        )
        times.append(cpu)
    print(f"The large folder takes {times[1] / times[0]:.1f} times the CPU time of the small one.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        place = Path(sys.argv[1] if sys.argv[1:] else scratch)
        prepare(place)
        compare(place)
