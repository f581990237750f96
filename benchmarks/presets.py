"""How long the presets take once compiled, and how much memory their largest process needs.

Run it as `python -m benchmarks.presets [DIR]`. The result folders are kept in DIR, if one is given.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.commands import measure

RUNS = {"quick": ["quick"], "paper-4dvar": ["paper", "--set", "methods=[4dvar]"], "paper": ["paper"]}


def compare(folder: Path) -> None:
    """Time each run, after one member that fills an empty cache."""
    wall, _, peak = measure(folder, "run", "quick", "--set", "observations.count=1", "--out", folder / "first")
    print(f"one member of quick, compiling and spinning up: {wall:.0f} s, {peak:.0f} MB", flush=True)
    for name, arguments in RUNS.items():
        wall, _, peak = measure(folder, "run", *arguments, "--out", folder / name)
        print(f"{name}: {wall:.0f} s, {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(sys.argv[1] if sys.argv[1:] else scratch))
