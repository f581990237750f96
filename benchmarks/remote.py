"""How long `submit` takes to a prepared remote, and `fetch` with nothing new in a folder of 20,000 members.

Run it as `python -m benchmarks.remote [--install]`. It starts an SSH server on loopback, so the network adds nothing.
Under `.ci/slurm` the controller is a job. The remote is prepared by this Python itself, or with `--install` by a first
`submit`, which takes minutes. The large folder has the tables and the number of files of 20,000 members of the preset
`quick`, but not their 4 GB: a fetch with nothing new reads only the table `units`.
"""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import ensemble
from benchmarks.commands import measure
from ensemble.assimilation.running import plan_of
from ensemble.execution.performing import claimed
from ensemble.store.files import part_path
from tests.ensemble.remote.server import Server

MEMBERS, FILES, REPEATS = 20_000, 500, 3


def fill(folder: Path) -> None:
    """Save so many members in a run's folder, and give its largest table so many files, of no rows."""
    with claimed(plan_of("quick"), folder) as store:
        for index in range(MEMBERS):
            store.add(f"observation {index // 10}, driver {index % 10}", {})
    for number in range(1, FILES):
        shutil.copy(part_path(folder, "analyses", 0), part_path(folder, "analyses", number))


def report(name: str, times: list[tuple[float, float, float]]) -> float:
    """Print the median of a command's times, and return its wall time."""
    wall, cpu, _ = map(statistics.median, zip(*times, strict=True))
    print(f"{name}: {wall:.2f} s, with {cpu:.2f} s of CPU on the laptop's side (median of {len(times)})")
    return wall


def main(scratch: Path) -> None:
    """Time the two commands, and `--dry-run` for comparison: it checks the experiment, and sends nothing."""
    kind = "slurm" if "FLAREPILE_TEST_SLURM" in os.environ and shutil.which("sbatch") else "local"
    pip = {name: value for name, value in os.environ.items() if name.startswith("PIP_")}
    os.environ["HOME"] = str(scratch)
    with Server(scratch / "server", **pip) as server:
        cluster = server.cluster_file(scratch / "remote.yaml", {"install": "--install" in sys.argv}, kind=kind)
        submits = []
        for index in range(1 + REPEATS):
            out = scratch / f"run-{index}"
            submits.append(measure(scratch, "submit", "quick", "--cluster", cluster, "--out", out))
            ensemble.cancel(out)
        checks = [measure(scratch, "run", "quick", "--dry-run") for _ in range(REPEATS)]
        ratio = report(f"submit, kind {kind}", submits[1:]) / report("run --dry-run", checks)
        print(f"submit takes {ratio:.2f} times as long as the check alone")

        fill(server.home / "flarepile-runs" / out.name)
        found = ensemble.fetch(out)
        files = len(list(out.glob("*/*.parquet")))
        fetches = [measure(scratch, "fetch", out) for _ in range(REPEATS)]
        report(f"fetch with nothing new, {len(found.table('units')):,} members in {files} files", fetches)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
